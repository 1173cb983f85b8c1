"""What a trained classifier computes: scaled features to log-probabilities.

These are plain modules, so that prediction and export do not import Lightning. ``models`` holds
the ways to fit them, and several models can share one network.
"""
