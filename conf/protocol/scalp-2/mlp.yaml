# @package model
hidden: [64, 32]
activation: silu
dropout: 0.15
epochs: 4
patience: null
learning_rate: 0.005
weight_decay: 0.001
batch_size: 1024
anneal: true
