_target_: eegtorch.models.kernel_ridge.KernelRidge
gamma: 0.5
ridge: 0.01
