"""LightningModules that fit a network to features: one family a file."""
