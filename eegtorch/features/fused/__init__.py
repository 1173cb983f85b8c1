"""The fast CPU paths: compiled kernels that take a tile of windows through all steps in the cache.

Each has a plain torch twin in its layer, which is its reference.
"""
