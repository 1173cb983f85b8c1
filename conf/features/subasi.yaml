# Subasi 2007: 15 values.
_target_: eegtorch.features.wavelets.WaveletFeatures
wavelet: db4
level: 5
bands: [D3, D4, D5, A5]
stats: [mean_abs, power, std, ratio]
reconstruct: false
mode: symmetric
learnable: false
