# Bonn: healthy volunteers (A) against seizures (E).
_target_: eegtorch.data.bonn.bonn
task: A-E # hyphens separate the classes
path: null # null looks in $EEGTORCH_DATA/bonn and the cache, and else downloads
