_target_: eegtorch.data.files.Folder
path: null
positive: null # the seizure class, if its name does not say so
sfreq: null # for files that do not state it
unit: null
layout: null
decimal: null
seizure_words: null # class names that mean a seizure, beside the usual words
subject_from: null # a regular expression on a recording's relative path; its first group is the subject
balance: 20
