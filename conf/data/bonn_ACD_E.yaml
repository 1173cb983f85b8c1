# Bonn: sets A, C and D against seizures (E).
_target_: eegtorch.data.bonn.bonn
task: ACD-E # hyphens separate the classes
path: null # null looks in $EEGTORCH_DATA/bonn and the cache, and else downloads
