_target_: eegtorch.features.scattering.StationaryFeatures
wavelet: db2
level: 6
stats: [mean_abs, crest, kurtosis, skewness, asymmetry]
learnable: false
