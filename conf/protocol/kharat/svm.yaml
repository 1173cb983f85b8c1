# @package _global_
paper:
  test: 0.1
  validation: 0.2
model:
  c: 100.0
  gamma: 0.3
