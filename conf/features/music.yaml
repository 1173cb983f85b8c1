_target_: eegtorch.features.spectra.Music
order: 20
signals: 8
points: 128
log: true
