# @package model
# 2,000 passes in all.
epochs: 4
passes: 500
