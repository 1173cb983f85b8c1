"""From Hydra's configs to the objects of a run."""
