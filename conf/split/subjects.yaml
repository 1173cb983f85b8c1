# A fold for each subject, which tests on that subject and trains on the others.
_target_: eegtorch.data.splits.LeaveSubjectOut
validation: 0.15 # the share of the data for early stopping
by: subject
fold: null # train only this fold, counted from 0
