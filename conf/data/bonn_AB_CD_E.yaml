_target_: eegtorch.data.bonn.bonn
task: AB-CD-E
path: null
