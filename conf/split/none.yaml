_target_: eegtorch.data.splits.Everything
validation: 0.0
by: subject
fold: null
