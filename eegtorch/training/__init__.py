"""One run, from a plan of plain objects to its folder. Nothing here knows Hydra."""
