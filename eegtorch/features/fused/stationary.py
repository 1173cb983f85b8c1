"""The undecimated wavelet transform with the statistics of its details."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from torch import Tensor

from eegtorch.features.fused.reductions import as_bands, rows, summarise, wanted
from eegtorch.features.fused.simd import LANES
from eegtorch.features.fused.tiles import (
    Array,
    columns,
    filter4,
    following,
    gather,
    kernel,
    reflect,
    run,
)
from eegtorch.features.statistics import Bands


@kernel
def _forward(
    queue: Array,
    work: Array,
    x: Array,
    taps: Array,
    extensions: Array,
    lengths: Array,
    groups: Any,
    detail: int,
    out: Array,
    padded: int,
) -> None:
    """The work array holds a spare band, the detail, and the approximation with its margins."""
    step, first = len(lengths) * padded, following(queue, -LANES)
    while first < queue[2]:
        start, n = 3 * detail, queue[3]
        gather(x, queue[2], queue[3], first, work, start, True)
        for depth in range(len(lengths)):
            reflect(work, start, n, extensions[depth])
            start, n = start - extensions[depth] * LANES, lengths[depth]
            for i in range(0, n * LANES, 4 * LANES):
                filter4(work, start + i, 1, 1 << depth, taps, start + i, detail + i)
            summarise(work, detail, n, 0, groups, out, depth * padded + first, step)
        first = following(queue, first)


def stationary_bands(
    x: Tensor, taps: Array, extensions: list[int], lengths: list[int], stats: Sequence[str]
) -> Bands:
    """Of (windows, time), given (low and high, taps), and each level's extension and length."""
    groups, pair = wanted(stats), np.ascontiguousarray(taps.T[::-1], np.float32)
    out = columns(x, len(rows(groups)), len(lengths))
    part = max(x.shape[1], *lengths) + sum(extensions) + 4
    plan = pair, np.array(extensions), np.array(lengths), groups, part * LANES
    run(_forward, 4 * part, 5, x, *plan, out, out.shape[-1])
    return as_bands(out, len(x), lengths, groups)
