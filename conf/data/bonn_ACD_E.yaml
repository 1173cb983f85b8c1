_target_: eegtorch.data.bonn.bonn
task: ACD-E
path: null
