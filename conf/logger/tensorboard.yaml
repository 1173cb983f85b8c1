# Event files in the run's folder.
_target_: eegtorch.training.loggers.TensorBoard
