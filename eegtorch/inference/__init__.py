"""The trained pipeline, its checkpoint, and using it. Nothing here imports Lightning or Hydra."""
