_target_: eegtorch.data.bonn.bonn
task: A-E
path: null
