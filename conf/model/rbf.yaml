_target_: eegtorch.models.rbf.OrthogonalLeastSquares
centres: 40
spread: 1.5
candidates: 1000
patience: 10
