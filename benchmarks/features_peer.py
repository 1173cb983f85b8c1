"""A peer of features.py. For each line of input it transforms once, and answers with a line."""

import sys
from collections.abc import Callable

import numpy as np


def minirocket(x: np.ndarray, threads: int) -> Callable[[], object]:
    from aeon.transformations.collection.convolution_based import MiniRocket

    transformer = MiniRocket(n_jobs=threads, random_state=0).fit(x[:, None])
    return lambda: transformer.transform(x[:, None])


def kymatio(x: np.ndarray, threads: int) -> Callable[[], object]:
    """Six octaves of two bands, and a second order, as in features=scattering."""
    import torch
    from kymatio.scattering1d.frontend.torch_frontend import ScatteringTorch1D

    torch.set_num_threads(threads)
    layer = ScatteringTorch1D(J=6, shape=x.shape[1], Q=2)
    return lambda: layer(torch.from_numpy(x)).mean(-1)


if __name__ == "__main__":
    windows, samples, threads = map(int, sys.argv[2:])
    noise = 50 * np.random.default_rng(0).standard_normal((windows, samples), np.float32)
    transform = {"MiniRocket": minirocket, "kymatio": kymatio}[sys.argv[1]](noise, threads)
    for _ in sys.stdin:
        transform()
        print(flush=True)
