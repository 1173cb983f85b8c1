# @package model
hidden: [48]
activation: silu
dropout: 0.2
epochs: 8
patience: null
batch_size: 512
anneal: true
