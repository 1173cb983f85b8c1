"""Features against PyWavelets, ptwt, statsmodels and spectrum: python benchmarks/features.py"""

from collections.abc import Callable
from functools import partial

import numpy as np
import ptwt
import pywt
import scipy.stats
import spectrum
import torch
from statsmodels.regression.linear_model import burg
from timing import race
from torch import Tensor

from eegtorch import WaveletFeatures
from eegtorch.evaluation.tables import aligned
from eegtorch.features.spectra import Burg, Music
from eegtorch.sweeps.build import make_plan
from eegtorch.sweeps.config import compose, identify

SHAPES = [(8000, 256), (4000, 512), (500, 4096)]


def with_numpy(x: np.ndarray) -> np.ndarray:
    bands = pywt.wavedec(x, "db4", level=5)[::-1]
    return np.stack(
        [s for b in bands for s in (b.max(1), b.min(1), b.mean(1), b.std(1, ddof=1))], 1
    )


def with_ptwt(x: Tensor) -> Tensor:
    bands = ptwt.wavedec(x, "db4", mode="symmetric", level=5)[::-1]
    return torch.stack([s for b in bands for s in (b.amax(1), b.amin(1), b.mean(1), b.std(1))], 1)


def subasi(x: np.ndarray) -> np.ndarray:
    bands = pywt.wavedec(x, "db4", level=5)[3::-1]
    sizes = [np.abs(band).mean(1) for band in bands]
    columns = [
        s
        for b, size in zip(bands, sizes, strict=True)
        for s in (size, (b * b).mean(1), b.std(1, ddof=1))
    ]
    return np.stack([*columns, *(sizes[i] / sizes[i + 1] for i in range(3))], 1)


def kharat(x: np.ndarray) -> np.ndarray:
    low, high, columns = [x], [], []
    for _ in range(3):
        a, d = pywt.dwt(low[-1], "db2")
        low, high = [*low, a], [*high, d]
    for b in low[1:] + high:
        median, top, bottom = np.median(b, 1), b.max(1), b.min(1)
        columns += [
            np.abs(b).mean(1),
            median,
            scipy.stats.mode(b, 1).mode,
            top,
            bottom,
            top - bottom,
        ]
        columns += [b.std(1, ddof=1), np.median(np.abs(b - median[:, None]), 1)]
        columns += [np.abs(b - b.mean(1, keepdims=True)).mean(1)]
    size, energy = np.abs(x), x * x
    log = np.log(energy, where=energy > 0, out=np.zeros_like(x))
    terms = (-energy * log, log, size > 0.2, 1 - 2 * (size <= 3) + np.minimum(energy, 9), size**1.1)
    shares = np.stack([(b * b).sum(1) for b in low[3:] + high])
    return np.stack([*columns, *(t.sum(1) for t in terms), *(100 * shares / shares.sum(0))], 1)


def configured(name: str) -> Callable[[Tensor], Tensor]:
    config = compose([f"features={name}"])
    return make_plan(identify(config, config.hydra).config).extractor.features


def backward(function: Callable[[Tensor], Tensor], x: Tensor) -> None:
    torch.autograd.grad(function(x).sum(), x)


def burg_loop(x: np.ndarray) -> list[np.ndarray]:
    fits = (burg(row, 16) for row in x)
    return [np.log(var / np.abs(np.fft.rfft(np.r_[1, -a], 128)) ** 2) for a, var in fits]


def music_loop(x: np.ndarray) -> list[np.ndarray]:
    return [spectrum.music(row, 21, NSIG=8, NFFT=128)[0] for row in x]


def main() -> None:
    rows = [["task", "peer", "shape", "threads", "ours, ms", "peer, ms", "ratio"]]

    def compare(task: str, x: Tensor, ours: Callable, peers: dict[str, Callable]) -> None:
        own, *others = race(partial(ours, x), *peers.values())
        shape, threads = f"{len(x)} × {x.shape[1]}", str(torch.get_num_threads())
        for peer, other in zip(peers, others, strict=True):
            rows.append(
                [
                    task,
                    peer,
                    shape,
                    threads,
                    f"{1e3 * own:.1f}",
                    f"{1e3 * other:.0f}",
                    f"{other / own:.1f}",
                ]
            )

    torch.manual_seed(0)
    layer, inputs = WaveletFeatures("db4", 5), [50 * torch.randn(shape) for shape in SHAPES]
    for threads in (1, torch.get_num_threads()):
        torch.set_num_threads(threads)
        for x in inputs:
            np.testing.assert_allclose(layer(x), with_numpy(x.numpy()), atol=1e-2)
            peers = {"PyWavelets": partial(with_numpy, x.numpy()), "ptwt": partial(with_ptwt, x)}
            compare("forward", x, layer, peers)
    for x in (x.clone().requires_grad_() for x in inputs):
        compare(
            "with backward", x, partial(backward, layer), {"ptwt": partial(backward, with_ptwt, x)}
        )
    for name, peer, x in (("subasi", subasi, inputs[1]), ("kharat", kharat, inputs[2])):
        compare(name, x, configured(name), {"PyWavelets": partial(peer, x.numpy())})
    x = inputs[1][:1000]
    compare("Burg", x, Burg(), {"statsmodels": partial(burg_loop, x.double().numpy())})
    compare("MUSIC", x[:200], Music(), {"spectrum": partial(music_loop, x[:200].double().numpy())})
    print(aligned(rows, left=2))


if __name__ == "__main__":
    main()
