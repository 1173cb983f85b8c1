# @package _global_
# With experiment=jahankhani.
hydra:
  sweeper:
    params:
      model: lvq,mlp,rbf
      scaling: asinh
      split.by: window
