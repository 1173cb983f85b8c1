_target_: eegtorch.data.files.Annotated
path: null
sfreq: null # for files that do not state it
unit: null
layout: null
decimal: null
seizure_words: null # annotations that mean a seizure, beside the usual words
times: null # elapsed or clock, where an annotation's 00:10:40 could be either
balance: 20
