"""The same numbers on every device, whatever float types it has and the caller prefers."""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, Self

import torch
from numpy.typing import ArrayLike
from torch import Tensor, nn

WITHOUT_FLOAT64 = {"mps"}  # kinds of device


def widened(x: Tensor) -> Tensor:
    """``x`` in float64: on its own device or, if that has no float64, on the CPU."""
    return (x.cpu() if x.device.type in WITHOUT_FLOAT64 else x).double()


def narrowed(x: Tensor, like: Tensor) -> Tensor:
    """The way back from ``widened``. The type changes first, so the device never sees float64."""
    x = x if x.dtype == like.dtype else x.to(like.dtype)
    return x if x.device == like.device else x.to(like.device)


class Constant(nn.Module):
    """Fixed float64 values that can move to any device. Call it with a tensor to match.

    They are held as three float32 terms with that exact sum, and are no part of a ``state_dict``.
    """

    terms: Tensor

    def __init__(self, values: ArrayLike | Tensor) -> None:
        super().__init__()
        rest, terms = torch.as_tensor(values, dtype=torch.float64), []
        for _ in range(3):
            terms.append(rest.float())
            rest = rest - terms[-1]
        self.register_buffer("terms", torch.stack(terms), persistent=False)

    def forward(self, like: Tensor) -> Tensor:
        terms = self.terms.to(like.device)
        return terms.double().sum(0) if like.dtype == torch.float64 else terms[0].to(like.dtype)

    def _apply(self, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> Self:
        """Follow a model to its device, but not into half precision."""
        terms = self.terms
        super()._apply(fn, recurse)
        if self.terms.dtype != terms.dtype:
            self.terms = terms.to(self.terms.device)
        return self


class _Ieee:
    """Keeps TF32 and bfloat16 out of float32 products while any thread is inside.

    torch's older switches (``allow_tf32``, ``set_float32_matmul_precision``) write through to
    these, and raise if read once a caller has used both kinds. So only these are touched.
    """

    def __init__(self) -> None:
        backends: Any = torch.backends
        self.switches = (
            backends.cudnn,  # first: the next two follow it unless set, and cannot be unset again
            backends.cudnn.conv,
            backends.cuda.matmul,
            backends.mkldnn.conv,
            backends.mkldnn.matmul,
        )
        self.lock, self.inside = threading.Lock(), 0
        self.changed: list[tuple[Any, str]] = []

    def __enter__(self) -> None:
        with self.lock:
            self.inside += 1
            for switch in self.switches:
                if (setting := switch.fp32_precision) != "ieee":
                    self.changed.append((switch, setting))
                    switch.fp32_precision = "ieee"

    def __exit__(self, *_: object) -> None:
        with self.lock:
            self.inside -= 1
            while self.changed and not self.inside:
                switch, setting = self.changed.pop()
                switch.fp32_precision = "none"  # an inherited setting stays inherited
                if switch.fp32_precision != setting:
                    switch.fp32_precision = setting


_IEEE = _Ieee()


@contextmanager
def full_precision(device: torch.device) -> Iterator[None]:
    """Compute without autocast and TF32, then restore the caller's settings."""
    with ExitStack() as stack:
        if torch.amp.is_autocast_available(device.type) and torch.is_autocast_enabled(device.type):
            stack.enter_context(torch.autocast(device.type, enabled=False))
        if not torch.compiler.is_compiling():  # a graph cannot hold the switches
            stack.enter_context(_IEEE)
        yield
