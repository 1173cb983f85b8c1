# @package _global_
# Kharat and Dudul: normal, interictal and ictal, from whole recordings.
defaults:
  - override /data: bonn_ADE
  - override /features: kharat
  - override /scaling: log
  - override /model: mlp
  - override /ensemble: restarts
  - override /split: kharat
data:
  window: whole
scaling:
  soften: true
  drop: ["*_energy_percent"] # leaves the networks' 59 inputs
hydra:
  sweeper:
    params:
      model: gffnn,mlp,elman,svm
