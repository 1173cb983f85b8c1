"""The fast CPU path of ``WaveletFeatures``: compiled kernels behind torch's autograd."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pywt
import torch
from torch import Tensor

from eegtorch.features.fused import kernels
from eegtorch.features.fused.simd import LANES
from eegtorch.features.fused.threads import run_on
from eegtorch.features.statistics import MOMENTS, Bands

_WORTH_THREADS = 200_000  # samples; less work does not repay waking them

Reference = Callable[[Tensor], list[Tensor]]


class Transform(NamedTuple):
    wavelet: str
    bands: tuple[str, ...]
    gains: tuple[float, ...]  # of each band, for a constant signal


@functools.lru_cache(maxsize=64)
def _plan(transform: Transform, time: int, dtype: torch.dtype, in_place: bool) -> kernels.Plan:
    """``in_place`` lets an approximation overwrite the one before, to save room in the cache."""
    kind = f"f{dtype.itemsize}"
    low, high = (
        np.array(taps[::-1], kind) for taps in pywt.Wavelet(transform.wavelet).filter_bank[:2]
    )
    chosen = np.array([2 * int(band[1:]) - (band[0] == "A") for band in transform.bands])
    lengths = [time]
    while len(lengths) <= chosen.max():
        lengths += [(lengths[-1] + len(low) - 1) // 2] * 2
    margin = len(low) + 8
    front = margin + len(low) * (len(lengths) // 2) * in_place
    starts: list[int] = []
    size = 0
    for band, n in enumerate(lengths):
        source = max(band - 2, 0)
        if in_place and band % 2 and source not in chosen:
            starts.append(starts[source] - LANES * len(low))  # writing stays behind reading
        else:
            starts.append(size + LANES * front)
            size += LANES * (front + n + margin)
    gains = np.array(transform.gains, kind)
    columns = np.cumsum([0, *(lengths[band] for band in chosen)])
    return kernels.Plan(
        low, high, np.array(starts), np.array(lengths), chosen, gains, columns, size
    )


def _run(kernel: Callable[..., None], room: int, plan: kernels.Plan, *tensors: Tensor) -> None:
    """Let up to ``torch.get_num_threads()`` threads take tiles until none is left."""
    x, next_tile = tensors[0], np.zeros(1, np.int64)
    arrays = [tensor.numpy(force=True).reshape(-1) for tensor in tensors]

    def work() -> None:
        scratch = np.zeros(room + 16, arrays[0].dtype)
        aligned = -scratch.ctypes.data % 64 // scratch.itemsize
        kernel(next_tile, scratch[aligned:], plan, *arrays)

    # OpenMP ends its spare threads if asked for fewer, so it is all of them or one.
    run_on(torch.get_num_threads() if x.numel() >= _WORTH_THREADS else 1, work)


class _Transform(torch.autograd.Function):
    @staticmethod
    def forward(
        ctx: Any, x: Tensor, transform: Transform, reference: Reference, keep_values: bool
    ) -> tuple[Tensor, Tensor]:
        plan = _plan(transform, x.shape[1], x.dtype, in_place=True)
        moments = x.new_empty(len(MOMENTS), len(plan.chosen), -(-len(x) // LANES) * LANES)
        values = x.new_empty(len(x), int(plan.columns[-1]) if keep_values else 0)
        _run(kernels.forward, plan.size, plan, x, moments, values)
        ctx.save_for_backward(x)
        ctx.transform, ctx.reference = transform, reference
        return moments, values

    @staticmethod
    def backward(ctx: Any, *upstream: Tensor) -> tuple[Tensor, None, None, None]:
        (x,), (moments, values) = ctx.saved_tensors, upstream
        if torch.is_grad_enabled():  # a higher derivative is wanted, so go through ptwt
            bands = Bands(ctx.reference(x))
            outputs = [torch.stack([bands.moment(name).T for name in MOMENTS])]
            outputs.append(torch.cat(list(bands.values), dim=1)[:, : values.shape[1]])
            weights = [moments[..., : len(x)], values]
            return torch.autograd.grad(outputs, x, weights, create_graph=True)[0], None, None, None
        out, plan = torch.empty_like(x), _plan(ctx.transform, x.shape[1], x.dtype, in_place=False)
        _run(
            kernels.backward, 2 * plan.size, plan, x, moments.contiguous(), values.contiguous(), out
        )
        return out, None, None, None


def fused_bands(x: Tensor, transform: Transform, reference: Reference, keep_values: bool) -> Bands:
    """What ``Bands(reference(x))`` gives, for (windows, time) on the CPU."""
    plan = _plan(transform, x.shape[1], x.dtype, in_place=True)
    moments, values = _Transform.apply(x.contiguous(), transform, reference, keep_values)
    lengths = plan.lengths[plan.chosen].tolist()
    named = dict(zip(MOMENTS, moments[..., : len(x)].mT, strict=True))
    return Bands(values.split(lengths, dim=1) if keep_values else [], lengths, named)
