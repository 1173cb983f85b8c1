"""Any scalp montage as one vector a window: how it differs from its recent past, and where most."""

from collections.abc import Sequence

import torch
from torch import Tensor

from eegtorch.core.errors import InputError, unknown
from eegtorch.core.precision import full_precision, narrowed, widened
from eegtorch.core.settings import Count
from eegtorch.features.base import Features
from eegtorch.features.extractor import Extractor
from eegtorch.features.preprocessing import spans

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


def _pooled(each: Tensor, shares: Tensor) -> Tensor:
    with full_precision(each.device):
        return (shares @ each).flatten(1)


class Focus(Extractor):
    """(batch, channels, time) -> (batch, features), for any number of channels.

    Each channel gives its features, and their changes from its own mean over the latest windows.
    Both are pooled twice: by the mean over channels, and by a mean that dwells on the channels that
    stand out. A channel that is flat for a quarter of a window counts nowhere. Called directly, it
    takes each window as the first of a recording, with no change; ``follow`` goes through one.

    Args:
        memory: The windows in that mean, the present one included.
        salience, weights: The sum of these features, so weighted, is a channel's log weight.
    """

    remembers = True

    def __init__(
        self, features: Features, memory: Count, salience: Sequence[str], weights: Sequence[float]
    ) -> None:
        super().__init__(features, pool=["mean"])
        self.memory = memory
        self.columns = [*features.feature_names, *(f"{n}_change" for n in features.feature_names)]
        if self.learnable:
            raise InputError("focus needs fixed features. Set features.learnable=false.")
        if len(salience) != len(weights):
            raise InputError("focus needs one of its weights for each feature of its salience.")
        for name in set(salience) - set(self.columns):
            raise unknown("feature", name, self.columns)
        self.terms = [(self.columns.index(n), w) for n, w in zip(salience, weights, strict=True)]

    def names(self, channels: Sequence[str], window: int = 0) -> list[str]:
        return [f"{pool}:{name}" for pool in ("mean", "focus") for name in self.columns]

    def follow(self) -> "History":
        return History(self)

    def measure(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """The features (batch, channels, features), and which channels are not flat."""
        quarter = max(x.shape[-1] // 4, 2)
        alive = (
            spans(x[..., : x.shape[-1] // quarter * quarter].unflatten(-1, (-1, quarter))).amin(-1)
            != 0
        )
        with full_precision(x.device):
            return self.features(damp_common(x, alive)), alive

    def shares(self, each: Tensor, alive: Tensor) -> Tensor:
        """(batch, 2, channels): each channel's weight in the plain mean, and in the focus."""
        salience = sum((weight * each[..., i] for i, weight in self.terms), 0 * each[..., 0])
        logits = torch.stack([torch.zeros_like(salience), salience], dim=1)
        return logits.masked_fill(~alive[:, None], -1e30).softmax(-1) * alive[:, None]

    def forward(self, x: Tensor) -> Tensor:
        features, alive = self.measure(x)
        each = torch.cat([features, torch.zeros_like(features)], dim=-1)
        return _pooled(each, self.shares(each, alive))


class History:
    """Takes the windows of one recording in order, in batches of any size, with the same result.

    Attributes:
        shares: (windows, channels) of the latest batch: each channel's weight in the focus.
    """

    shares: Tensor

    def __init__(self, focus: Focus) -> None:
        self.focus = focus
        self._past: Tensor | None = None  # (windows, channels, features and a count)

    def __call__(self, x: Tensor) -> Tensor:
        size = max(1, _CHUNK_SAMPLES // x[0].numel()) if x.device.type == "cpu" else len(x)
        features, alive = map(torch.cat, zip(*map(self.focus.measure, x.split(size)), strict=True))
        new = widened(torch.cat([features, torch.ones_like(features[..., :1])], -1))
        new *= alive[..., None].to(new.device)
        memory = self.focus.memory
        past = new.new_zeros(memory, *new.shape[1:]) if self._past is None else self._past
        rows = torch.cat([past, new])
        self._past, running = rows[-memory:].clone(), rows.cumsum(0)
        sums = narrowed(running[memory:] - running[:-memory], features)
        change = features - sums[..., :-1] / sums[..., -1:].clamp(min=1)
        each = torch.cat([features, change], dim=-1)
        shares = self.focus.shares(each, alive)
        self.shares = shares[:, 1]
        return _pooled(each, shares)
