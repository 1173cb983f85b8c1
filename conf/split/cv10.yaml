# Stratified cross-validation, or the folds of the manifest's fold column.
_target_: eegtorch.data.splits.CrossValidation
folds: 10
validation: 0.1 # the share of the data for early stopping
by: subject # what stays on one side: subject or recording; window leaks
fold: null # train only this fold, counted from 0
