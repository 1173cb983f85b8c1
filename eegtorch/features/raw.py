"""No features: the samples themselves, for a network that learns its own."""

from torch import Tensor

from eegtorch.features.base import Features


class Raw(Features):
    """(..., time) -> (..., time). It has no ``feature_names``, as they depend on the window."""

    def __init__(self) -> None:
        super().__init__()
        self.feature_names = []

    def forward(self, x: Tensor) -> Tensor:
        return x
