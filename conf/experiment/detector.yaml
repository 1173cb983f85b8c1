# @package _global_
# For continuous scalp EEG at any usual rate, with any channels.
defaults:
  - override /features: detector
  - override /scaling: log
  - override /model: logreg
data:
  window: 4s
  overlap: 0.75
  balance: 10
preprocess:
  sfreq: 64 # seizures lie below 30 Hz, and resampling removes mains hum with the rest
pool: [mean, max]
events:
  smoothing: 9.0
  min_duration: 10.0
