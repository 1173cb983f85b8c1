# One fit, and no ensemble.
_target_: eegtorch.training.ensembles.Average
members: 1
