# @package _global_
# A network that labels every second of a long window, in any montage. docs/sequence.md has more.
defaults:
  - override /features: raw
  - override /scaling: standard
  - override /model: network
data:
  window: 64s
  overlap: 0.5 # of the windows that prediction blends
  balance: 10
preprocess:
  sfreq: 64 # seizures lie below 30 Hz, and resampling removes mains hum with the rest
events:
  smoothing: 5.0
  merge_gap: 20.0
  min_duration: 6.0
