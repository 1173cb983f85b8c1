# @package _global_
data:
  _target_: eegtorch.data.files.ChbMit
  path: null # null is what eegtorch download fetched
  sfreq: null
  unit: null
  balance: 20
preprocess:
  montage: bipolar # the channels change between files, but these pairs stay
