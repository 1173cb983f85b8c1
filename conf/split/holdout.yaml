_target_: eegtorch.data.splits.Holdout
test: 0.3
validation: 0.15
by: subject # or recording; window leaks
train_counts: null
test_counts: null
fold: null
