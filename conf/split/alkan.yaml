# The paper's counts of normal and epileptic examples.
defaults: [holdout, _self_]
test: 0.4
validation: 0.0
by: window
train_counts: [198, 102]
test_counts: [112, 88]
