# One stratified split into training, validation and test data.
_target_: eegtorch.data.splits.Holdout
test: 0.3 # the share of the data for the test
validation: 0.15 # the share of the data for early stopping
by: subject # what stays on one side: subject or recording; window leaks
train_counts: null # keep so many training windows of each class, as in [198,102]
test_counts: null # the same for the test
fold: null
