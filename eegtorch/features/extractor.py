"""Features of every channel, joined or pooled into one vector a window."""

from collections.abc import Callable, Sequence
from typing import Any, Literal

import torch
from torch import Tensor

from eegtorch.core.component import Component
from eegtorch.features.base import Features
from eegtorch.features.numerics import safe

Pool = Literal["mean", "max", "min", "std"]
Normalise = Literal["centre", "zscore"]

_POOLS: dict[str, Callable[[Tensor], Tensor]] = {
    "mean": lambda f: f.mean(-2),
    "max": lambda f: f.amax(-2),
    "min": lambda f: f.amin(-2),
    "std": lambda f: safe.sqrt(safe.centre(f.mT).square().mean(-1)),
}


class Extractor(Component):
    """(batch, channels, time) -> (batch, features).

    Args:
        normalise: Remove each window's mean, or also divide by its standard deviation.
        pool: Reductions over channels. With none, the channels' features are concatenated.
        apart: Keep the channels apart, as (batch, channels, features), for a network of signals.
    """

    remembers = False  # whether a window's features depend on those before it
    own_channels = False  # whether it takes all the channels that each recording has

    def __init__(
        self,
        features: Features,
        normalise: Normalise | None = None,
        pool: Sequence[Pool] = (),
        apart: bool = False,
    ) -> None:
        super().__init__()
        self.features, self.normalise, self.pool = features, normalise, pool
        self.apart = apart

    @property
    def learnable(self) -> bool:
        return any(True for _ in self.parameters())

    def names(self, channels: Sequence[str], window: int = 0) -> list[str]:
        """``window`` counts the samples of raw signals, which have no names of their own."""
        names = self.features.feature_names or [f"sample_{i}" for i in range(window)]
        if len(prefixes := self.pool or channels) == 1:
            return list(names)
        return [f"{prefix}:{name}" for prefix in prefixes for name in names]

    def advance(self, x: Tensor, state: Any = None) -> tuple[Tensor, Any]:
        """Consecutive windows (batch, steps, channels, time) -> (batch, steps, features).

        Also gives the ``state`` for the next call: what it remembers of the windows so far. However
        a recording is divided between calls, the result is the same.
        """
        return self(x.flatten(0, 1)).unflatten(0, x.shape[:2]), state

    def follow(self) -> Callable[[Tensor], Tensor]:
        """``advance`` for the windows (steps, channels, time) of one recording, with its state."""
        state = None

        def extract(x: Tensor) -> Tensor:
            nonlocal state
            features, state = self.advance(x[None], state)
            return features[0]

        return extract

    def normalised(self, x: Tensor) -> Tensor:
        if self.normalise is None:
            return x
        return safe.zscore(x) if self.normalise == "zscore" else safe.centre(x)

    def forward(self, x: Tensor) -> Tensor:
        features = self.features(self.normalised(x))
        if self.pool:
            return torch.cat([_POOLS[name](features) for name in self.pool], dim=-1)
        return features if self.apart else features.flatten(-2)
