# A BIDS data set, with the seizures in each recording's _events.tsv.
_target_: eegtorch.data.files.Bids
path: null
sfreq: null # in Hz, for files that do not state it
unit: null # uV, mV, V or nV, where a file's is missing or wrong
seizure_words: null # annotations that mean a seizure, beside the usual words
times: null # elapsed or clock, where an annotation's 00:10:40 could be either
columns: null # an annotation table's columns, by title or number: onset=A,end=B,type=C,file=D
subject_from: null # a regular expression on a recording's relative path; its first group is the subject
balance: 20
