_target_: eegtorch.features.scattering.Scattering
per_octave: 2
octaves: 6
measures: [amplitude, burstiness, modulation, comodulation, harmonic]
