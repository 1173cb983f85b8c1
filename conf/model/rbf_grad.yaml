_target_: eegtorch.models.rbf.GradientRBF
per_class: 8
spread: 1.0
epochs: 100
patience: 15
rule: adam # or step, momentum, conjugate_gradient, quickprop, delta_bar_delta, lbfgs
learning_rate: 0.01
momentum: 0.7
weight_decay: 0.0001
batch_size: 128
anneal: false
