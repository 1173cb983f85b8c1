defaults: [holdout, _self_]
test: 0.3333
validation: 0.0
