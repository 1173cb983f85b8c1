# Members that differ in their random start, with their probabilities averaged.
_target_: eegtorch.training.ensembles.Average
members: 5
