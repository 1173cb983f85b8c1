# @package _global_
# With experiment=kharat.
hydra:
  sweeper:
    params:
      model: mlp
      model.rule: step,momentum,conjugate_gradient,quickprop,delta_bar_delta
