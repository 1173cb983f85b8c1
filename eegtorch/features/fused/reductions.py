"""The statistics of one band of a tile, as ``statistics.py`` defines them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from torch import Tensor

from eegtorch.core.jit import helper
from eegtorch.features.fused.maths import tanh
from eegtorch.features.fused.simd import (
    LANES,
    absolute,
    any_greater,
    if_greater,
    load,
    maximum,
    minimum,
    or_nan,
    ratio,
    splat,
    sqrt,
    store,
    store_rows,
)
from eegtorch.features.fused.tiles import Array
from eegtorch.features.statistics import FURTHER, GROUPS, MOMENTS, TIE, Bands

_CACHED = 2048 // LANES  # vectors that fit the fastest cache


def wanted(stats: Sequence[str]) -> Array | None:
    """Which groups ``stats`` need. With None, numba compiles none of them."""
    groups = np.array([any(name in stats for name in group) for group in GROUPS])
    return groups if groups.any() else None


def rows(groups: Array | None) -> tuple[str, ...]:
    return MOMENTS if groups is None else MOMENTS + FURTHER


def as_bands(found: Tensor, windows: int, lengths: list[int], groups: Array | None) -> Bands:
    """A kernel's result, (rows, bands, windows rounded up), for a ``Summary``."""
    known = dict(zip(rows(groups), found[..., :windows].mT, strict=True))
    return Bands([], lengths, known)


@helper
def _sums(work: Array, start: int, n: int, origin: Any) -> tuple[Any, Any, Any, Any, Any]:
    """The extremes and the sum of sizes; and about ``origin``, the sum and the sum of squares."""
    top = bottom = load(work, start)
    total = size = squares = splat(work, 0)
    for at in range(start, start + n % 4 * LANES, LANES):
        a = load(work, at)
        top, bottom, size = maximum(top, a), minimum(bottom, a), size + absolute(a)
        total, squares = total + (a - origin), squares + (a - origin) * (a - origin)
    for at in range(start + n % 4 * LANES, start + n * LANES, 4 * LANES):  # no sum waits for itself
        a, b = load(work, at), load(work, at + LANES)
        c, d = load(work, at + 2 * LANES), load(work, at + 3 * LANES)
        top = maximum(top, maximum(maximum(a, b), maximum(c, d)))
        bottom = minimum(bottom, minimum(minimum(a, b), minimum(c, d)))
        size = size + ((absolute(a) + absolute(b)) + (absolute(c) + absolute(d)))
        a, b, c, d = a - origin, b - origin, c - origin, d - origin
        total, squares = total + ((a + b) + (c + d)), squares + (a * a + b * b + c * c + d * d)
    return top, bottom, size, total, squares


@helper
def moments(work: Array, start: int, n: int) -> tuple[Any, Any, Any, Any, Any]:
    """Those of ``statistics.MOMENTS``, in that order."""
    count = splat(work, n)
    top, bottom, size, total, squares = _sums(work, start, n, splat(work, 0))
    mean = total / count
    lost = total * mean
    spread = squares - lost
    if any_greater(lost, spread):  # too much cancels, so sum again about the mean, in those lanes
        origin = minimum(maximum(mean, bottom), top)  # exact for a flat band
        _, _, _, total, squares = _sums(work, start, n, origin)
        mean = if_greater(lost, spread, origin + total / count, mean)
        again = maximum(splat(work, 0), squares - total * total / count)
        spread = if_greater(lost, spread, again, spread)
    return or_nan(top, size), or_nan(bottom, size), mean, size / count, spread / splat(work, n - 1)


@helper
def _shape(work: Array, start: int, n: int, mean: Any, variance: Any) -> tuple[Any, Any, Any]:
    rest = size = cubes = fourths = scale = splat(work, 0)
    count = splat(work, n)
    if n > 1:  # one value has no variance
        scale = ratio(splat(work, 1), sqrt(variance * splat(work, 1 - 1 / n)))
    for at in range(start, start + n * LANES, LANES):
        d = load(work, at) - mean
        z = d * scale
        square = z * z
        rest, size = rest + z, size + absolute(d)
        cubes, fourths = cubes + square * z, fourths + square * square
    rest, cubes = rest / count, cubes / count  # ``rest`` is what the mean lost in its rounding
    return (
        size / count,
        cubes - splat(work, 3) * rest,
        fourths / count - splat(work, 4) * rest * cubes,
    )


@helper
def _asymmetry(work: Array, start: int, n: int, size: Any) -> Any:
    total, scale = splat(work, 0), splat(work, 1) / maximum(splat(work, 1e-37), size)
    for at in range(start, start + n * LANES, LANES):
        total = total + tanh(load(work, at) * scale)
    return total / splat(work, n)


@helper
def _hjorth(work: Array, start: int, n: int, spare: int, variance: Any) -> tuple[Any, Any, Any]:
    length = mobility = last = variance
    for order in range(1, 3):
        for i in range(0, (n - order) * LANES, LANES):
            store(work, spare + i, load(work, start + i + LANES) - load(work, start + i))
        _, _, _, size, of_steps = moments(work, spare, max(n - order, 0))
        start, variance, last = spare, of_steps, sqrt(ratio(of_steps, variance))
        if order == 1:
            length, mobility = size, last
    return length, mobility, ratio(last, mobility)


@helper
def _halve_twice(
    work: Array, start: int, n: int, first: int, end: int, span: int, fold: bool
) -> None:
    """Two stages of the sort, in each ``span`` from ``first`` to ``end``. Value n is infinite."""
    gap = span // 4
    for base in range(first, min(end, n), span):
        for i in range(base, min(base + gap, n)):
            j = 2 * base + span - 1 - gap - i if fold else i + 2 * gap
            p, q = start + i * LANES, start + min(i + gap, n) * LANES
            r, s = start + min(j, n) * LANES, start + min(j + gap, n) * LANES
            a, b = load(work, p), load(work, q)
            c, d = load(work, s if fold else r), load(work, r if fold else s)
            a, b, c, d = minimum(a, c), minimum(b, d), maximum(c, a), maximum(d, b)
            store(work, p, minimum(a, b))
            store(work, q, maximum(b, a))
            store(work, r, minimum(c, d))
            store(work, s, maximum(d, c))


@helper
def _sort(work: Array, start: int, n: int) -> None:
    """A bitonic sort (Batcher 1968), whose steps are the same for every lane."""
    store(work, start + n * LANES, splat(work, np.inf))
    merged = 2
    while merged < 2 * n:
        for first in range(0, n, _CACHED):  # all short spans of a stretch, before the next stretch
            span = merged
            while span > 1:
                if first & (span - 1) == 0:
                    end, fold = first + max(span, _CACHED), span == merged > 2
                    _halve_twice(work, start, n, first, end, max(span, 4), fold)
                span //= 4
        merged *= 2


@helper
def _ordered(work: Array, start: int, n: int, size: Any) -> tuple[Any, Any, Any]:
    """Sorts the band in place. Each result is NaN where ``size`` is."""
    _sort(work, start, n)
    zero, half, end = splat(work, 0), splat(work, 0.5), start + n * LANES
    median = (load(work, start + (n - 1) // 2 * LANES) + load(work, start + n // 2 * LANES)) * half
    deviation = zero
    for k in range((n - 1) // 2, n // 2 + 1):  # the k + 1 values nearest the median lie in a row
        least = splat(work, np.inf)
        for at in range(start, end - k * LANES, LANES):
            reach = maximum(median - load(work, at), load(work, at + k * LANES) - median)
            least = minimum(least, reach)
        deviation = deviation + least * splat(work, 1 if n % 2 else 0.5)
    mode = last = load(work, start)
    tie = splat(work, TIE) * (absolute(last) + absolute(load(work, end - LANES)))
    run = longest = zero
    for at in range(start + LANES, end, LANES):
        value = load(work, at)
        run, last = if_greater(value - last, tie, zero, run + half), value
        mode, longest = if_greater(run, longest, value, mode), maximum(run, longest)
    return or_nan(median, size), or_nan(deviation, size), or_nan(mode, size)


@helper
def summarise(
    work: Array, start: int, n: int, spare: int, groups: Any, out: Array, at: int, step: int
) -> None:
    """Write the band's ``rows(groups)``, ``step`` apart. It may reorder the band."""
    found = _, _, mean, size, variance = moments(work, start, n)
    store_rows(out, at, step, found)
    if groups is not None:
        if groups[0]:
            store_rows(out, at + 5 * step, step, _shape(work, start, n, mean, variance))
        if groups[1]:
            store(out, at + 8 * step, _asymmetry(work, start, n, size))
        if groups[2]:
            store_rows(out, at + 9 * step, step, _hjorth(work, start, n, spare, variance))
        if groups[3]:
            store_rows(out, at + 12 * step, step, _ordered(work, start, n, size))
