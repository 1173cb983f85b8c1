# @package model
hidden: 18
activation: tanh
output: tanh
criterion: squared_error
rule: momentum
learning_rate: 0.1
momentum: 0.7
weight_decay: 0.0
batch_size: null
epochs: 1000
patience: 200
