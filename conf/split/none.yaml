_target_: eegtorch.data.splits.Everything
validation: 0.15
by: subject
fold: null
