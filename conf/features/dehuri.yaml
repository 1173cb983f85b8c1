# Dehuri, Jagadev and Cho 2013: 20 values.
_target_: eegtorch.features.wavelets.WaveletFeatures
wavelet: db4
level: 4
bands: null
stats: [max, min, mean, std]
reconstruct: false
mode: symmetric
learnable: false
