_target_: eegtorch.models.moe.MixtureOfExperts
experts: 2
hidden: [16] # [] makes the experts generalised linear
gate_hidden: [8] # [] makes the gate generalised linear
inner_steps: 8
weight_decay: 0.0001
epochs: 30
patience: 8
