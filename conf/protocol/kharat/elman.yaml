# @package _global_
defaults:
  - /protocol/kharat/mlp@model
