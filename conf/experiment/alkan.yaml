# @package _global_
# Alkan, Koklukaya and Subasi 2005: spectra. Their data is private, so this runs on Bonn.
defaults:
  - override /data: bonn_AE
  - override /features: music
  - override /scaling: standard
  - override /model: mlp
  - override /split: alkan
data:
  window: 512
hydra:
  sweeper:
    params:
      features: periodogram,burg,music
      model: logreg,mlp
      split.by: window,recording
