_target_: eegtorch.models.moe.GradientMixtureOfExperts
experts: 2
hidden: [16] # [] makes the experts generalised linear
gate_hidden: [8] # [] makes the gate generalised linear
epochs: 100
patience: 15
rule: adam # or step, momentum, conjugate_gradient, quickprop, delta_bar_delta, lbfgs
learning_rate: 0.01
momentum: 0.7
weight_decay: 0.0001
batch_size: 128
anneal: false
