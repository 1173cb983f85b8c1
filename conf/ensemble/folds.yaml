# Each member leaves out other subjects, and so validates on them. Probabilities are averaged.
_target_: eegtorch.training.ensembles.Folds
members: 5
