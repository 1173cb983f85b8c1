# @package model
hidden: [36]
single_output: true
