# @package _global_
# The CHB-MIT Scalp EEG Database (Shoeb 2009).
data:
  _target_: eegtorch.data.files.ChbMit
  path: null # null is what eegtorch download fetched
  sfreq: null
  unit: null
  subject_from: null # a regular expression on a recording's relative path; its first group is the subject
  balance: 20
preprocess:
  montage: bipolar # the channels change between files, but these pairs stay
