# For each subject alone: train on the past, test on what follows, and grow.
_target_: eegtorch.data.chronological.Chronological
first_hours: 5.0 # the least that the first fold trains on
step_hours: 1.0 # that each fold tests on
min_seizures: 3 # a subject with fewer is left out
validation: 0.0 # the share of the past recordings
fold: null # train only this fold, counted from 0
