"""The discrete wavelet transform with the statistics of its bands, and the moments' gradient.

In the work array, band ``b`` has ``lengths[b]`` vectors from ``starts[b]``, with a margin on either
side for the signal's extension. Band 0 is the signal, band ``2j - 1`` is Aj, and band ``2j`` is Dj.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pywt
import torch
from torch import Tensor

from eegtorch.core.jit import helper
from eegtorch.features.fused.reductions import as_bands, moments, rows, summarise, wanted
from eegtorch.features.fused.simd import (
    LANES,
    equal,
    greater,
    load,
    prefetch,
    splat,
    store,
    transpose,
)
from eegtorch.features.fused.tiles import (
    Array,
    columns,
    filter4,
    following,
    gather,
    kernel,
    run,
    shift,
)
from eegtorch.features.statistics import MOMENTS, Bands

Reference = Callable[[Tensor], list[Tensor]]


class Transform(NamedTuple):
    wavelet: str
    bands: tuple[str, ...]
    gains: tuple[float, ...]  # of each band, for a constant signal


class Plan(NamedTuple):
    taps: Array  # (taps, low and high), reversed
    starts: Array
    lengths: Array
    chosen: Array  # the bands to summarise
    gains: Array
    size: int  # of all bands with their margins


@functools.lru_cache(maxsize=64)
def _plan(transform: Transform, time: int, dtype: torch.dtype, in_place: bool) -> Plan:
    """``in_place`` lets an approximation overwrite the one before, to save room in the cache."""
    kind = f"f{dtype.itemsize}"
    taps = np.array(pywt.Wavelet(transform.wavelet).filter_bank[:2], kind).T[::-1].copy()
    chosen = np.array([2 * int(band[1:]) - (band[0] == "A") for band in transform.bands])
    lengths = [time]
    while len(lengths) <= chosen.max():
        lengths += [(lengths[-1] + len(taps) - 1) // 2] * 2
    margin = len(taps) + 8
    front = margin + len(taps) * (len(lengths) // 2) * in_place
    starts: list[int] = []
    size = 0
    for band, n in enumerate(lengths):
        source = max(band - 2, 0)
        if in_place and band % 2 and source not in chosen:
            starts.append(starts[source] - LANES * len(taps))  # writing stays behind reading
        else:
            starts.append(size + LANES * front)
            size += LANES * (front + n + margin)
    gains = np.array(transform.gains, kind)
    return Plan(taps, np.array(starts), np.array(lengths), chosen, gains, size)


@helper
def _mirror(i: int, n: int) -> int:
    """The sample that position ``i`` repeats under symmetric extension."""
    while i < 0 or i >= n:
        i = -1 - i if i < 0 else 2 * n - 1 - i
    return i


@helper
def _transform(queue: Array, work: Array, x: Array, plan: Plan, first: int, upcoming: int) -> None:
    """Fill every band of the tile from ``first``, as ``WaveletFeatures.sub_bands`` does.

    Meanwhile the ``upcoming`` tile is drawn into the cache.
    """
    taps, starts, lengths = plan.taps, plan.starts, plan.lengths
    offset = gather(x, queue[2], queue[3], first, work, starts[0], True)
    for band in range(1, len(starts), 2):
        source, n = starts[max(band - 2, 0)], lengths[max(band - 2, 0)]
        for k in range(1, len(taps)):
            for i in (-k, n - 1 + k):
                store(work, source + i * LANES, load(work, source + _mirror(i, n) * LANES))
        source, low, high = source + (2 - len(taps)) * LANES, starts[band], starts[band + 1]
        for i in range(0, lengths[band] * LANES, 4 * LANES):
            if band == 1:
                for line in range(0, 8 * LANES, 16):
                    prefetch(x, upcoming * n + 2 * i + line)
            filter4(work, source + 2 * i, 2, 1, taps, low + i, high + i)
    for c in range(len(plan.chosen)):
        if plan.gains[c] != 0:
            band = plan.chosen[c]
            shift(work, starts[band], lengths[band], splat(work, plan.gains[c]) * offset)


@helper
def _scatter(work: Array, start: int, n: int, out: Array, at: int, count: int) -> None:
    """The reverse of ``gather``."""
    done = n - n % LANES
    for t in range(0, done, LANES):
        transpose(work, (start + t * LANES, LANES, LANES), out, (at + t, n, count), splat(work, 0))
    for t in range(done, n):
        for lane in range(count):
            out[at + lane * n + t] = work[start + t * LANES + lane]


@kernel
def _forward(
    queue: Array,
    work: Array,
    x: Array,
    plan: Plan,
    groups: Any,
    out: Array,
    padded: int,
    values: Array,
) -> None:
    """Fill ``out`` (rows, bands, padded) and, unless empty, ``values``: (windows, n) a band."""
    bands, windows, upcoming = len(plan.chosen), queue[2], following(queue, -LANES)
    while upcoming < windows:
        first, upcoming, at = upcoming, following(queue, upcoming), 0
        _transform(queue, work, x, plan, first, upcoming)
        for c in range(bands):
            start, n = plan.starts[plan.chosen[c]], plan.lengths[plan.chosen[c]]
            summarise(work, start, n, plan.size, groups, out, c * padded + first, bands * padded)
            if len(values):
                _scatter(work, start, n, values, at + first * n, min(LANES, windows - first))
                at += windows * n


@helper
def _add_moment_gradient(
    work: Array, grad: Array, start: int, n: int, upstream: Array, at: int, step: int
) -> None:
    top, bottom, mean, _, _ = moments(work, start, n)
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
    low, high, starts, lengths = plan.taps[:, 0], plan.taps[:, 1], plan.starts, plan.lengths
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


@kernel
def _backward(
    queue: Array,
    both: Array,
    x: Array,
    plan: Plan,
    upstream: Array,
    padded: int,
    values: Array,
    out: Array,
) -> None:
    """Fill ``out`` with the gradient of ``x``, given those of ``_forward``'s two results."""
    work, grad = both[: plan.size], both[plan.size :]
    bands, time, upcoming = len(plan.chosen), queue[3], following(queue, -LANES)
    while upcoming < queue[2]:
        first, upcoming = upcoming, following(queue, upcoming)
        _transform(queue, work, x, plan, first, upcoming)
        for at in range(0, plan.size, LANES):
            store(grad, at, splat(grad, 0))
        rest = values
        for c in range(bands):
            start, n = plan.starts[plan.chosen[c]], plan.lengths[plan.chosen[c]]
            if len(rest):
                gather(rest, queue[2], n, first, grad, start, False)
                rest = rest[queue[2] * n :]
            _add_moment_gradient(work, grad, start, n, upstream, c * padded + first, bands * padded)
        _adjoint(grad, plan)
        _scatter(grad, plan.starts[0], time, out, first * time, min(LANES, queue[2] - first))


def _summaries(x: Tensor, plan: Plan, groups: Array | None, values: Tensor | Array) -> Tensor:
    out = columns(x, len(rows(groups)), len(plan.chosen))
    spare, effort = (0, 1) if groups is None else (plan.lengths.max(), 5)
    run(_forward, plan.size // LANES + spare, effort, x, plan, groups, out, out.shape[-1], values)
    return out


class _Differentiable(torch.autograd.Function):
    """The moments, and the first ``size`` of the bands' values: all or none."""

    @staticmethod
    def forward(
        ctx: Any, x: Tensor, transform: Transform, reference: Reference, size: int
    ) -> tuple[Tensor, Tensor]:
        ctx.save_for_backward(x)
        ctx.transform, ctx.reference, values = transform, reference, x.new_empty(size)
        return _summaries(x, _plan(transform, x.shape[1], x.dtype, True), None, values), values

    @staticmethod
    def backward(ctx: Any, *upstream: Tensor) -> tuple[Tensor, None, None, None]:
        (x,), (by_moments, by_values) = ctx.saved_tensors, upstream
        if torch.is_grad_enabled():  # a higher derivative is wanted, so go through the reference
            bands = Bands(ctx.reference(x))
            found = [torch.stack([bands.moment(name).T for name in MOMENTS])]
            found.append(torch.cat([band.flatten() for band in bands.values])[: len(by_values)])
            weights = [by_moments[..., : len(x)], by_values]
            (out,) = torch.autograd.grad(found, x, weights, create_graph=True)
        else:
            out, plan = x.new_empty(x.shape), _plan(ctx.transform, x.shape[1], x.dtype, False)
            given = by_moments, by_moments.shape[-1], by_values
            run(_backward, 2 * plan.size // LANES, 3, x, plan, *given, out)
        return out, None, None, None


def decimated_bands(
    x: Tensor, transform: Transform, reference: Reference, stats: Sequence[str]
) -> Bands:
    """What ``stats`` need of ``Bands(reference(x))``, for (windows, time) on the CPU."""
    plan, groups = _plan(transform, x.shape[1], x.dtype, True), wanted(stats)
    windows, lengths = x.shape[0], plan.lengths[plan.chosen].tolist()
    if not (x.requires_grad and torch.is_grad_enabled()):
        return as_bands(_summaries(x, plan, groups, plan.gains[:0]), windows, lengths, groups)
    # Only the moments have a compiled gradient. torch takes other statistics from the values.
    sizes = [0 if groups is None else windows * n for n in lengths]
    found, values = _Differentiable.apply(x, transform, reference, sum(sizes))
    bands = as_bands(found, windows, lengths, None)
    if groups is not None:
        bands.values = [band.view(windows, -1) for band in values.split(sizes)]
    return bands
