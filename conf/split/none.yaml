# No test: train on everything, for a model to deploy.
_target_: eegtorch.data.splits.Everything
validation: 0.0 # the share of the data for early stopping
by: subject
fold: null
