# Filters that start as db4 and train with the model.
_target_: eegtorch.features.wavelets.WaveletFeatures
wavelet: db4
level: 5
bands: null
stats: [mean_abs, std, crest]
reconstruct: false
mode: symmetric
learnable: true
