# @package _global_
# Jahankhani and Kodogiannis 2008: LVQ, with PCA or rough sets to reduce the features.
defaults:
  - override /data: bonn_AE
  - override /features: jahankhani
  - override /model: lvq
  - override /ensemble: positions
  - override /split: jahankhani
data:
  window: 256
hydra:
  sweeper:
    params:
      model: lvq,rough_set
      scaling: asinh,d4_max,pca
      split.by: window,recording
