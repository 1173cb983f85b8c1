_target_: eegtorch.models.de_rbf.DifferentialEvolutionRBF
kernels: 5
population: 50
mutation: 0.2
crossover: 0.5
epochs: 100
