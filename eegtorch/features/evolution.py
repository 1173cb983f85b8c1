"""How each channel's rhythm evolves, pooled over the channels whose electrodes work."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn.functional import pad

from eegtorch.core.errors import InputError
from eegtorch.core.precision import full_precision, narrowed, widened
from eegtorch.core.settings import Count
from eegtorch.features.base import Features
from eegtorch.features.focus import Focus, History, damp_common, not_flat
from eegtorch.features.numerics import safe
from eegtorch.features.rhythms import RhythmFeatures

_RECENT, _LONGER = 4, 12  # windows
_NEAR, _FAR = 2, 5  # windows back; the nearer is the first that does not overlap by half
_SPECTRA = _RECENT + _FAR - 1
_USUAL = 0.75  # the likeness of two spectra of background, for where there is no earlier one
_OWN = ("signal_clipping", "spectrum_likeness", "spectrum_persistence", "spectrum_peakiness")


def _ramp(x: Tensor, low: float, high: float) -> Tensor:
    """From 0 to 1. A step in its place would let rounding decide."""
    return ((x - low) / (high - low)).clamp(0, 1)


def _stands_out(level: Tensor, alive: Tensor, factor: float) -> Tensor:
    """Whether a log power (..., channels) is ``factor`` times that of half of the channels."""
    margin = math.log(factor)
    above = _ramp(level[..., None] - level[..., None, :], margin - 0.3, margin + 0.3)
    count = alive.sum(-1, keepdim=True).clamp(min=1)
    return _ramp((above * alive[..., None, :]).sum(-1) / count, 0.35, 0.5)


class _Means:
    """Weighted means over the latest windows, for each step after the first ``memory``."""

    def __init__(self, values: Tensor, weights: Tensor, memory: int) -> None:
        self.now, self.memory = values[:, memory:], memory
        self.running = widened(pad(values, (0, 1), value=1.0) * weights[..., None]).cumsum(1)

    def sums(self, windows: int) -> Tensor:
        before = self.running[:, self.memory - windows : -windows]
        return narrowed(self.running[:, self.memory :] - before, self.now)

    def __call__(self, windows: int) -> Tensor:
        """The present values, if no window has any weight."""
        sums = self.sums(windows)
        return (sums[..., :-1] + 1e-3 * self.now) / (sums[..., -1:] + 1e-3)


class Evolution(Focus):
    """``Focus`` with the course of the last half minute, and a check of each electrode.

    A seizure's rhythm builds up, lasts and drifts, where an arousal is brief and a normal rhythm
    stays as it is. So each channel gives, for a window of 4 s every 2 s:

    - Its ``RhythmFeatures``, the share of its samples near their extremes (``signal_clipping``),
      how like its spectrum is to that of 4 s before (``spectrum_likeness``), and for the spectrum
      of the last 10 s, its likeness to the 10 s before (``spectrum_persistence``) and its
      ``spectrum_peakiness``.
    - ``*_recent``: the mean of each of those over the last 10 s.
    - ``*_trend``: that, less the mean over the last 26 s.
    - ``*_change``: that, less the channel's baseline. This is its mean over ``memory`` windows, in
      which unusually large windows count less, so that a seizure does not become its own baseline.
    - ``signal_jump``, the window's own level over the baseline, and ``signal_past``, the logarithm
      of the number of windows in the baseline.

    A channel is set aside while it is flat, while it holds broad noise that is three times as large
    above 17 Hz as half of the channels are, or while it is eight times as large as they are and has
    no rhythm. No feature looks ahead.
    """

    features: RhythmFeatures

    def __init__(
        self, features: Features, memory: Count, salience: Sequence[str], weights: Sequence[float]
    ) -> None:
        if not isinstance(features, RhythmFeatures) or memory < _LONGER:
            raise InputError(
                f"This focus needs features=rhythms, and a memory of {_LONGER} windows or more. "
                "experiment=scalp takes any features."
            )
        super().__init__(features, memory, salience, weights)

    def _columns(self) -> list[str]:
        names = [*self.features.feature_names, *_OWN]
        kinds = ("", "_recent", "_trend", "_change")
        return [*(name + kind for kind in kinds for name in names), "signal_jump", "signal_past"]

    def quality(self, features: Tensor, alive: Tensor) -> Tensor:
        """(..., channels): from 0 for a channel that is set aside, to 1."""

        def of(name: str) -> Tensor:
            return features[..., self.columns.index(name)]

        level, fast = of("signal_level"), of("17-25Hz_power")
        broad = _ramp(-of("wide_peakiness"), 3.0, 3.3) * _ramp(fast - of("4.25-6Hz_power"), 0, 0.4)
        first = self.columns.index("wide_repeat_0.06-0.125s")
        arrhythmic = 1 - _ramp(features[..., first : first + 4].amax(-1), 0.4, 0.6)
        noisy, huge = _stands_out(level + fast, alive, 3**2), _stands_out(level, alive, 8**2)
        return alive * (1 - broad * noisy) * (1 - arrhythmic * huge)

    def measure(self, x: Tensor) -> tuple[Tensor, ...]:
        """For each window and channel: its features with its clipping, quality and spectrum."""
        alive, top, bottom = not_flat(x), x.amax(-1, keepdim=True), x.amin(-1, keepdim=True)
        height = (x - (top + bottom) / 2).abs() / (top - bottom).masked_fill(top == bottom, 1)
        clipping = _ramp(height, 0.42, 0.48).mean(-1, keepdim=True)
        with full_precision(x.device):
            features, spectrum = self.features(x := damp_common(x, alive)), self.features.shares(x)
        quality = self.quality(features, alive.to(features.dtype))
        return torch.cat([features, clipping], -1), quality, spectrum

    @staticmethod
    def _likenesses(spectra: Tensor) -> Tensor:
        """(batch, earlier and new steps, channels, bins) -> (batch, new steps, channels, 3)."""

        def likeness(each: Tensor, back: int) -> Tensor:
            """Bhattacharyya's coefficient, with the spectrum of some windows back."""
            roots, missing = safe.sqrt(each), 1 - each[:, :-back].sum(-1)
            return (roots[:, back:] * roots[:, :-back]).sum(-1) + _USUAL * missing

        recent = spectra[:, _RECENT - 1 :]
        for back in range(1, _RECENT):
            recent = recent + spectra[:, _RECENT - 1 - back : -back]
        recent = recent / recent.sum(-1, keepdim=True).clamp(min=0.5)
        near = likeness(spectra[:, _SPECTRA - _NEAR :], _NEAR)
        peakiness = recent[:, _FAR:].square().sum(-1).log()
        return torch.stack([near, likeness(recent, _FAR), peakiness], -1)

    def advance(self, x: Tensor, state: History | None = None) -> tuple[Tensor, History]:
        features, quality, spectra = self._measured(x)

        def after(index: int, new: Tensor, length: int) -> Tensor:
            shape = (new.shape[0], length, *new.shape[2:])
            return torch.cat([state.past[index] if state else new.new_zeros(shape), new], 1)

        spectra, memory = after(0, spectra, _SPECTRA), self.memory
        now = torch.cat([features, self._likenesses(spectra)], -1)
        values, usable = after(1, now, memory), after(2, quality, memory)
        means, levels = _Means(values, usable, memory), _Means(values[..., :1], usable, memory)
        excess = (now[..., :1] - levels(memory))[..., 0]
        calm = after(3, quality * torch.sigmoid(1 - 2 * excess), memory)
        recent, baseline = means(_RECENT), _Means(values, calm, memory)(memory)
        columns = [now, recent, recent - means(_LONGER), recent - baseline]
        columns += [(now - baseline)[..., :1], levels.sums(memory)[..., 1:].clamp(min=1).log()]
        each = torch.cat(columns, -1)
        salience = self._salience(each) - 40 * (1 - quality)
        even = quality / quality.sum(-1, keepdim=True).clamp(min=1e-3)
        focus = salience.softmax(-1) * even.sum(-1, keepdim=True)
        with full_precision(x.device):
            pooled = (torch.stack([even, focus], -2) @ each).flatten(2)
        past = (spectra[:, -_SPECTRA:], *(part[:, -memory:] for part in (values, usable, calm)))
        return pooled, History(tuple(part.clone() for part in past), focus, quality)
