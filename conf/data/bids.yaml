_target_: eegtorch.data.files.Bids
path: null
sfreq: null
unit: null
balance: 20
