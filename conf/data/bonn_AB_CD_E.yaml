# Bonn: healthy volunteers (A, B), between seizures (C, D) and seizures (E).
_target_: eegtorch.data.bonn.bonn
task: AB-CD-E # hyphens separate the classes
path: null # null looks in $EEGTORCH_DATA/bonn and the cache, and else downloads
