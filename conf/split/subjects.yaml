_target_: eegtorch.data.splits.LeaveSubjectOut
validation: 0.15
by: subject
fold: null
