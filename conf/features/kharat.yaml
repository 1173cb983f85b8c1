# Kharat and Dudul: 54 statistics, 5 entropies and 4 energy shares.
_target_: eegtorch.features.base.Joined
parts:
  - _target_: eegtorch.features.wavelets.WaveletFeatures
    wavelet: db2
    level: 3
    bands: [A1, A2, A3, D1, D2, D3]
    stats: [mean_abs, median, mode, max, min, range, std, median_abs_dev, mean_abs_dev]
  - _target_: eegtorch.features.signal.Entropies
    threshold: 0.2
    sure_threshold: 3.0
    power: 1.1
  - _target_: eegtorch.features.wavelets.WaveletFeatures
    wavelet: db2
    level: 3
    bands: [A3, D1, D2, D3]
    stats: [energy_percent]
