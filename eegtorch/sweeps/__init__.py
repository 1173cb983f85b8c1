"""Configs, sweeps, searches and the papers' tables. The only layer that knows Hydra."""
