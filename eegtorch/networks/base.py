"""The interface of every network, and what several of them share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import torch
from torch import Tensor

from eegtorch.core.component import Component
from eegtorch.core.plots import PlotData, Scatter


@dataclass(frozen=True)
class Sample:
    """Scaled training features, for figures."""

    x: Tensor
    y: Tensor
    names: Sequence[str]
    classes: Sequence[str]
    unscale: Callable[[Tensor], Tensor]

    def scatter(self, title: str, marked: dict[str, Tensor]) -> Scatter:
        """The examples and some other points, on the examples' first two principal axes."""
        mean = self.x.mean(0)
        axes = torch.linalg.svd(self.x - mean, full_matrices=False).Vh[:2].T

        def project(points: Tensor) -> tuple:
            flat = torch.nn.functional.pad((points - mean) @ axes, (0, 2 - axes.shape[1]))
            return tuple(flat.detach().numpy().T)

        groups = {name: project(self.x[self.y == i]) for i, name in enumerate(self.classes)}
        points = {name: project(part) for name, part in marked.items()}
        return Scatter(title, "principal axis 1", "principal axis 2", groups, points)


class Network(Component):
    """The base of what a model's ``build`` returns: a plain module, with no way to train itself.

    It maps scaled features (batch, features) to log-probabilities (batch, classes). A checkpoint
    rebuilds it from its class name and its constructor's arguments, which must be plain values.

    Example:
        >>> import torch
        >>> from eegtorch.networks.base import Network
        >>> class Linear(Network):
        ...     def __init__(self, inputs: int, classes: int):
        ...         super().__init__()
        ...         self.layer = torch.nn.Linear(inputs, classes)
        ...     def forward(self, x):
        ...         return self.layer(x).log_softmax(-1)
        >>> Linear(15, classes=2).arguments
        {'inputs': 15, 'classes': 2}
    """

    def diagnostics(self, x: Tensor) -> dict[str, float]:
        """Numbers worth a curve in TensorBoard."""
        return {}

    def reshaped(self, arguments: dict[str, Any]) -> Self:
        """Itself or, if it has grown since it had these arguments, a new one that has them."""
        return self if arguments == self.arguments else self.rebuilt(**arguments)

    def exhibits(self, sample: Sample) -> list[PlotData]:
        return []


def squared_distances(x: Tensor, points: Tensor) -> Tensor:
    """(..., n, features) and (..., m, features) -> (..., n, m)."""
    lengths = x.square().sum(-1, keepdim=True) + points.square().sum(-1).unsqueeze(-2)
    return (lengths - 2 * x @ points.mT).clamp(min=0)


def log_softmax(scores: Tensor) -> Tensor:
    """Over the classes of (batch, classes). A CPU is far faster with the long axis last."""
    return scores.mT.log_softmax(-2).mT if scores.ndim > 1 else scores.log_softmax(0)
