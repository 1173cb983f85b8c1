# @package _global_
# With experiment=alkan.
hydra:
  sweeper:
    params:
      features: periodogram
      features.frame: 64,128,256
      features.taper: rectangular,hann
      model: mlp
      split.by: window
