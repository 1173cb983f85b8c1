_target_: eegtorch.data.files.Bids
path: null
sfreq: null
unit: null
seizure_words: null # annotations that mean a seizure, beside the usual words
times: null # elapsed or clock, where an annotation's 00:10:40 could be either
balance: 20
