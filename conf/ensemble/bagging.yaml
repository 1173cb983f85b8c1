# Members trained on bootstrap samples, with a majority vote.
_target_: eegtorch.training.ensembles.Bagging
members: 5
