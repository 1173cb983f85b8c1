"""The wavelet transform, the moments of its bands and their gradient, a tile at a time.

A tile of ``LANES`` windows is transposed into a work array, so that a vector holds one sample of
each. Every level and every sum then runs in the cache, with all lanes busy. In the work array,
band ``b`` has ``lengths[b]`` vectors from ``starts[b]``, with a margin on either side for the
signal's extension. Band 0 is the signal, band ``2j - 1`` is Aj, and band ``2j`` is Dj.

numba's cache notices changes to this file only: touch it after you edit ``simd.py``.
"""

from typing import Any, NamedTuple

import numpy as np

from eegtorch.core.jit import compiled, helper
from eegtorch.features.fused.simd import (
    LANES,
    absolute,
    claim,
    equal,
    greater,
    load,
    maximum,
    minimum,
    or_nan,
    prefetch,
    splat,
    store,
    transpose,
)

Array = np.ndarray


class Plan(NamedTuple):
    low: Array  # the filters, reversed
    high: Array
    starts: Array
    lengths: Array
    chosen: Array  # the bands to summarise
    gains: Array  # of each chosen band, for a constant signal
    columns: Array  # where each chosen band starts in a row of values, and the row's length
    size: int  # of the work array


@helper
def _gather(
    rows: Array, at: int, step: int, count: int, n: int, work: Array, to: int, less: Any
) -> None:
    """Copy ``n`` samples of ``count`` windows into lanes, ``less`` a number for each."""
    done = n - n % LANES if count == LANES else 0
    for t in range(0, done, LANES):
        transpose(rows, at + t, step, work, to + t * LANES, LANES, less)
    for t in range(done, n):
        for lane in range(LANES):
            work[to + t * LANES + lane] = rows[at + min(lane, count - 1) * step + t]
        store(work, to + t * LANES, load(work, to + t * LANES) - less)


@helper
def _scatter(rows: Array, at: int, step: int, count: int, n: int, work: Array, to: int) -> None:
    """The reverse of ``_gather``."""
    done = n - n % LANES if count == LANES else 0
    for t in range(0, done, LANES):
        transpose(work, to + t * LANES, LANES, rows, at + t, step, splat(work, 0))
    for t in range(done, n):
        for lane in range(count):
            rows[at + lane * step + t] = work[to + t * LANES + lane]


@helper
def _mirror(i: int, n: int) -> int:
    """The sample that position ``i`` repeats under symmetric extension."""
    while i < 0 or i >= n:
        i = -1 - i if i < 0 else 2 * n - 1 - i
    return i


@helper
def _shift(work: Array, start: int, n: int, amount: Any) -> None:
    for at in range(start, start + n * LANES, LANES):
        store(work, at, load(work, at) + amount)


@helper
def _transform(work: Array, plan: Plan, x: Array, first: int, count: int, upcoming: int) -> None:
    """Fill every band for ``count`` windows from ``first``, as ``WaveletFeatures.sub_bands`` does.

    Meanwhile the ``upcoming`` tile is drawn into the cache.
    """
    low, high, starts, lengths = plan.low, plan.high, plan.starts, plan.lengths
    taps, time, zero = len(low), lengths[0], splat(work, 0)
    _gather(x, first * time, time, count, 1, work, starts[0], zero)
    offset = load(work, starts[0])
    _gather(x, first * time, time, count, time, work, starts[0], offset)
    for band in range(1, len(starts), 2):
        source, n = starts[max(band - 2, 0)], lengths[max(band - 2, 0)]
        for k in range(1, taps):
            for i in (-k, n - 1 + k):
                store(work, source + i * LANES, load(work, source + _mirror(i, n) * LANES))
        # Four outputs at a time keep the multipliers busy. The surplus lands in the margin.
        for i in range(0, lengths[band], 4):
            if band == 1:
                for line in range(0, 8 * LANES, 16):
                    prefetch(x, upcoming * time + 2 * i * LANES + line)
            a0 = a1 = a2 = a3 = d0 = d1 = d2 = d3 = zero
            at = source + (2 * i + 2 - taps) * LANES
            for k in range(taps):
                lo, hi = splat(work, low[k]), splat(work, high[k])
                x0, x1 = load(work, at), load(work, at + 2 * LANES)
                x2, x3 = load(work, at + 4 * LANES), load(work, at + 6 * LANES)
                a0, a1, a2, a3 = a0 + lo * x0, a1 + lo * x1, a2 + lo * x2, a3 + lo * x3
                d0, d1, d2, d3 = d0 + hi * x0, d1 + hi * x1, d2 + hi * x2, d3 + hi * x3
                at += LANES
            _store4(work, starts[band] + i * LANES, a0, a1, a2, a3)
            _store4(work, starts[band + 1] + i * LANES, d0, d1, d2, d3)
    for c in range(len(plan.chosen)):
        if plan.gains[c] != 0:
            band = plan.chosen[c]
            _shift(work, starts[band], lengths[band], splat(work, plan.gains[c]) * offset)


@helper
def _store4(work: Array, at: int, v0: Any, v1: Any, v2: Any, v3: Any) -> None:
    store(work, at, v0)
    store(work, at + LANES, v1)
    store(work, at + 2 * LANES, v2)
    store(work, at + 3 * LANES, v3)


@helper
def _moments(work: Array, start: int, n: int) -> tuple[Any, Any, Any, Any, Any]:
    """Those of ``statistics.MOMENTS``, in that order."""
    first = top = bottom = load(work, start)
    total = size = squares = splat(work, 0)
    for at in range(start, start + n * LANES, LANES):
        v = load(work, at)
        top, bottom = maximum(top, v), minimum(bottom, v)
        total, size = total + (v - first), size + absolute(v)
    centre = total / splat(work, n)
    others = splat(work, 0)  # a second sum, so that neither waits for its own last step
    for at in range(start + n % 2 * LANES, start + n * LANES, 2 * LANES):
        a, b = (load(work, at) - first) - centre, (load(work, at + LANES) - first) - centre
        squares, others = squares + a * a, others + b * b
    squares = squares + others + splat(work, n % 2) * centre * centre
    return (
        or_nan(top, size),
        or_nan(bottom, size),
        first + centre,
        size / splat(work, n),
        squares / splat(work, n - 1),
    )


@compiled
def forward(
    next_tile: Array, work: Array, plan: Plan, x: Array, moments: Array, values: Array
) -> None:
    """Fill ``moments`` (5, bands, windows rounded up to tiles), and ``values`` unless empty."""
    time, bands, width = plan.lengths[0], len(plan.chosen), plan.columns[-1]
    windows, padded = len(x) // time, len(moments) // (5 * bands)
    upcoming = claim(next_tile) * LANES
    while upcoming < windows:
        first, upcoming = upcoming, claim(next_tile) * LANES
        count = min(LANES, windows - first)
        _transform(work, plan, x, first, count, upcoming)
        for c in range(bands):
            start, n = plan.starts[plan.chosen[c]], plan.lengths[plan.chosen[c]]
            found = _moments(work, start, n)
            for m in range(5):
                store(moments, (m * bands + c) * padded + first, found[m])
            if len(values):
                _scatter(values, first * width + plan.columns[c], width, count, n, work, start)


@helper
def _add_moment_gradient(
    work: Array, grad: Array, start: int, n: int, upstream: Array, at: int, step: int
) -> None:
    top, bottom, mean, _, _ = _moments(work, start, n)
    zero = tops = bottoms = splat(work, 0)
    for i in range(start, start + n * LANES, LANES):  # ties share the gradient, as in torch.amax
        tops, bottoms = tops + equal(load(work, i), top), bottoms + equal(load(work, i), bottom)
    by_top, by_bottom = load(upstream, at) / tops, load(upstream, at + step) / bottoms
    by_mean = load(upstream, at + 2 * step) / splat(work, n)
    by_size = load(upstream, at + 3 * step) / splat(work, n)
    by_variance = load(upstream, at + 4 * step) * splat(work, 2 / (n - 1))
    for i in range(start, start + n * LANES, LANES):
        v = load(work, i)
        total = load(grad, i) + by_mean + by_top * equal(v, top) + by_bottom * equal(v, bottom)
        sign = greater(v, zero) - greater(zero, v)
        store(grad, i, total + by_size * sign + by_variance * (v - mean))


@helper
def _adjoint(grad: Array, plan: Plan) -> None:
    """Carry the bands' gradients back to band 0. Margins are zero before and after."""
    low, high, starts, lengths = plan.low, plan.high, plan.starts, plan.lengths
    taps, zero = len(low), splat(grad, 0)
    for band in range(len(starts) - 2, 0, -2):
        target, n = starts[max(band - 2, 0)], lengths[max(band - 2, 0)]
        for pair in range(lengths[band] + taps // 2 - 1):
            at = target + (2 * pair + 2 - taps) * LANES
            even, odd, even_high, odd_high = load(grad, at), load(grad, at + LANES), zero, zero
            for k in range(taps // 2):
                a = load(grad, starts[band] + (pair - k) * LANES)
                d = load(grad, starts[band + 1] + (pair - k) * LANES)
                even = even + splat(grad, low[2 * k]) * a
                odd = odd + splat(grad, low[2 * k + 1]) * a
                even_high = even_high + splat(grad, high[2 * k]) * d
                odd_high = odd_high + splat(grad, high[2 * k + 1]) * d
            store(grad, at, even + even_high)
            store(grad, at + LANES, odd + odd_high)
        for k in range(1, taps):
            for i in (-k, n - 1 + k):
                inside, outside = target + _mirror(i, n) * LANES, target + i * LANES
                store(grad, inside, load(grad, inside) + load(grad, outside))
                store(grad, outside, zero)


@compiled
def backward(
    next_tile: Array, both: Array, plan: Plan, x: Array, moments: Array, values: Array, out: Array
) -> None:
    """Fill ``out`` with the gradient of ``x``, given those of ``forward``'s two results."""
    work, grad = both[: plan.size], both[plan.size :]
    time, bands, width = plan.lengths[0], len(plan.chosen), plan.columns[-1]
    windows, padded = len(x) // time, len(moments) // (5 * bands)
    upcoming = claim(next_tile) * LANES
    while upcoming < windows:
        first, upcoming = upcoming, claim(next_tile) * LANES
        count = min(LANES, windows - first)
        _transform(work, plan, x, first, count, upcoming)
        for at in range(0, plan.size, LANES):
            store(grad, at, splat(grad, 0))
        for c in range(bands):
            start, n = plan.starts[plan.chosen[c]], plan.lengths[plan.chosen[c]]
            if len(values):
                _gather(
                    values,
                    first * width + plan.columns[c],
                    width,
                    count,
                    n,
                    grad,
                    start,
                    splat(grad, 0),
                )
            _add_moment_gradient(work, grad, start, n, moments, c * padded + first, bands * padded)
        _adjoint(grad, plan)
        _scatter(out, first * time, time, count, time, grad, plan.starts[0])
