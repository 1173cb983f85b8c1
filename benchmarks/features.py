"""Features against their peers, and their memory: python benchmarks/features.py [PEER_PYTHON]

aeon pins older libraries than eegtorch uses, so it and kymatio may live in an environment of their
own, whose Python is the argument. kymatio needs torch there. Memory is measured on Linux only.
"""

import ctypes
import re
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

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
from eegtorch.config.build import make_plan
from eegtorch.config.compose import compose, identify
from eegtorch.config.groups import options
from eegtorch.evaluation.tables import aligned
from eegtorch.features.spectra import Burg, Music

SHAPES = [(1000, 2048), (487, 4097), (2873, 695), (8000, 256)]
Row = list[str]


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


def swt(x: np.ndarray) -> list[np.ndarray]:
    """It takes only multiples of 2**level, so it is spared the rest of an odd window."""
    return pywt.swt(x[:, : x.shape[1] // 64 * 64], "db2", 6, trim_approx=True)


@contextmanager
def outside(interpreter: str, name: str, x: Tensor) -> Iterator[Callable[[], object]]:
    """A peer in another process, which transforms noise of this shape once for each call."""
    script = Path(__file__).with_name("features_peer.py")
    command = [interpreter, script, name, *map(str, (*x.shape, torch.get_num_threads()))]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0
    ) as peer:

        def call() -> None:
            peer.stdin.write(b"\n")
            if not peer.stdout.readline():
                sys.exit(f"{name} failed. Give a Python that has aeon, kymatio and torch.")

        yield call


def compare(task: str, x: Tensor, ours: Callable, peers: dict[str, Callable]) -> Iterator[Row]:
    own, *others = race(partial(ours, x), *peers.values(), rounds=3, seconds=0.1)
    shape, threads = f"{len(x)} × {x.shape[1]}", str(torch.get_num_threads())
    for peer, other in zip(peers, others, strict=True):
        times = f"{1e3 * own:.1f}", f"{1e3 * other:.0f}", f"{other / own:.1f}"
        yield [task, peer, shape, threads, *times]


def speeds(interpreter: str) -> Iterator[Row]:
    layer, inputs = WaveletFeatures("db4", 5), [50 * torch.randn(shape) for shape in SHAPES]
    for threads in sorted({1, torch.get_num_threads()}):
        torch.set_num_threads(threads)
        for x in inputs:
            np.testing.assert_allclose(layer(x), with_numpy(x.numpy()), atol=1e-2)
            peers = {"PyWavelets": partial(with_numpy, x.numpy()), "ptwt": partial(with_ptwt, x)}
            yield from compare("WaveletFeatures", x, layer, peers)
    for x in (x.clone().requires_grad_() for x in inputs):
        peers = {"ptwt": partial(backward, with_ptwt, x)}
        yield from compare("with backward", x, partial(backward, layer), peers)
    for name, peer in (("subasi", subasi), ("kharat", kharat), ("stationary", swt)):
        for x in inputs[:3]:
            yield from compare(name, x, configured(name), {"PyWavelets": partial(peer, x.numpy())})
    for name, rival in (("scattering", "kymatio"), ("best", "MiniRocket")):
        for x in inputs[:3]:
            with outside(interpreter, rival, x) as call:
                yield from compare(name, x, configured(name), {rival: call})
    x = 50 * torch.randn(1000, 512)
    yield from compare("Burg", x, Burg(), {"statsmodels": partial(burg_loop, x.double().numpy())})
    x = x[:200]
    yield from compare("MUSIC", x, Music(), {"spectrum": partial(music_loop, x.double().numpy())})


def megabytes(layer: Callable[[Tensor], Tensor], x: Tensor) -> float:
    """How far a call raises resident memory at its peak, beyond its output."""

    def peak() -> int:
        return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])

    ctypes.CDLL(None).malloc_trim(0)  # or the call would reuse freed memory unseen
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before = peak()
    output = layer(x).nbytes
    return (peak() - before - output) / 2**20


@torch.no_grad()
def memories() -> Iterator[Row]:
    x = 50 * torch.randn(24_000, 1024)
    yield ["MB beyond input and output", "8000 × 1024", "24000 × 1024"]
    for name in options("features"):
        if getattr(layer := configured(name), "alone", False):
            layer(x[:16])
            yield [name, *(f"{megabytes(layer, x[:count]):.0f}" for count in (8000, 24_000))]


if __name__ == "__main__":
    torch.manual_seed(0)
    head = ["task", "peer", "shape", "threads", "ours, ms", "peer, ms", "ratio"]
    print(aligned([head, *speeds(sys.argv[1] if sys.argv[1:] else sys.executable)], left=2))
    if sys.platform == "linux":
        print(f"\n{aligned(list(memories()))}")
