_target_: eegtorch.data.bonn.bonn
task: A-D-E
path: null
