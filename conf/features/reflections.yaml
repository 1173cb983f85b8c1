_target_: eegtorch.features.spectra.Reflections
order: 16
