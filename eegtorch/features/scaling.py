"""Selection, compression, standardising and PCA of features, fitted on training windows."""

from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Literal

import numpy as np
import torch
from torch import Tensor

from eegtorch.core.component import Component
from eegtorch.core.errors import InputError, listing, unknown, warn
from eegtorch.core.plots import Curves, Heatmap, PlotData
from eegtorch.core.settings import Count, Natural, Settings
from eegtorch.features.numerics import safe

Transform = Literal["asinh", "log"]


class Scaler(Component):
    """(batch, features) -> (batch, scaled features). ``Scaling.fit`` makes one."""

    index: Tensor
    floor: Tensor
    mean: Tensor
    scale: Tensor
    axes: Tensor
    eigenvalues: Tensor

    def __init__(
        self,
        names: Sequence[str],
        transform: Transform | None = None,
        components: Natural = 0,
        soften: bool = False,
    ) -> None:
        super().__init__()
        self.inputs, self.transform, self.components = list(names), transform, components
        self.soften = soften
        self.names = [f"PC{i + 1}" for i in range(components)] or self.inputs
        self.register_buffer("index", torch.zeros(len(names), dtype=torch.long))
        self.register_buffer("floor", torch.zeros(len(names)))
        self.register_buffer("mean", torch.zeros(len(names)))
        self.register_buffer("scale", torch.ones(len(names)))
        self.register_buffer("axes", torch.zeros(len(names), components))
        self.register_buffer("eigenvalues", torch.zeros(len(names) if components else 0))

    def compress(self, x: Tensor) -> Tensor:
        if self.transform == "asinh":
            return x.asinh()
        if self.transform == "log":  # a floor of 0 marks a signed feature, which stays as it is
            return torch.where(self.floor > 0, safe.log(x.clamp(min=0) + self.floor), x)
        return x

    def forward(self, x: Tensor) -> Tensor:
        z = (self.compress(x.index_select(-1, self.index)) - self.mean) / self.scale
        z = z @ self.axes if self.components else z
        return z.asinh() if self.soften else z

    def unscale(self, z: Tensor) -> Tensor:
        """Scaled values back in the features' own units. Principal components stay as they are."""
        z = z.sinh() if self.soften else z
        if self.components:
            return z
        x = z * self.scale + self.mean
        if self.transform == "log":
            return torch.where(self.floor > 0, x.exp() - self.floor, x)
        return x.sinh() if self.transform == "asinh" else x

    def exhibits(self) -> list[PlotData]:
        if not self.components:
            return []
        values = self.eigenvalues.numpy()
        ranks, kept = np.arange(1, len(values) + 1), self.components
        scree = {"all": (ranks, values), "kept": (ranks[:kept], values[:kept])}
        loadings = self.axes.numpy() * np.sqrt(values[:kept])
        return [
            Curves("PCA scree plot", "component", "eigenvalue", scree),
            Heatmap("PCA loadings", loadings, self.inputs, self.names),
        ]


class SignalScaler(Component):
    """Signals (batch, channels, time), each centred, in units of the typical training signal.

    One scale serves all windows and channels, so a seizure stays larger than its background.
    ``compress`` ends with an asinh, which leaves typical values and tames artefacts.
    """

    scale: Tensor

    def __init__(self, compress: bool = False) -> None:
        super().__init__()
        self.compress = compress
        self.register_buffer("scale", torch.ones(()))

    def forward(self, x: Tensor) -> Tensor:
        z = (x - x.mean(-1, keepdim=True)) / self.scale
        return z.asinh() if self.compress else z


class Unscaled(SignalScaler):
    """For a network that takes its input as it is."""

    def forward(self, x: Tensor) -> Tensor:
        return x


def _matches(name: str, patterns: Sequence[str]) -> bool:
    """Whether a pattern fits the name, with or without its channel."""
    return any(fnmatchcase(form, p) for p in patterns for form in (name, name.rpartition(":")[2]))


@dataclass(frozen=True)
class Scaling(Settings):
    """How features are chosen, compressed and standardised, as a model's ``scaling=``.

    These are the keys of the config group ``scaling``. The means, deviations and principal
    components are fitted to the training examples alone.

    Args:
        select: Keep only the features with these names, which may hold wildcards.
        drop: Leave out the features with these names, which may hold wildcards.
        transform: What compresses large values before standardising. 'log' leaves signed
            features as they are.
        components: Keep this many principal components of the correlation matrix.
        soften: End with an asinh, so that one outlying feature cannot dominate a distance.

    Example:
        >>> import torch
        >>> from eegtorch.features.scaling import Scaling
        >>> x = torch.tensor([[1.0, 5.0], [2.0, 7.0], [3.0, 6.0]])
        >>> scaler = Scaling(select=["D1_*"]).fit(x, ["D1_std", "D2_std"])
        >>> scaler.names, scaler(x).shape
        (['D1_std'], torch.Size([3, 1]))
    """

    select: Sequence[str] | None = None
    drop: Sequence[str] = ()
    transform: Transform | None = None
    components: Count | None = None
    soften: bool = False

    def column_names(self, features: Sequence[str], width: int) -> list[str]:
        """For the ``features`` of each channel in turn. Columns also go by their numbers."""
        by_number = any(pattern[:1].isdigit() for pattern in (*(self.select or ()), *self.drop))
        if by_number or not features or width % len(features):
            return [str(i) for i in range(width)]
        channels = range(1, width // len(features) + 1)
        return [f"ch{c}:" * (len(channels) > 1) + name for c in channels for name in features]

    def columns(self, names: Sequence[str]) -> list[int]:
        if idle := [p for p in self.drop if not any(_matches(name, [p]) for name in names)]:
            warn(f"No feature is called {listing(idle)}, so scaling.drop leaves none out for it.")
        for pattern in self.select or ():
            if not any(_matches(name, [pattern]) for name in names):
                raise unknown("feature", pattern, names)
        kept = [
            i
            for i, name in enumerate(names)
            if _matches(name, self.select or ["*"]) and not _matches(name, self.drop)
        ]
        if len(kept) < (self.components or 1):
            raise InputError(
                f"Scaling needs {self.components or 1} features, but {len(kept)} are selected. "
                "Select more, or lower scaling.components."
            )
        return kept

    def _fit_signals(self, signals: Tensor) -> SignalScaler:
        if self.select or self.drop or self.components:
            raise InputError("Signals have no features to select or rotate. Use scaling=asinh.")
        scaler, spreads = SignalScaler(bool(self.transform or self.soften)), signals.std(-1)
        scaler.scale.copy_(spreads[spreads > 0].median().nan_to_num(1))
        return scaler

    def fit(self, features: Tensor, names: Sequence[str]) -> Scaler | SignalScaler:
        """For (examples, features), or for signals (examples, channels, time)."""
        if features.ndim > 2:
            return self._fit_signals(features)
        columns = self.columns(names)
        scaler = Scaler(
            [names[i] for i in columns], self.transform, self.components or 0, self.soften
        )
        scaler.index.copy_(torch.tensor(columns))
        x = features[:, scaler.index]
        if self.transform == "log":  # the floor follows each feature's own size
            typical = x.masked_fill(x <= 0, torch.nan).nanmedian(0).values.nan_to_num(0)
            scaler.floor.copy_(1e-3 * typical * (x.amin(0) >= 0))
        x = scaler.compress(x).double()
        mean, spread = x.mean(0), x.std(0)
        constant = spread <= 1e-6 * mean.abs()
        scaler.mean.copy_(mean)
        scaler.scale.copy_(torch.where(constant, mean.abs().masked_fill(mean == 0, 1), spread))
        if self.components:
            z = (x - mean) / scaler.scale
            values, vectors = torch.linalg.eigh(z.T @ z / (len(z) - 1))
            axes = vectors.flip(1)[:, : self.components]
            scaler.axes.copy_(axes * axes.gather(0, axes.abs().argmax(0, keepdim=True)).sign())
            scaler.eigenvalues.copy_(values.flip(0).clamp(min=0))
        return scaler
