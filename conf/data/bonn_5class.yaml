# Bonn, with each of its five sets as a class.
_target_: eegtorch.data.bonn.bonn
task: A-B-C-D-E # hyphens separate the classes
path: null # null looks in $EEGTORCH_DATA/bonn and the cache, and else downloads
