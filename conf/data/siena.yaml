# The Siena Scalp EEG Database (Detti 2020).
_target_: eegtorch.data.files.Siena
path: null # null is what eegtorch download fetched
sfreq: null
unit: null
subject_from: null # a regular expression on a recording's relative path; its first group is the subject
balance: 20
