# Bonn: all other sets against seizures (E).
_target_: eegtorch.data.bonn.bonn
task: ABCD-E # hyphens separate the classes
path: null # null looks in $EEGTORCH_DATA/bonn and the cache, and else downloads
