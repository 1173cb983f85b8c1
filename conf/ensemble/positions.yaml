# One member for each window position in a recording, with their probabilities averaged.
_target_: eegtorch.training.ensembles.Positions
members: 16 # at most
