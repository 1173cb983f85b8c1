_target_: eegtorch.models.kernel_ridge.KernelRidge
gamma: 0.3
ridge: 0.01
balanced: true
