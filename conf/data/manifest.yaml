_target_: eegtorch.data.files.Manifest
path: null
positive: null # the seizure class, if its name does not say so
sfreq: null # for files that do not state it
unit: null
layout: null
decimal: null
balance: 20
