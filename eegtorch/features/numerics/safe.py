"""Roots, ratios and logarithms with finite values and gradients at zero.

Each replaces the offending input before the operation, since masking the output afterwards would
still leave NaN in the gradient. None has a fixed floor, so small-valued data keeps its detail,
and all pass NaN on.
"""

import torch
from torch import Tensor

_LOG_OF_ZERO = -87.0  # about the logarithm of the smallest float32


def sqrt(x: Tensor) -> Tensor:
    if not x.requires_grad:
        return x.sqrt()
    zero = x == 0
    return x.masked_fill(zero, 1).sqrt().masked_fill(zero, 0)


def divide(a: Tensor, b: Tensor) -> Tensor:
    """a / b, and 0 where b is 0."""
    zero = b == 0
    return torch.where(zero, 0, a / b.masked_fill(zero, 1))


def log(x: Tensor, at_zero: float = _LOG_OF_ZERO) -> Tensor:
    zero = x == 0
    return x.masked_fill(zero, 1).log().masked_fill(zero, at_zero)


def centre(x: Tensor) -> Tensor:
    """Remove the mean over time, so that a flat window becomes exactly zero."""
    x = x - x[..., :1]
    return x - x.mean(-1, keepdim=True)


def zscore(x: Tensor) -> Tensor:
    x = centre(x)
    return divide(x, sqrt(x.square().sum(-1, keepdim=True) / (x.shape[-1] - 1)))
