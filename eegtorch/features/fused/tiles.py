"""Tiles of windows: how threads share them out, and how they are loaded, extended and filtered.

A tile of ``LANES`` windows is transposed into a work array, so that a vector holds one sample of
each. Lanes never mix, so a window's result depends neither on its neighbours nor on the thread.
A signal in the work array is known by its ``start``, in elements, and its length ``n``, in vectors.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from eegtorch.core.jit import F, compiled, helper
from eegtorch.features.fused.simd import LANES, claim, load, splat, store, store_rows, transpose
from eegtorch.features.fused.threads import run_on

Array = np.ndarray

_WORTH_THREADS = 200_000  # samples times their effort; less work does not repay waking them
_SHARED = [
    Path(__file__).parent / f"{name}.py"
    for name in ("maths", "reductions", "simd", "tiles", "../statistics")
]


def kernel(function: F) -> F:
    """Compile a function of (queue, work, x, ...), for ``run`` to call."""
    return compiled(function, _SHARED)


def columns(x: Tensor, *shape: int) -> Tensor:
    """Room for results (*shape, windows), with the windows rounded up to whole tiles."""
    return x.new_empty(*shape, -(-x.shape[0] // LANES) * LANES)


def run(function: Callable[..., None], room: int, effort: int, x: Tensor, *rest: Any) -> None:
    """Let up to ``torch.get_num_threads()`` threads take tiles of ``x`` until none is left.

    Args:
        room: The length of each thread's work array, in vectors.
        effort: Roughly the time that a sample takes, if the decimated transform's is 1.
    """
    arrays = [
        item.numpy(force=True).ravel() if isinstance(item, Tensor) else item for item in (x, *rest)
    ]
    # OpenMP ends its spare threads if asked for fewer, so it is all of them or one.
    threads = torch.get_num_threads() if x.numel() * effort >= _WORTH_THREADS else 1
    # Several tiles a turn, since neighbours' results share cache lines.
    queue = np.array([0, LANES * max(1, x.shape[0] // (32 * LANES * threads)), *x.shape], np.int64)

    # Memory is set aside here, so that the threads hold the GIL for as short a time as possible.
    scratch = np.zeros((threads, room * LANES + 32 - room * LANES % 16), arrays[0].dtype)
    rooms = list(scratch[:, -scratch.ctypes.data % 64 // scratch.itemsize :])

    def work() -> None:
        function(queue, rooms.pop(), *arrays)

    run_on(threads, work)


@helper
def following(queue: Array, first: int) -> int:
    """The first window of this thread's next tile. Begin with ``first = -LANES``.

    ``queue`` holds the turns taken, the windows of a turn, all windows, and their length.
    """
    return first + LANES if (first + LANES) % queue[1] else claim(queue) * queue[1]


@helper
def gather(
    x: Array, windows: int, n: int, first: int, work: Array, start: int, centred: bool
) -> Any:
    """Load a tile of (windows, n). If ``centred``, take off and return the first samples."""
    count = min(LANES, windows - first)
    at, done = first * n, n if n >= LANES else 0
    for t in range(1 if done else n):
        for lane in range(LANES):  # spare lanes repeat the last window
            work[start + t * LANES + lane] = x[at + min(lane, count - 1) * n + t]
    offset = load(work, start) if centred else splat(work, 0)
    for block in range(0, done, LANES):
        t = min(block, n - LANES)  # the last block overlaps the one before
        transpose(x, (at + t, n, count), work, (start + t * LANES, LANES, LANES), offset)
    shift(work, start, n - done, splat(work, 0) - offset)
    return offset


@helper
def shift(work: Array, start: int, n: int, amount: Any) -> None:
    for at in range(start, start + n * LANES, LANES):
        store(work, at, load(work, at) + amount)


@helper
def reflect(work: Array, start: int, n: int, more: int) -> None:
    """Extend both ends by ``more`` samples, without repeating the outermost."""
    for k in range(1, more + 1):  # past one length, each end goes on into the other's extension
        store(work, start - k * LANES, load(work, start + k * LANES))
        store(work, start + (n - 1 + k) * LANES, load(work, start + (n - 1 - k) * LANES))


@helper
def filter4(work: Array, at: int, hop: int, step: int, taps: Array, low: int, high: int) -> None:
    """Four outputs, ``hop`` samples apart, of two filters whose taps are ``step`` samples apart.

    ``taps`` is (taps, 2), reversed. Four at a time keep the multipliers busy, so up to three more
    than a signal has land behind it.
    """
    a0 = a1 = a2 = a3 = d0 = d1 = d2 = d3 = splat(work, 0)
    for k in range(len(taps)):
        lo, hi = splat(work, taps[k, 0]), splat(work, taps[k, 1])
        x0, x1 = load(work, at), load(work, at + hop * LANES)
        x2, x3 = load(work, at + 2 * hop * LANES), load(work, at + 3 * hop * LANES)
        a0, a1, a2, a3 = a0 + lo * x0, a1 + lo * x1, a2 + lo * x2, a3 + lo * x3
        d0, d1, d2, d3 = d0 + hi * x0, d1 + hi * x1, d2 + hi * x2, d3 + hi * x3
        at += step * LANES
    store_rows(work, low, LANES, (a0, a1, a2, a3))
    store_rows(work, high, LANES, (d0, d1, d2, d3))
