"""Networks that label every step of a long window."""

import torch
from torch import Tensor, nn
from torch.nn.functional import pad

from eegtorch.core.component import Component
from eegtorch.core.errors import InputError
from eegtorch.core.settings import Count, Positive, Share
from eegtorch.features.preprocessing import spans
from eegtorch.features.scattering import Scattering
from eegtorch.features.statistics import is_eager
from eegtorch.networks.external import External

_FRAME = 3  # seconds around each that the wavelets see
_FLOOR = 1e-3  # of a band's amplitude, in units of the typical training signal


class Stepwise(External):
    """Signals (batch, channels, time) -> log-probabilities (batch, steps, classes).

    The module gives logits (batch, classes, any number) for equal parts of the window. A step gets
    the mean of the parts that it overlaps. Two classes may share a single logit.
    """

    def __init__(self, module: nn.Module, classes: Count, steps: Count) -> None:
        super().__init__(module, classes)
        self.steps = steps

    def forward(self, x: Tensor) -> Tensor:
        logits = self.module(x)
        fits = isinstance(logits, Tensor) and logits.ndim == 3 and logits.shape[2] > 0
        if fits and self.classes == 2 and logits.shape[1] == 1:
            logits = pad(logits, (0, 0, 1, 0))
        if not (fits and logits.shape[1] == self.classes):
            gave = tuple(logits.shape) if isinstance(logits, Tensor) else type(logits).__name__
            raise InputError(
                f"{type(self.module).__name__} must give logits (batch, {self.classes}, steps), "
                f"and gave {gave}. For one label a window, leave out experiment=sequence."
            )
        logits = logits.to(x.dtype)
        if (parts := logits.shape[2]) != self.steps:
            # In units of a window over parts * steps, in which every edge is a whole number.
            theirs = torch.arange(parts, device=x.device)[:, None] * self.steps
            ours = torch.arange(self.steps, device=x.device) * parts
            shared = torch.minimum(theirs + self.steps, ours + parts) - torch.maximum(theirs, ours)
            logits = logits @ (shared.clamp(min=0).to(x.dtype) / parts)
        return logits.mT.log_softmax(-1)


class WaveletTCN(Component):
    """A temporal convolutional network on wavelet features, the default of ``SequenceNetwork``.

    It maps signals (batch, channels, time) of any montage to logits (batch, n_outputs, seconds).

    Morlet wavelets describe every second of every channel, and how it differs from the channel's
    mean over the window. The channels pass through the same layers, and are pooled by their mean
    and by attention. Dilated convolutions over time (Bai, Kolter and Koltun 2018) then give each
    second its context. Where a channel is flat, it counts nowhere.

    Args:
        n_outputs: The number of classes.
        sfreq: The rate of the signals, in Hz.
        octaves: The wavelets' range, down from 0.42 times ``sfreq``. An octave has three bands.
        width: The units in each layer.
        depth: The dilated layers. They reach ``2**depth - 1`` seconds to either side.
        dropout: The share of units that the dilated layers drop in training.

    Example:
        >>> import torch
        >>> from eegtorch.networks.sequence import WaveletTCN
        >>> WaveletTCN(n_outputs=2, sfreq=64)(torch.randn(4, 19, 64 * 30)).shape
        torch.Size([4, 2, 30])
    """

    any_channels = True

    def __init__(
        self,
        n_outputs: Count,
        sfreq: Positive = 64.0,
        octaves: Count = 5,
        width: Count = 32,
        depth: Count = 5,
        dropout: Share = 0.1,
    ) -> None:
        super().__init__()
        self.second = round(sfreq)
        self.wavelets = Scattering(3, octaves, ("amplitude", "burstiness"))
        inputs = 2 * (len(self.wavelets.feature_names) + 1)
        self.each = nn.Sequential(
            nn.Linear(inputs, width), nn.SiLU(), nn.Linear(width, width), nn.SiLU()
        )
        self.attention, self.pooled = nn.Linear(width, 1), nn.Linear(2 * width, width)
        self.context = nn.ModuleList(
            nn.Sequential(
                nn.Conv1d(width, width, 3, padding=2**i, dilation=2**i),
                nn.SiLU(),
                nn.Dropout(dropout),
            )
            for i in range(depth)
        )
        self.last = nn.Conv1d(width, n_outputs, 1)

    def _bands(self, frames: Tensor, alive: Tensor) -> Tensor:
        """The wavelets take most of the time, so a CPU spares them the flat frames."""
        if not (frames.is_cpu and is_eager(frames)):
            return self.wavelets(frames).to(frames.dtype)
        found = frames.new_zeros(*alive.shape, len(self.wavelets.feature_names))
        found[alive] = self.wavelets(frames[alive]).to(frames.dtype)
        return found

    def _describe(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """(batch, channels, seconds, features), and 1 where a channel is not flat."""
        second, around = self.second, self.second * (_FRAME // 2)
        varies = spans(x.unfold(-1, second, second)) != 0
        alive = varies[..., None].to(x.dtype)
        frames = pad(x, (around, around)).unfold(-1, _FRAME * second, second)
        amplitude, burstiness = self._bands(frames, varies).unflatten(-1, (-1, 2)).unbind(-1)
        bands = (amplitude + _FLOOR).log()
        level = bands.mean(-1, keepdim=True)
        features = torch.cat([level + 1, bands - level, 4 * burstiness - 2], -1) * alive  # near 0
        usual = features.sum(2, keepdim=True) / alive.sum(2, keepdim=True).clamp(min=1)
        return torch.cat([features, features - usual], -1), alive

    def forward(self, x: Tensor) -> Tensor:
        features, alive = self._describe(x)
        each = self.each(features) * alive
        mean = each.sum(1) / alive.sum(1).clamp(min=1)
        shares = self.attention(each).masked_fill(alive == 0, -1e4).softmax(1)
        present = alive.amax(1).mT
        hidden = self.pooled(torch.cat([mean, (shares * each).sum(1)], -1)).mT * present
        for layer in self.context:
            hidden = (hidden + layer(hidden)) * present
        return self.last(hidden)
