"""Morlet bands and the measures of ``Scattering``, holding only four bands at a time.

In the work array, a band is its envelope, real part and imaginary part, ``gap`` apart. Behind the
envelope lie its mean, standard deviation and root mean square.
"""

from typing import Any, NamedTuple

import numpy as np
from torch import Tensor

from eegtorch.core.jit import helper
from eegtorch.features.fused.reductions import moments
from eegtorch.features.fused.simd import (
    LANES,
    absolute,
    load,
    opaque,
    ratio,
    splat,
    sqrt,
    store,
    store_rows,
)
from eegtorch.features.fused.tiles import (
    Array,
    columns,
    filter4,
    following,
    gather,
    kernel,
    reflect,
    run,
    shift,
)

MEASURES = ("amplitude", "burstiness", "comodulation", "harmonic_cos", "harmonic_sin")


class Plan(NamedTuple):
    waves: Array  # (three octaves of bands, the earlier half of the taps, real and imaginary)
    skips: Array  # how many of each wave's taps are too small to count
    halver: Array  # (taps, 2): the same filter twice
    spans: Array
    ties: bool
    octaves: int
    gap: int
    origin: int  # of the signal, behind the bands and a margin


@helper
def _two_bands(
    work: Array, centre: int, n: int, one: Array, other: Array, to: int, gap: int
) -> None:
    """Filter with two waves, given their earlier halves as (taps, real and imaginary).

    The real part is even and the imaginary part odd, so one product serves two samples. Two bands
    of two samples each are as many sums as the registers hold.
    """
    step = opaque(LANES)  # or LLVM carries samples from tap to tap, and runs out of registers
    for i in range(0, n * LANES, 2 * LANES):
        a0 = a1 = b0 = b1 = c0 = c1 = d0 = d1 = splat(work, 0)
        earlier, later = centre + i - (len(one) - 1) * step, centre + i + (len(one) - 1) * step
        for k in range(len(one)):
            x0, y0 = load(work, earlier), load(work, later)
            x1, y1 = load(work, earlier + LANES), load(work, later + LANES)
            even0, even1, odd0, odd1 = x0 + y0, x1 + y1, x0 - y0, x1 - y1
            re, im = splat(work, one[k, 0]), splat(work, one[k, 1])
            a0, a1, b0, b1 = a0 + re * even0, a1 + re * even1, b0 + im * odd0, b1 + im * odd1
            re, im = splat(work, other[k, 0]), splat(work, other[k, 1])
            c0, c1, d0, d1 = c0 + re * even0, c1 + re * even1, d0 + im * odd0, d1 + im * odd1
            earlier, later = earlier + step, later - step
        found = sqrt(a0 * a0 + b0 * b0), a0, b0, sqrt(c0 * c0 + d0 * d0), c0, d0
        store_rows(work, to + i, gap, found)
        found = sqrt(a1 * a1 + b1 * b1), a1, b1, sqrt(c1 * c1 + d1 * d1), c1, d1
        store_rows(work, to + i + LANES, gap, found)


@helper
def _modulation(work: Array, start: int, n: int, span: int) -> Any:
    block = max(1, min(span, n // 4))
    hop, total = max(1, block // 2), splat(work, 0)
    count = (n - block) // hop - 1
    for first in range(start, start + count * hop * LANES, hop * LANES):
        change = splat(work, 0)
        for at in range(first, first + block * LANES, LANES):
            change = change + (load(work, at + 2 * hop * LANES) - load(work, at))
        total = total + absolute(change)
    return total / splat(work, count * block)


@helper
def _ties(work: Array, own: int, below: int, gap: int, n: int) -> tuple[Any, Any, Any]:
    """The envelopes' correlation, and the mean product with the lower band at twice its phase."""
    own_end, below_end = own + n * LANES, below + n * LANES
    mean, mean_below = load(work, own_end), load(work, below_end)
    covariance = real = imaginary = splat(work, 0)
    for i in range(0, n * LANES, LANES):
        size = load(work, below + i)
        a, b = load(work, below + gap + i), load(work, below + 2 * gap + i)
        re, im = load(work, own + gap + i), load(work, own + 2 * gap + i)
        inverse = ratio(splat(work, 1), size)
        cos, sin = (a * a - b * b) * inverse, (a + a) * b * inverse
        covariance = covariance + (load(work, own + i) - mean) * (size - mean_below)
        real, imaginary = real + (re * cos + im * sin), imaginary + (im * cos - re * sin)
    spreads = splat(work, n) * load(work, own_end + LANES) * load(work, below_end + LANES)
    sizes = splat(work, n) * load(work, own_end + 2 * LANES) * load(work, below_end + 2 * LANES)
    return ratio(covariance, spreads), ratio(real, sizes), ratio(imaginary, sizes)


@helper
def _octave(
    work: Array, centre: int, n: int, plan: Plan, top: int, out: Array, to: int, step: int
) -> None:
    """Measure the bands from ``top`` down to the last octave, which only serves the ties."""
    waves, spans, gap, q = plan.waves, plan.spans, plan.gap, len(plan.waves) // 3
    own, below = 0, 6 * gap
    for pair in range(0, q, 2):
        count = min(2, q - pair)
        for band in range(pair + q + q * plan.ties, top - 1, -q):  # each after the one below it
            other = band + count - 1
            skip = plan.skips[other]
            _two_bands(work, centre, n, waves[band, skip:], waves[other, skip:], own, gap)
            for j in range(count):
                start, at = own + 3 * gap * j, to + (band + j) * (5 + len(spans)) * step
                _, _, mean, _, variance = moments(work, start, n)
                variance = variance * splat(work, 1 - 1 / n)
                spread, rms = sqrt(variance), sqrt(mean * mean + variance)
                store_rows(work, start + n * LANES, LANES, (mean, spread, rms))
                if band >= 2 * q:
                    continue
                store_rows(out, at, step, (mean, ratio(spread, mean)))
                if plan.ties:
                    ties = _ties(work, start, below + 3 * gap * j, gap, n)
                    store_rows(out, at + 2 * step, step, ties)
                for s in range(len(spans)):
                    change = _modulation(work, start, n, spans[s])
                    store(out, at + (5 + s) * step, ratio(change, mean))
            if plan.ties:
                own, below = below, own


@kernel
def _forward(queue: Array, work: Array, x: Array, plan: Plan, out: Array, padded: int) -> None:
    halver, q, half = plan.halver, len(plan.waves) // 3, plan.waves.shape[1] - 1
    first = following(queue, -LANES)
    while first < queue[2]:
        start, n = plan.origin, queue[3]
        gather(x, queue[2], queue[3], first, work, start, True)
        shift(work, start, n, splat(work, 0) - moments(work, start, n)[2])
        for depth in range(plan.octaves - 1):
            if depth:
                reflect(work, start, n, len(halver) // 2)
                start, n = start - len(halver) // 2 * LANES, (n + 1) // 2
                for i in range(0, n * LANES, 4 * LANES):
                    filter4(work, start + 2 * i, 2, 1, halver, start + i, 0)
                if n < 8:
                    reflect(work, start, n, 2)
                    start, n = start - 2 * LANES, n + 4
            edge = min(half, n // 8)  # the outputs left out at each end
            reflect(work, start, n, half - edge)
            centre, to = start + edge * LANES, depth * q * (5 + len(plan.spans)) * padded + first
            _octave(work, centre, n - 2 * edge, plan, q if depth else 0, out, to, padded)
        first = following(queue, first)


def measure(
    x: Tensor, waves: Array, halver: Array, octaves: int, spans: list[int], ties: bool
) -> Tensor:
    """(windows, time) -> (bands, measures, windows).

    Those are the ``MEASURES``, then the modulation at each of ``spans``. Without ``ties``, those
    that need the octave below are left unset.
    """
    half = waves.shape[-1] // 2
    earlier = waves[..., : half + 1].transpose(1, 2, 0).copy()
    sizes = np.hypot(earlier[..., 0], earlier[..., 1])
    skips = (sizes < 1e-7 * sizes[:, -1:]).sum(1)  # these are lost in float32's rounding
    earlier[:, -1] /= 2  # the middle sample is added to itself
    out = columns(x, waves.shape[1] // 3 * octaves, 5 + len(spans))
    gap, margin = x.shape[1] + 5, half + len(halver) * octaves
    filters = earlier, skips, np.stack([halver, halver], 1), np.array(spans, np.int64)
    plan = Plan(*filters, ties, octaves, gap * LANES, (12 * gap + margin) * LANES)
    run(_forward, 13 * gap + 2 * margin, 30, x, plan, out, out.shape[-1])
    return out[..., : len(x)]
