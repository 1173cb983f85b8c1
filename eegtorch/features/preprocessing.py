"""From a recording to windows: channels, montage, rate and filters."""

import math
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import conv1d, pad

from eegtorch.core.component import Component
from eegtorch.core.errors import InputError, listing, warn
from eegtorch.core.precision import full_precision, narrowed, widened
from eegtorch.core.settings import Count, Positive
from eegtorch.features.numerics import safe
from eegtorch.features.numerics.filters import design_filter, resampler
from eegtorch.io.channels import montage as montages
from eegtorch.io.channels.montage import Derivation
from eegtorch.io.recording import Rate, Recording

Montage = Literal["bipolar", "average"]
Read = Callable[[int, int], np.ndarray]
"""(start, stop) -> (channels, stop - start) at the source's rate, NaN in gaps and outside it."""

PIECE_SAMPLES = 2**22  # how much signal is in memory at once
_LONGEST_PIECE = 2**18  # samples of one channel, which then stay in the cache


def spans(x: Tensor) -> Tensor:
    """Peak-to-peak sizes along time. What varies by no more than rounding gives exactly 0."""
    top, bottom = x.amax(-1), x.amin(-1)
    span = top - bottom
    return span.masked_fill(span <= 2e-6 * top.abs(), 0)


def _fill_gaps(values: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Repeat the nearest real sample, so that a gap does not spread through the filters."""
    real, gaps = np.flatnonzero(~missing), np.flatnonzero(missing)
    if not real.size:
        return np.zeros_like(values)
    after = np.minimum(np.searchsorted(real, gaps), real.size - 1)
    left, right = real[np.maximum(after - 1, 0)], real[after]
    values[:, gaps] = values[:, np.where(gaps - left <= np.abs(right - gaps), left, right)]
    return values


def _windows(x: Tensor, starts: np.ndarray | int, length: int) -> Tensor:
    """(..., channels, time) -> (..., windows, channels, length). One number is a stride from 0."""
    if isinstance(starts, int):
        if not torch.compiler.is_compiling():
            return x.unfold(-1, length, starts).transpose(-2, -3)
        # In a graph, a view of windows that do not overlap would allow no samples to be left over.
        steps = torch.arange((x.shape[-1] - length) // starts + 1, device=x.device)
        index = starts * steps[:, None] + torch.arange(length, device=x.device)
        return x[..., index].transpose(-2, -3)
    if len(gaps := np.diff(starts)) and gaps.min() == gaps.max() > 0:  # far faster than indexing
        return _windows(x[..., starts[0] : starts[-1] + length], int(gaps[0]), length).contiguous()
    return torch.stack([x[..., start : start + length] for start in starts], dim=-3)


class Cut(NamedTuple):
    windows: Tensor  # (..., windows, channels, time)
    amplitude: Tensor  # peak to peak before filtering; 0 if flat, NaN if the window touches a gap


class Preprocessor(Component):
    """What a model expects of its input, and how to get that from any recording.

    Args:
        sfreq: The model's rate. Other rates are resampled to it.
        window: Samples in a window, at that rate.
        channels: The channels that the model was trained on.
        named: Whether those are real names. If not, channels match by position.
        any_channels: Whether other channels will do, because the model pools over them.
        own_channels: Whether to take all that a recording has. ``channels`` are then an example.
    """

    taps: Tensor

    def __init__(
        self,
        sfreq: Rate,
        window: Count,
        channels: Sequence[str],
        named: bool = True,
        any_channels: bool = False,
        montage: Montage | None = None,
        highpass: Positive | None = None,
        lowpass: Positive | None = None,
        notch: Sequence[Positive] = (),
        own_channels: bool = False,
    ) -> None:
        super().__init__()
        self.sfreq, self.window, self.channels = sfreq, window, list(channels)
        self.named, self.any_channels, self.montage = named, any_channels, montage
        self.own_channels = own_channels
        taps = design_filter(sfreq, highpass, lowpass, notch)
        self.register_buffer("taps", torch.tensor(taps, dtype=torch.float32), persistent=False)
        self.margin = len(taps) // 2

    def forward(self, x: Tensor) -> Tensor:
        """Reference and filter bare windows. Their end samples stand in for their surroundings."""
        return self.windows(self.padded(self.reference(x)), self.window).windows[..., 0, :, :]

    def reference(self, x: Tensor) -> Tensor:
        """(..., channels, time) in the average montage, if that is the model's."""
        return safe.centre(x.mT).mT if self.montage == "average" else x

    def padded(self, x: Tensor, more: int = 0) -> Tensor:
        """With its end samples repeated for the filters' ``margin``, and for ``more`` after it."""
        return pad(x, (self.margin, self.margin + more), "replicate") if self.margin + more else x

    def filtered(self, x: Tensor) -> Tensor:
        """(..., time), less the ``margin`` at each end."""
        rows, length = x.reshape(-1, 1, x.shape[-1]), x.shape[-1]
        if torch.compiler.is_compiling():  # an FFT would fix the graph's length
            with full_precision(x.device):
                return conv1d(rows, self.taps.view(1, 1, -1)).reshape(*x.shape[:-1], -1)
        # In float64, because the rounding of an FFT depends on where a recording was cut.
        unit = 2 ** max(length.bit_length() - 4, 0)
        points = -(-length // unit) * unit  # with small factors only
        gain = torch.fft.rfft(widened(self.taps.to(x.device)), points)
        parts = (
            torch.fft.irfft(torch.fft.rfft(widened(part), points) * gain, points)
            for part in rows.split(max(1, _LONGEST_PIECE // points))
        )
        filtered = torch.cat([narrowed(part[..., 2 * self.margin : length], x) for part in parts])
        return filtered.reshape(*x.shape[:-1], -1)

    def windows(self, x: Tensor, starts: np.ndarray | int) -> Cut:
        """The windows of a referenced signal (..., channels, time), filtered in their context.

        Args:
            x: At the model's rate, with ``margin`` more samples at each end.
            starts: In samples from the end of the first margin; or the stride, for all windows.
        """
        windows = _windows(x[..., self.margin : x.shape[-1] - self.margin], starts, self.window)
        sizes = spans(windows)
        if self.margin:  # a flat channel stays flat, or features would describe its rounding errors
            filtered = _windows(self.filtered(x), starts, self.window)
            offset = 0 * windows if self.arguments["highpass"] else windows
            windows = torch.where(sizes[..., None] == 0, offset, filtered)
        return Cut(windows, sizes.mean(-1))

    def select(self, recording: Recording, chosen: Sequence[str] | None = None) -> Derivation:
        """The model's channels from a recording, or the ``chosen`` ones in their place."""
        if chosen:
            derivation = montages.derive(recording, chosen)
            if self.montage == "bipolar" and not montages.are_bipolar(chosen):
                derivation = self._match(derivation.source)
            elif self._finds_its_channels(derivation.source):
                derivation = montages.derive(derivation.source, self.channels)
        else:
            derivation = self._match(recording)
        if len(derivation.names) != len(self.channels) and not self.any_channels:
            raise InputError(
                f"{recording.name} gives {len(derivation.names)} channels "
                f"({listing(derivation.names)}), but the model takes {len(self.channels)}. Choose "
                "them with --channels (preprocess.channels in training), or train with "
                "pool=[mean,max] for a model that takes any number."
            )
        if self.montage == "average" and len(derivation.names) < 2:
            raise InputError(f"{recording.name}: an average montage needs several channels.")
        return derivation

    def _finds_its_channels(self, recording: Recording) -> bool:
        wanted = self.named and not self.own_channels
        return wanted and not montages.missing_channels(recording, self.channels)

    def _match(self, recording: Recording) -> Derivation:
        if self.named and recording.named:
            if not self.any_channels or self._finds_its_channels(recording):
                return montages.derive(recording, self.channels)
            if self.montage == "bipolar":
                return montages.derive(recording, montages.bipolar_channels(recording))
        elif len(recording.signals) > len(self.channels) and self._finds_its_channels(recording):
            return montages.derive(recording, self.channels)  # chosen by number, as in 'ch2'
        elif self.named and not self.any_channels and len(recording.signals) == len(self.channels):
            warn(
                f"{recording.name} has no channel names; taking its channels to be "
                f"{listing(self.channels)}, in that order."
            )
        eeg = recording.eeg()
        return Derivation(eeg, eeg.channels)

    def lookahead(self, sfreq: float) -> int:
        """Source samples past a window's ends that can affect it, directly or by filling a gap."""
        step = resampler(sfreq, self.sfreq)
        return 2 * (step.reach + math.ceil(self.margin * step.down / step.up))

    def pieces(self, starts: np.ndarray, derivation: Derivation) -> list[np.ndarray]:
        """Positions in evenly spread ``starts``, in runs that fit a bounded memory."""
        if not len(starts):
            return []
        source = derivation.source
        room = PIECE_SAMPLES // max(len(source.signals), len(derivation.names))
        span = min(room, _LONGEST_PIECE) * self.sfreq / max(source.sfreq, self.sfreq)
        spacing = (np.ptp(starts) + 1) / len(starts)
        count = max(1, int(min(room / self.window, span / spacing)))
        return np.split(np.arange(len(starts)), range(count, len(starts), count))

    def resampled(
        self, read: Read, sfreq: float, first: int, last: int
    ) -> tuple[Tensor, np.ndarray]:
        """What ``windows`` needs for samples ``first`` to ``last`` at the model's rate, from any.

        Gaps are filled. Also gives which of those samples touch one.
        """
        step, slack = resampler(sfreq, self.sfreq), self.lookahead(sfreq) // 2
        start, stop = step.source(first - self.margin, last + self.margin)
        raw = read(start - slack, stop + slack)
        in_gap = np.zeros(last - first, bool)
        if torch.from_numpy(raw).sum().isnan():
            missing, edges = np.isnan(raw.min(axis=0)), np.arange(first, last + 1) * step.down
            before = np.concatenate([[0], np.cumsum(missing)])
            left, right = edges[:-1] // step.up, -(-edges[1:] // step.up)
            in_gap = before[right - (start - slack)] > before[left - (start - slack)]
            raw = _fill_gaps(raw, missing)
        x = self.reference(torch.from_numpy(raw[:, slack : raw.shape[1] - slack]))
        return step(x, first - self.margin, last + self.margin), in_gap

    def cut(self, read: Read, sfreq: float, starts: np.ndarray) -> Cut:
        """``windows`` at ``starts`` (samples at the model's rate), from any rate and with gaps."""
        first = int(starts.min())
        x, in_gap = self.resampled(read, sfreq, first, int(starts.max()) + self.window)
        x, sizes = self.windows(x, starts - first)
        if in_gap.any():
            before = np.concatenate([[0], np.cumsum(in_gap)])
            sizes[before[starts - first + self.window] > before[starts - first]] = math.nan
        return Cut(x, sizes)
