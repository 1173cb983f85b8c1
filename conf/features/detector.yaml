# At 64 Hz, the octaves from 1 to 32 Hz. With no approximation, offset and drift do not count.
_target_: eegtorch.features.wavelets.WaveletFeatures
wavelet: db4
level: 5
bands: [D1, D2, D3, D4, D5]
stats: [mean_abs, energy_percent]
reconstruct: false
mode: symmetric
learnable: false
