# @package _global_
# With experiment=kharat.
hydra:
  sweeper:
    params:
      model: mlp
      model.hidden: range(1,21)
