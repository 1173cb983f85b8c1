_target_: eegtorch.models.neural.Elman
hidden: 18
steps: 3
activation: tanh # or sigmoid, linear_tanh, linear_sigmoid, softmax, relu, silu
output: softmax # or tanh, sigmoid, linear_tanh, linear_sigmoid
criterion: cross_entropy # or squared_error
epochs: 100
patience: 15
rule: adam # or step, momentum, conjugate_gradient, quickprop, delta_bar_delta, lbfgs
learning_rate: 0.01
momentum: 0.7
weight_decay: 0.0001
batch_size: 128
anneal: false
