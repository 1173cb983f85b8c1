_target_: eegtorch.models.lvq.LVQ
rule: lvq2.1 # or lvq1, lvq3
per_class: 4
learning_rate: 0.02
window: 0.25
epsilon: 0.2
epochs: 30
passes: 1
patience: null
