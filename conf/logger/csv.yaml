# metrics.csv in the run's folder.
_target_: pytorch_lightning.loggers.CSVLogger
