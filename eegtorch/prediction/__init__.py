"""Running a trained model over long recordings. Nothing here imports Lightning or Hydra."""
