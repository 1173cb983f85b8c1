# @package _global_
# Subasi 2007: a mixture of experts on wavelet statistics.
defaults:
  - override /data: bonn_AE
  - override /features: subasi
  - override /model: moe
  - override /split: subasi
data:
  window: 512
hydra:
  sweeper:
    params:
      model: moe,mlp
      preprocess.normalise: null,zscore
      split.by: window,recording
