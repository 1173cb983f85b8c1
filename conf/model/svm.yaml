_target_: eegtorch.models.svm.KernelAdatron
c: 10.0
gamma: 1.0
step: 0.7
tolerance: 0.001
passes: 10
epochs: 100
