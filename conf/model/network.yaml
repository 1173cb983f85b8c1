# @package _global_
# Any nn.Module that maps signals (batch, channels, time) to logits.
defaults:
  - override /features: raw
model:
  _target_: eegtorch.models.network.NeuralNetwork
  network: eegtorch.networks.convolutional.SmallCNN # or my_nets.Small, braindecode.models.EEGNet
  arguments: {} # for its constructor, beside n_chans, n_times, n_outputs and sfreq
  epochs: 50
  patience: 15
  rule: adam # or step, momentum
  learning_rate: 0.003
  momentum: 0.7
  weight_decay: 0.0
  batch_size: 64
  anneal: false
