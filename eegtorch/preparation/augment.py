"""Altered copies of training windows. They work with every model, since they are just more rows."""

from dataclasses import dataclass

import numpy as np

from eegtorch.core.settings import Natural, NonNegative, Settings


@dataclass(frozen=True)
class Augmentation(Settings):
    """
    Args:
        copies: Altered copies of each window.
        crop: Cut each copy at a random place within a stride of its window.
        gain: The standard deviation of the logarithm of a random gain.
        noise: White noise, as a share of the window's standard deviation.
        flip: Invert the polarity of half of the copies.
        replay: Go through each recording again for this many seconds in all, at other speeds, in
            other montages, and with synthetic artefacts and sleep.
        splice: Also cut and join the replays, filter them anew, and add decoys and synthetic
            seizures to their background. A long recording then gets more replays, and one with
            seizures six times as many.
    """

    copies: Natural = 0
    crop: bool = True
    gain: NonNegative = 0.0
    noise: NonNegative = 0.0
    flip: bool = False
    replay: NonNegative | None = None
    splice: bool = False

    def starts(
        self, rng: np.random.Generator, grid: np.ndarray, stride: int, last: int
    ) -> np.ndarray:
        """(windows, 1 + copies): each window's own start, then those of its copies."""
        reach = stride if self.crop else 0
        low, high = np.maximum(grid - reach, 0)[:, None], np.minimum(grid + reach, last)[:, None]
        crops = rng.integers(low, high, (len(grid), self.copies), endpoint=True)
        return np.column_stack([grid, crops])

    def alter(self, x: np.ndarray, seed: int, position: np.ndarray, copy: np.ndarray) -> None:
        """Give the copies among one recording's windows a random gain, polarity and noise.

        ``x`` is (windows, channels, time), and changes. A copy is the same whenever it is made.
        """
        for i in np.flatnonzero(copy) if self.gain or self.noise or self.flip else ():
            rng = np.random.default_rng([seed, 2, position[i], copy[i]])
            factor = rng.lognormal(0, self.gain) * (-1 if self.flip and rng.random() < 0.5 else 1)
            if self.noise:
                x[i] += self.noise * x[i].std(-1, keepdims=True) * rng.standard_normal(x[i].shape)
            x[i] *= factor
