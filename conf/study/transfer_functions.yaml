# @package _global_
# With experiment=kharat.
hydra:
  sweeper:
    params:
      model: mlp
      model.activation: tanh,sigmoid,linear_tanh,linear_sigmoid,softmax
