# @package _global_
# With experiment=jahankhani.
hydra:
  sweeper:
    params:
      model: lvq
      model.rule: lvq1,lvq2.1,lvq3
      scaling: asinh
      split.by: window
