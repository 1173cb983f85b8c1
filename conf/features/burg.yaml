_target_: eegtorch.features.spectra.Burg
order: 16
points: 128
log: true
