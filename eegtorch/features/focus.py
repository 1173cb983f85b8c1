"""Any scalp montage as one vector a window: how it differs from its recent past, and where most."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from eegtorch.core.errors import InputError, unknown
from eegtorch.core.precision import full_precision, narrowed, widened
from eegtorch.core.settings import Count
from eegtorch.features.base import Features
from eegtorch.features.extractor import Extractor
from eegtorch.features.preprocessing import spans
from eegtorch.features.statistics import is_plain_cpu

_FEWEST = 5  # channels; what fewer share may well be a focal seizure
_CHUNK_SAMPLES = 2**18  # stay in the cache


def damp_common(x: Tensor, alive: Tensor) -> Tensor:
    """Windows (batch, channels, time), centred, less half of what the ``alive`` channels share.

    That is mostly the reference electrode's signal, but also a generalised seizure, hence the half.
    A channel counts less the further it lies from the mean, so a loose electrode does not spread.
    """
    x, share = x - x.mean(-1, keepdim=True), alive.to(x.dtype)
    count = share.sum(1, keepdim=True).clamp(min=1)
    distance = (x - (share / count)[:, None] @ x).square().mean(-1) + 1e-30
    typical = ((distance.log() * share).sum(1, keepdim=True) / count).exp()
    weights = share / (distance / typical + 0.5)
    weights = weights / weights.sum(1, keepdim=True).clamp(min=1e-30) * (count >= _FEWEST)
    return x - (weights / 2)[:, None] @ x


def not_flat(x: Tensor) -> Tensor:
    """For windows (..., time): whether each of its quarters varies."""
    quarter = max(x.shape[-1] // 4, 2)
    quarters = x[..., : x.shape[-1] // quarter * quarter].unflatten(-1, (-1, quarter))
    return spans(quarters).amin(-1) != 0


class History(NamedTuple):
    past: tuple[Tensor, ...]  # each (batch, latest steps, channels, ...), and 0 before the first
    shares: Tensor  # (batch, steps, channels): each channel's weight in the latest steps' focus
    quality: Tensor  # the same shape: from 0 for a channel that was set aside, to 1


class Focus(Extractor):
    """(batch, channels, time) -> (batch, features), for any number of channels.

    Each channel gives its features, and their changes from its own mean over the latest windows.
    Both are pooled twice: by the mean over channels, and by a mean that dwells on the channels that
    stand out. A channel that is flat for a quarter of a window counts nowhere. Called directly, it
    takes each window as the first of a recording, with no change; ``advance`` goes through one.

    Args:
        memory: The windows in that mean, the present one included.
        salience, weights: The sum of these features, so weighted, is a channel's log weight.
    """

    remembers = own_channels = True

    def __init__(
        self, features: Features, memory: Count, salience: Sequence[str], weights: Sequence[float]
    ) -> None:
        super().__init__(features, pool=["mean"])
        self.memory = memory
        self.columns = self._columns()
        if self.learnable:
            raise InputError("focus needs fixed features. Set features.learnable=false.")
        if len(salience) != len(weights):
            raise InputError("focus needs one of its weights for each feature of its salience.")
        for name in set(salience) - set(self.columns):
            raise unknown("feature", name, self.columns)
        self.terms = [(self.columns.index(n), w) for n, w in zip(salience, weights, strict=True)]

    def _columns(self) -> list[str]:
        names = self.features.feature_names
        return [*names, *(f"{name}_change" for name in names)]

    def names(self, channels: Sequence[str], window: int = 0) -> list[str]:
        return [f"{pool}:{name}" for pool in ("mean", "focus") for name in self.columns]

    def measure(self, x: Tensor) -> tuple[Tensor, ...]:
        """The features (batch, channels, features), and which channels are not flat."""
        alive = not_flat(x)
        with full_precision(x.device):
            return self.features(damp_common(x, alive)), alive

    def _measured(self, x: Tensor) -> list[Tensor]:
        """``measure`` for (batch, steps, channels, time)."""
        parts = [windows := x.flatten(0, 1)]
        if is_plain_cpu(x):
            parts = list(windows.split(max(1, _CHUNK_SAMPLES // x.shape[2] // x.shape[3])))
        found = zip(*map(self.measure, parts), strict=True)
        return [torch.cat(each).unflatten(0, x.shape[:2]) for each in found]

    def _salience(self, each: Tensor) -> Tensor:
        return sum((weight * each[..., i] for i, weight in self.terms), 0 * each[..., 0])

    def advance(self, x: Tensor, state: History | None = None) -> tuple[Tensor, History]:
        features, alive = self._measured(x)
        new = widened(pad(features, (0, 1), value=1.0) * alive[..., None])
        past = state.past[0] if state else new.new_zeros(new.shape[0], self.memory, *new.shape[2:])
        running = (rows := torch.cat([past, new], dim=1)).cumsum(1)
        sums = narrowed(running[:, self.memory :] - running[:, : -self.memory], features)
        each = torch.cat([features, features - sums[..., :-1] / sums[..., -1:].clamp(min=1)], -1)
        salience = self._salience(each)
        logits, alive = torch.stack([torch.zeros_like(salience), salience], -2), alive[..., None, :]
        shares = logits.masked_fill(~alive, -1e30).softmax(-1) * alive
        with full_precision(x.device):
            pooled = (shares @ each).flatten(2)
        return pooled, History(
            (rows[:, -self.memory :].clone(),), shares[:, :, 1], alive[:, :, 0].float()
        )

    def forward(self, x: Tensor) -> Tensor:
        return self.advance(x[:, None])[0][:, 0]
