# Lightning's checkpoint of the best epoch, for load_from_checkpoint, under checkpoints/.
checkpoint:
  _target_: pytorch_lightning.callbacks.ModelCheckpoint
  monitor: val_loss
