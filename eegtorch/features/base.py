"""What every feature set offers, and the join of several."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from eegtorch.core.component import Component
from eegtorch.core.errors import InputError
from eegtorch.core.exhibits import Exhibit
from eegtorch.io.channels import make_unique


class Features(Component):
    """(..., time) -> (..., features). Names have the form ``<band>_<statistic>``."""

    feature_names: list[str]
    differentiable: bool = True  # false if any feature passes no gradient to the signal

    def exhibits(self, examples: dict[str, Tensor], sfreq: float) -> list[Exhibit]:
        """Figures for the report, given one window (time,) of each class."""
        return []

    def learned(self, sfreq: float) -> list[Exhibit]:
        """Figures of whatever the feature set learns."""
        return []


def require_length(x: Tensor, samples: int, what: str, remedy: str) -> Tensor:
    """The windows as floats that torch can convolve, if they are long enough."""
    if x.ndim == 0 or x.shape[-1] < samples:
        raise InputError(
            f"A window of {x.shape[-1] if x.ndim else 0} samples is too short for {what}, which "
            f"needs {samples}. Use a longer window (data.window) or {remedy}."
        )
    return x if x.dtype == torch.float64 else x.float()


class Joined(Features):
    """Several feature sets side by side."""

    def __init__(self, parts: Sequence[Features]) -> None:
        super().__init__()
        if not parts:
            raise InputError("Joined: give at least one feature set in parts.")
        self._parts = tuple(parts)
        self.parts = nn.ModuleList(parts)
        self.feature_names = make_unique(name for part in parts for name in part.feature_names)
        self.differentiable = all(part.differentiable for part in parts)

    def forward(self, x: Tensor) -> Tensor:
        return torch.cat([part(x) for part in self.parts], dim=-1)

    def exhibits(self, examples: dict[str, Tensor], sfreq: float) -> list[Exhibit]:
        shown = [exhibit for part in self._parts for exhibit in part.exhibits(examples, sfreq)]
        return list({exhibit.title: exhibit for exhibit in reversed(shown)}.values())[::-1]

    def learned(self, sfreq: float) -> list[Exhibit]:
        return [exhibit for part in self._parts for exhibit in part.learned(sfreq)]
