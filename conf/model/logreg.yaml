_target_: eegtorch.models.logreg.LogisticRegression
epochs: 20
patience: 3
rule: lbfgs
learning_rate: 0.01
weight_decay: 0.0
batch_size: 128 # for rules other than lbfgs
