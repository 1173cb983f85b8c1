_target_: eegtorch.data.bonn.bonn
task: ABCD-E
path: null
