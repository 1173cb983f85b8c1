# @package _global_
# The recipe of the model scalp-1, for any montage. experiment=scalp-2 is that of the newer model.
defaults:
  - override /features: rhythms
  - override /scaling: standard
  - override /model: mlp
  - override /ensemble: folds
data:
  window: 4s
  overlap: 0.5
  balance: 10
preprocess:
  sfreq: 64 # seizures lie below 30 Hz, and resampling removes mains hum with the rest
focus:
  memory: 90 # windows, so three minutes
  salience: [signal_level, signal_level_change, wide_peakiness]
  weights: [1.0, 1.0, 2.0]
scaling:
  drop: [signal_level] # size in µV tells more of age and amplifier than of seizures
augment:
  replay: 900
split:
  validation: 0.0 # each member validates on the subjects that it leaves out
events:
  smoothing: 10.0
  merge_gap: 20.0
  min_duration: 6.0
  false_alarms_per_day: 12
