_target_: eegtorch.features.spectra.Periodogram
frame: 128
taper: hann # or rectangular
points: null # more than frame pads with zeros
log: true
