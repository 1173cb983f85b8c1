"""Kernels on the samples themselves: Burg's recursion, and the entropies.

Both sum in blocks, which keeps the rounding of a long sum near that of a short one.
"""

import numpy as np
from torch import Tensor

from eegtorch.features.fused.maths import exp, log
from eegtorch.features.fused.reductions import moments
from eegtorch.features.fused.simd import (
    LANES,
    absolute,
    greater,
    if_greater,
    load,
    maximum,
    minimum,
    ratio,
    splat,
    store,
    store_rows,
)
from eegtorch.features.fused.tiles import Array, columns, following, gather, kernel, run

_BLOCK = 64 * LANES


@kernel
def _burg(queue: Array, work: Array, x: Array, order: int, out: Array, padded: int) -> None:
    """The work array holds the forward errors, then the backward ones."""
    n, zero, first = queue[3], splat(work, 0), following(queue, -LANES)
    while first < queue[2]:
        gather(x, queue[2], queue[3], first, work, 0, True)
        _, _, mean, _, variance = moments(work, 0, n)
        for at in range(0, n * LANES, LANES):
            centred = load(work, at) - mean
            store_rows(work, at, n * LANES, (centred, centred))
        k, error = zero, variance * splat(work, 1 - 1 / n)
        for stage in range(order):  # one pass applies the last k, and sums for the next
            products = energy = zero
            ahead, behind, end = stage * LANES, n * LANES, (n - stage) * LANES
            last = load(work, behind) + k * load(work, ahead)
            store(work, behind, last)
            for block in range(LANES, end, _BLOCK):
                product = forwards = backwards = zero
                for i in range(block, min(block + _BLOCK, end), LANES):
                    f, b = load(work, ahead + i), load(work, behind + i)
                    f, b = f + k * b, b + k * f
                    store(work, ahead + i, f)
                    store(work, behind + i, b)
                    product, forwards = product + f * last, forwards + f * f
                    backwards, last = backwards + last * last, b
                products, energy = products + product, energy + (forwards + backwards)
            k = ratio(splat(work, -2) * products, energy)
            error = error * maximum(zero, splat(work, 1) - k * k)
            store(out, stage * padded + first, k)
        store(out, order * padded + first, error)
        first = following(queue, first)


def reflections(x: Tensor, order: int) -> tuple[Tensor, Tensor]:
    """(windows, time) -> the coefficients (windows, order), and the error power (windows, 1)."""
    out = columns(x, order + 1)
    run(_burg, 2 * x.shape[1], 1 + order // 4, x, order, out, out.shape[-1])
    found = out[:, : len(x)].T.contiguous()
    return found[:, :-1], found[:, -1:]


@kernel
def _entropies(queue: Array, work: Array, x: Array, given: Array, out: Array, padded: int) -> None:
    threshold, p, power = splat(work, given[0]), splat(work, given[1]), splat(work, given[2])
    end, zero, first = queue[3] * LANES, splat(work, 0), following(queue, -LANES)
    while first < queue[2]:
        gather(x, queue[2], queue[3], first, work, 0, False)
        shannon = logs = above = beyond = clipped = norm = zero
        for block in range(0, end, _BLOCK):
            a = b = c = d = zero
            for at in range(block, min(block + _BLOCK, end), LANES):
                size = absolute(load(work, at))
                energy, log_size = size * size, if_greater(size, zero, log(size), size)
                a, b, c = a - energy * log_size, b + log_size, c + minimum(p * p, energy)
                d = d + if_greater(size, zero, exp(power * log_size), size)
                above, beyond = above + greater(size, threshold), beyond + greater(size, p)
            shannon, logs, clipped, norm = shannon + a, logs + b, clipped + c, norm + d
        sure = beyond + beyond - splat(work, queue[3]) + clipped
        store_rows(out, first, padded, (shannon + shannon, logs + logs, above, sure, norm))
        first = following(queue, first)


def entropies(x: Tensor, threshold: float, sure_threshold: float, power: float) -> Tensor:
    """(windows, time) -> (windows, 5)."""
    out, given = columns(x, 5), np.array([threshold, sure_threshold, power], np.float32)
    run(_entropies, x.shape[1], 2, x, given, out, out.shape[-1])
    return out[:, : len(x)].T.contiguous()
