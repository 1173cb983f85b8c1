_target_: eegtorch.data.splits.CrossValidation
folds: 10
validation: 0.1
by: subject # or recording; window leaks
fold: null
