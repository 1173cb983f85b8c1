# @package _global_
# The most accurate classifier here for labelled segments.
defaults:
  - override /features: best
  - override /scaling: log
  - override /model: kernel_ridge
data:
  window: half
  overlap: 0.75
  limit: 8000
scaling:
  soften: true
split:
  validation: 0.15
calibrate: true
refit: true
