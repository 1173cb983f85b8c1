# @package model
weight_decay: 0.001
