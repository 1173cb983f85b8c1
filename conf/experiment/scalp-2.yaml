# @package _global_
# The recipe of the model scalp-2, for people that it was not trained on. docs/scalp.md has more.
defaults:
  - override /features: rhythms
  - override /scaling: standard
  - override /model: mlp
  - override /ensemble: folds
data:
  window: 4s
  overlap: 0.5
  balance: 4
preprocess:
  sfreq: 64 # seizures lie below 30 Hz, and resampling removes mains hum with the rest
focus:
  _target_: eegtorch.features.evolution.Evolution
  memory: 90 # windows, so three minutes
  salience: # large, grown, rhythmic and unbroken
    - signal_level_recent
    - signal_level_change
    - wide_peakiness_recent
    - slow_peakiness_recent
    - wide_repeat_0.125-0.2s_recent
    - wide_repeat_0.2-0.33s_recent
    - slope_lull_recent
  weights: [0.5, 1.0, 1.0, 1.0, 2.0, 2.0, 2.0]
scaling:
  drop: [signal_level, signal_level_recent] # µV tell more of age and amplifier than of seizures
augment:
  replay: 1200
  splice: true
split:
  validation: 0.0 # each member validates on the subjects that it leaves out
events:
  smoothing: 6.0
  merge_gap: 10.0
  min_duration: 4.0
  false_alarms_per_day: 4
