_target_: eegtorch.features.signal.SignalFeatures
stats: [std, line_length, mobility, complexity, kurtosis]
