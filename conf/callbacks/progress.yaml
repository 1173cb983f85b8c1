# Lightning's bar with each epoch's scores, and its table of the layers.
progress:
  _target_: pytorch_lightning.callbacks.TQDMProgressBar
summary:
  _target_: pytorch_lightning.callbacks.ModelSummary
  max_depth: 3
