# 1,000 training and 600 test windows.
defaults: [holdout, _self_]
test: 0.375
validation: 0.0
by: window
