# @package _global_
data:
  step: 1s # that gets one label. The window is a whole number of them
model:
  _target_: eegtorch.models.sequence.SequenceNetwork
  network: eegtorch.networks.sequence.WaveletTCN # or any that gives (batch, n_outputs, steps)
  epochs: 20
  patience: null
  batch_size: 16
  weight_decay: 0.0001
  anneal: true
  gain: 0.5 # the standard deviation of the logarithm of a window's random gain
  channel_dropout: 0.2
  surrogates: 0.2 # the share of the windows of one class that get random phases
