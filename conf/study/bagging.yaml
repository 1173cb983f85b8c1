# @package _global_
# With experiment=dehuri.
hydra:
  sweeper:
    params:
      ensemble.members: 1,3,5
