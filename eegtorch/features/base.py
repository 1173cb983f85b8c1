"""What every feature set offers, and the join of several."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from eegtorch.core.component import Component
from eegtorch.core.errors import InputError
from eegtorch.core.plots import PlotData
from eegtorch.core.precision import WITHOUT_FLOAT64, full_precision
from eegtorch.features.statistics import is_eager
from eegtorch.io.channels.names import make_unique

_DENSE = (None, torch.strided)  # the layout of an array, and of an ordinary tensor
_JOINED = 2**22  # samples whose features are joined at a time, as that copies them


class Features(Component):
    """The base of every feature layer, from windows (..., time) to features (..., features).

    A layer takes a tensor or a NumPy array of real numbers, in µV, and gives a tensor. A subclass
    sets ``feature_names`` and defines ``forward``, which gets float64 if that came in and else
    float32, and runs without autocast and TF32.

    Attributes:
        feature_names: A name for each feature, of the form ``<band>_<statistic>``.
        differentiable: False if any feature passes no gradient to the signal.

    Example:
        >>> import eegtorch, numpy as np
        >>> class PeakToPeak(eegtorch.Features):
        ...     feature_names = ["signal_range"]
        ...     def forward(self, x):
        ...         return x.amax(-1, keepdim=True) - x.amin(-1, keepdim=True)
        >>> PeakToPeak()(np.array([[10, -30, 20]]))
        tensor([[50.]])
    """

    feature_names: list[str]
    differentiable: bool = True  # false if any feature passes no gradient to the signal
    alone: bool = False  # true if each row (time,) is known to be taken on its own

    def __call__(self, x: Tensor | np.ndarray, *args: Any, **kwargs: Any) -> Tensor:
        x = self._floats(x)
        with full_precision(x.device):
            return super().__call__(x, *args, **kwargs)

    def _floats(self, x: object) -> Tensor:
        if isinstance(x, Tensor) and not x.is_complex() and x.layout == torch.strided:
            return x if x.dtype in (torch.float32, torch.float64) else x.float()
        if isinstance(x, np.ndarray) and x.dtype.kind in "biuf":
            held = next(itertools.chain(self.parameters(), self.buffers()), None)
            device = torch.device("cpu") if held is None else held.device
            wide = x.dtype.kind == "f" and x.itemsize >= 8 and device.type not in WITHOUT_FLOAT64
            array = np.require(x, np.float64 if wide else np.float32, ["C", "A", "W"])
            return torch.from_numpy(np.ma.filled(array, np.nan)).to(device)
        found = type(x).__name__
        if isinstance(x, Tensor | np.ndarray):
            found += f" of {x.dtype}" if getattr(x, "layout", None) in _DENSE else " that is sparse"
        raise InputError(
            f"{type(self).__name__} takes windows (..., time) as a tensor or a NumPy array of real "
            f"numbers; got: {found}. Convert a list or a table with numpy.asarray(x, float), and "
            "MNE's data with get_data(units='uV')."
        )

    def exhibits(self, examples: dict[str, Tensor], sfreq: float) -> list[PlotData]:
        """Figures for the report, given one window (time,) of each class."""
        return []

    def learned(self, sfreq: float) -> list[PlotData]:
        """Figures of whatever the feature set learns."""
        return []


def require_length(x: Tensor, samples: int, what: str, remedy: str) -> Tensor:
    """The windows, if they are long enough."""
    if x.ndim == 0 or x.shape[-1] < samples:
        raise InputError(
            f"A window of {x.shape[-1] if x.ndim else 0} samples is too short for {what}, which "
            f"needs {samples}. Use a longer window (data.window) or {remedy}."
        )
    return x


def by_rows(compute: Callable[..., Tensor], size: int, *inputs: Tensor) -> Tensor:
    """``compute`` on ``size`` rows at a time."""
    if (count := inputs[0].shape[0]) <= size:
        return compute(*inputs)
    out = None
    for start in range(0, count, size):
        found = compute(*(rows[start : start + size] for rows in inputs))
        if out is None:
            out = found.new_empty(count, found.shape[1])
        out[start : start + size] = found
    assert out is not None
    return out


class Joined(Features):
    """Several feature layers side by side, from windows (..., time) to (..., all their features).

    Args:
        parts: The layers, in the order of their features.

    Example:
        >>> import eegtorch, torch
        >>> layer = eegtorch.Joined([eegtorch.SignalFeatures(["std"]), eegtorch.Entropies()])
        >>> layer(torch.randn(8, 3, 256)).shape
        torch.Size([8, 3, 6])
        >>> layer.feature_names[:2]
        ['signal_std', 'signal_shannon_entropy']
    """

    def __init__(self, parts: Sequence[Features]) -> None:
        super().__init__()
        if not parts:
            raise InputError("Joined: give at least one feature set in parts.")
        self._parts = tuple(parts)
        self.parts = nn.ModuleList(parts)
        self.feature_names = make_unique(name for part in parts for name in part.feature_names)
        self.differentiable = all(part.differentiable for part in parts)
        self.alone = all(part.alone for part in parts)

    def forward(self, x: Tensor) -> Tensor:
        if not (self.alone and is_eager(x) and x.numel() > _JOINED) or x.requires_grad:
            return self._join(x)
        found = by_rows(self._join, max(1, _JOINED // x.shape[-1]), x.reshape(-1, x.shape[-1]))
        return found.reshape(*x.shape[:-1], -1)

    def _join(self, x: Tensor) -> Tensor:
        return torch.cat([part(x) for part in self.parts], dim=-1)

    def exhibits(self, examples: dict[str, Tensor], sfreq: float) -> list[PlotData]:
        shown = [plot for part in self._parts for plot in part.exhibits(examples, sfreq)]
        return list({plot.title: plot for plot in reversed(shown)}.values())[::-1]

    def learned(self, sfreq: float) -> list[PlotData]:
        return [plot for part in self._parts for plot in part.learned(sfreq)]
