"""Feature sets that take a batch in pieces, so that their memory does not grow with it."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from eegtorch.core.precision import full_precision
from eegtorch.features.base import Features, by_rows
from eegtorch.features.statistics import is_eager

# Samples in a piece. torch's steps on a CPU want theirs in the cache; kernels and GPUs want work.
_PLAIN, _FUSED, _GPU = 2**17, 2**21, 2**23
_LONGEST_FUSED = 32_768  # past this, a tile of windows outgrows the cache


class Piecewise(Features):
    """Features of each window alone. ``plain`` defines them, and ``fused`` may be a faster twin."""

    alone = True
    fused_types: tuple[torch.dtype, ...] = ()  # those that ``fused`` takes
    fused_gradient = False  # whether ``fused`` has its own; if not, ``plain`` gives it
    learnable = False  # with parameters, which need the whole graph kept for their gradient

    def plain(self, x: Tensor) -> Tensor:
        """(windows, time) -> (windows, features), in torch's own operations."""
        raise NotImplementedError

    def fused(self, x: Tensor) -> Tensor:
        """The same by a compiled kernel. Import that here, so that numba loads only if used."""
        raise NotImplementedError

    def in_pieces(self, x: Tensor) -> Tensor:
        """(..., time) -> (..., features)."""
        if x.ndim != 2:
            found = self.in_pieces(x.reshape(-1, x.shape[-1]))
            return found.reshape(*x.shape[:-1], found.shape[-1])
        tracked = x.requires_grad and torch.is_grad_enabled()
        if not is_eager(x) or (tracked and self.learnable):
            return self.plain(x)
        if not x.shape[0]:  # which torch's FFT refuses
            return x[:, :1].repeat(1, len(self.feature_names))
        compute, size = path = self._path(x, gradient=False)
        if tracked and (x.shape[0] > size or path != self._path(x, gradient=True)):
            return _Recomputed.apply(x, self)
        return by_rows(compute, size, x)

    def _path(self, x: Tensor, gradient: bool) -> tuple[Callable[[Tensor], Tensor], int]:
        """What computes these windows, and how many at a time."""
        fusable = x.is_cpu and x.dtype in self.fused_types and x.shape[1] <= _LONGEST_FUSED
        if fusable and (self.fused_gradient or not gradient):
            return self.fused, 16 * torch.get_num_threads() + _FUSED // x.shape[1]
        return self._alike, max(2, (_PLAIN if x.is_cpu else _GPU) // x.shape[1])

    def _alike(self, x: Tensor) -> Tensor:
        """torch convolves and sums a lone row in another order, so it gets a twin."""
        return self.plain(x.repeat(2, 1))[:1] if x.shape[0] == 1 else self.plain(x)


class _Recomputed(torch.autograd.Function):
    """Keeps only the input. The backward pass computes each piece again, with a graph."""

    @staticmethod
    def forward(ctx: Any, x: Tensor, layer: Piecewise) -> Tensor:
        ctx.save_for_backward(x)
        ctx.layer = layer
        return by_rows(*layer._path(x, gradient=False), x.detach()).clone()  # no view may leave

    @staticmethod
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor, None]:
        (x,), higher = ctx.saved_tensors, torch.is_grad_enabled()
        compute, size = ctx.layer._path(x, gradient=True)

        def gradient(piece: Tensor, weights: Tensor) -> Tensor:
            with torch.enable_grad(), full_precision(x.device):
                piece = piece if higher else piece.detach().requires_grad_()
                if not (found := compute(piece)).requires_grad:  # the mode alone
                    return torch.zeros_like(piece)
                return torch.autograd.grad(found, piece, weights, create_graph=higher)[0]

        return by_rows(gradient, size, x, upstream), None
