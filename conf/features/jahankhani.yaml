# Jahankhani and Kodogiannis 2008: 20 values.
_target_: eegtorch.features.wavelets.WaveletFeatures
wavelet: db2
level: 4
bands: null
stats: [max, min, mean, std]
reconstruct: false
mode: symmetric
learnable: false
