# @package model
hidden: [64, 32]
activation: silu
dropout: 0.15
epochs: 20
patience: null
batch_size: 1024
anneal: true
