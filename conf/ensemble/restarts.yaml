# Several random starts, of which the one with the lowest validation loss is kept.
_target_: eegtorch.training.ensembles.Restarts
members: 3
