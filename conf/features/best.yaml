# 248 values. All are stated in samples, so they suit any rate.
_target_: eegtorch.features.base.Joined
parts:
  - _target_: eegtorch.features.scattering.Scattering
    per_octave: 4
    octaves: 7
    measures: [amplitude, burstiness, comodulation, harmonic]
  - _target_: eegtorch.features.scattering.Scattering
    per_octave: 8
    octaves: 6
    measures: [amplitude]
    prefix: N # narrow bands
  - _target_: eegtorch.features.scattering.StationaryFeatures
    wavelet: haar
    level: 7
    stats: [mean_abs, crest, kurtosis, skewness, asymmetry]
  - _target_: eegtorch.features.spectra.Reflections
    order: 24
