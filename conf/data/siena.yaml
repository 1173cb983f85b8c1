_target_: eegtorch.data.files.Siena
path: null # null is what eegtorch download fetched
sfreq: null
unit: null
balance: 20
