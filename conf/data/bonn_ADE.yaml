# Bonn: healthy volunteers (A), between seizures (D) and seizures (E).
_target_: eegtorch.data.bonn.bonn
task: A-D-E # hyphens separate the classes
path: null # null looks in $EEGTORCH_DATA/bonn and the cache, and else downloads
