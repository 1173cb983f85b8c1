_target_: eegtorch.training.ensembles.Average
members: 1
