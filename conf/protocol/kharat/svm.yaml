# @package paper
test: 0.1
validation: 0.2
