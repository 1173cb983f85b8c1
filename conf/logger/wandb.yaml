_target_: pytorch_lightning.loggers.WandbLogger
project: eegtorch
save_dir: lightning_logs
offline: false
