"""Features of the window itself, with no transform."""

from collections.abc import Sequence

import torch
from torch import Tensor

from eegtorch.core.settings import NonNegative, Positive
from eegtorch.features.base import require_length
from eegtorch.features.numerics import safe
from eegtorch.features.numerics.pieces import Piecewise
from eegtorch.features.statistics import Bands, Summary


class SignalFeatures(Piecewise):
    """Statistics of the window itself, such as its line length and Hjorth's parameters.

    It maps windows (..., time) in µV to (..., stats). With Δx the steps between samples, the line
    length is the mean of abs(Δx), the mobility is std(Δx) / std(x), and the complexity is the
    mobility of Δx over that of x.

    Args:
        stats: The statistics, named as for ``WaveletFeatures``.

    Example:
        >>> import eegtorch, torch
        >>> layer = eegtorch.SignalFeatures(["range", "line_length"])
        >>> layer(torch.tensor([0.0, 10.0, 0.0, 40.0]))
        tensor([40., 20.])
        >>> layer.feature_names
        ['signal_range', 'signal_line_length']
    """

    def __init__(
        self, stats: Sequence[str] = ("std", "line_length", "mobility", "complexity", "kurtosis")
    ) -> None:
        super().__init__()
        self.summary = Summary(["signal"], stats)
        self.feature_names = self.summary.names
        self.differentiable = self.summary.differentiable

    def forward(self, x: Tensor) -> Tensor:
        return self.in_pieces(require_length(x, 4, "these statistics", "other features"))

    def plain(self, x: Tensor) -> Tensor:
        return self.summary(Bands([x]))

    def export_obstacle(self) -> str | None:
        return self.summary.export_obstacle


class Entropies(Piecewise):
    """MATLAB's five wavelet entropies of the signal, as Kharat and Dudul use them (section 5).

    It maps windows (..., time) in µV to (..., 5). For the n samples x of a window, they are:

    - Shannon: −Σ x² ln x²
    - log energy: Σ ln x², over the samples that are not 0
    - threshold: the count of abs(x) > threshold
    - SURE: n − 2 · (the count of abs(x) ≤ p) + Σ min(x², p²)
    - norm: Σ abs(x)^power

    The counts pass no gradient.

    Args:
        threshold: The threshold of the third entropy, in µV.
        sure_threshold: The p of the fourth, in µV.
        power: The exponent of the fifth.

    Example:
        >>> import eegtorch, torch
        >>> layer = eegtorch.Entropies()
        >>> layer(torch.randn(8, 3, 256)).shape
        torch.Size([8, 3, 5])
        >>> layer.feature_names[:2]
        ['signal_shannon_entropy', 'signal_log_energy_entropy']
    """

    differentiable = False
    fused_types = (torch.float32,)

    def __init__(
        self, threshold: NonNegative = 0.2, sure_threshold: NonNegative = 3.0, power: Positive = 1.1
    ) -> None:
        super().__init__()
        self.threshold, self.sure_threshold, self.power = threshold, sure_threshold, power
        kinds = ("shannon", "log_energy", "threshold", "sure", "norm")
        self.feature_names = [f"signal_{kind}_entropy" for kind in kinds]

    def forward(self, x: Tensor) -> Tensor:
        return self.in_pieces(require_length(x, 1, "entropies", "other features"))

    def fused(self, x: Tensor) -> Tensor:
        from eegtorch.features.fused.samples import entropies

        return entropies(x, self.threshold, self.sure_threshold, self.power)

    def plain(self, x: Tensor) -> Tensor:
        size, energy, p = x.abs(), x.square(), self.sure_threshold
        log_energy = 2 * safe.log(size, at_zero=0)
        terms = (
            -energy * log_energy,
            log_energy,
            (size > self.threshold).to(x.dtype),
            1 - 2 * (size <= p).to(x.dtype) + energy.clamp(max=p**2),
            size.masked_fill(size == 0, 1).pow(self.power).masked_fill(size == 0, 0),
        )
        return torch.stack([term.sum(-1) for term in terms], dim=-1)
