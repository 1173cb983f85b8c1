# Two thirds of the recordings train, and one third tests.
defaults: [holdout, _self_]
test: 0.3333
validation: 0.0
