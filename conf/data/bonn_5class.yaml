_target_: eegtorch.data.bonn.bonn
task: A-B-C-D-E
path: null
