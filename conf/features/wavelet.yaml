# Every band, so that the level can change freely.
_target_: eegtorch.features.wavelets.WaveletFeatures
wavelet: db4
level: 5
bands: null
stats: [mean_abs, std, crest]
reconstruct: false
mode: symmetric
learnable: false
