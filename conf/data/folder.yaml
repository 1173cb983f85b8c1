# A folder with a subfolder for each class, and a recording in each file.
_target_: eegtorch.data.files.Folder
path: null
positive: null # the seizure class, if its name does not say so
sfreq: null # in Hz, for files that do not state it
unit: null # uV, mV, V or nV, where a file's is missing or wrong
layout: null # channels_first, time_first or wrapped, where an array's shape leaves it open
decimal: null # point or comma, where a text file's numbers leave it open
seizure_words: null # class names that mean a seizure, beside the usual words
subject_from: null # a regular expression on a recording's relative path; its first group is the subject
balance: 20
