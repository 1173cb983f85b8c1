"""Shift-invariant wavelet features: the stationary transform, and a second-order stage.

Their plain paths are built from convolutions and arithmetic alone, so they export and run on
any device.
"""

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import avg_pool1d, conv1d

from eegtorch.core.plots import Curves, PlotData
from eegtorch.core.precision import Constant
from eegtorch.core.settings import between
from eegtorch.features.base import require_length
from eegtorch.features.numerics import safe
from eegtorch.features.numerics.filterbank import FilterBank, LatticeFilterBank
from eegtorch.features.numerics.pieces import Piecewise
from eegtorch.features.statistics import Bands, Summary
from eegtorch.features.wavelets import Level

_TOP = 0.42  # the highest band's centre, in cycles a sample
_SPANS = (1, 2, 4)  # of the second-order stage, in multiples of the envelope's own time scale

Measure = Literal["amplitude", "burstiness", "modulation", "comodulation", "harmonic"]


def _mirrored(x: Tensor, samples: int) -> Tensor:
    """Reflect ``samples`` more onto each end, however short ``x`` is."""
    if samples <= 0:
        return x
    n = x.shape[-1]
    index = torch.arange(-samples, n + samples, device=x.device) % (2 * n - 2)
    return x.index_select(-1, torch.minimum(index, 2 * n - 2 - index))


def _extension(samples: int, span: int) -> int:
    """How much each end needs for a filter to keep three quarters of a signal's length."""
    return max(0, span // 2 - samples // 8)


def _for_filter(x: Tensor, span: int) -> Tensor:
    return _mirrored(x, _extension(x.shape[-1], span))


class StationaryFeatures(Piecewise):
    """Statistics of the details of the stationary (undecimated) wavelet transform.

    It maps windows (..., time) in µV, of at least 32 samples, to (..., level × stats). The detail
    Sk is Σ h[j] a[n − 2^(k−1) j], where h is the wavelet's high-pass filter and a the approximation
    of the level before. No sample is dropped, so the features barely change when a window shifts.

    Args:
        wavelet: The name of any discrete wavelet of PyWavelets.
        level: The depth of the transform. The bands are ``S1`` to ``S<level>``.
        stats: The statistics of each band, named as for ``WaveletFeatures``.
        learnable: Make the filters parameters, which stay an orthogonal wavelet.

    Example:
        >>> import eegtorch, torch
        >>> layer = eegtorch.StationaryFeatures("db2", level=4)
        >>> layer(torch.randn(8, 3, 256)).shape
        torch.Size([8, 3, 20])
        >>> layer.feature_names[:2]
        ['S1_mean_abs', 'S1_crest']
    """

    def __init__(
        self,
        wavelet: str = "haar",
        level: Level = 7,
        stats: Sequence[str] = ("mean_abs", "crest", "kurtosis", "skewness", "asymmetry"),
        learnable: bool = False,
    ) -> None:
        super().__init__()
        self.level, self.learnable = level, learnable
        self.bank = LatticeFilterBank(wavelet) if learnable else FilterBank(wavelet)
        self.summary = Summary([f"S{depth}" for depth in range(1, level + 1)], stats)
        self.feature_names = self.summary.names
        self.differentiable = self.summary.differentiable
        if self.summary.fusable and not learnable:
            self.fused_types = (torch.float32,)

    def details(self, x: Tensor) -> list[Tensor]:
        low, high = (taps.flip(0) for taps in self.bank(x)[:2])
        x, found = x - x[..., :1], []
        for depth in range(self.level):
            step = 2**depth
            x = _for_filter(x, (len(low) - 1) * step + 1)
            n = x.shape[-1] - (len(low) - 1) * step
            shifted = torch.stack([x[..., k * step : k * step + n] for k in range(len(low))], -2)
            x, detail = (low[:, None] * shifted).sum(-2), (high[:, None] * shifted).sum(-2)
            found.append(detail)
        return found

    def forward(self, x: Tensor) -> Tensor:
        return self.in_pieces(require_length(x, 32, "the stationary transform", "other features"))

    def plain(self, x: Tensor) -> Tensor:
        return self.summary(Bands(self.details(x)))

    def fused(self, x: Tensor) -> Tensor:
        from eegtorch.features.fused.stationary import stationary_bands

        taps, lengths, extensions = self.bank.taps[:2], [x.shape[1]], []
        for depth in range(self.level):
            span = (taps.shape[1] - 1) * 2**depth + 1
            extensions.append(_extension(lengths[-1], span))
            lengths.append(lengths[-1] + 2 * extensions[-1] - span + 1)
        return self.summary(stationary_bands(x, taps, extensions, lengths[1:], self.summary.stats))

    def learned(self, sfreq: float) -> list[PlotData]:
        return self.bank.learned(sfreq)

    def export_obstacle(self) -> str | None:
        return self.summary.export_obstacle


def _morlets(per_octave: int) -> np.ndarray:
    """(real and imaginary, three octaves of bands, taps). Neighbours cross at half power."""
    centres = _TOP * 2 ** (-np.arange(3 * per_octave) / per_octave)
    ratio = 2 ** (-1 / per_octave)
    widths = np.sqrt(np.log(2)) * (1 + ratio) / (1 - ratio) / (2 * np.pi * centres)
    t = np.arange(-(half := round(3.5 * widths.max())), half + 1)
    envelope = np.exp(-0.5 * (t / widths[:, None]) ** 2)
    envelope /= envelope.sum(1, keepdims=True)
    waves = envelope * np.exp(2j * np.pi * centres[:, None] * t)
    waves -= envelope * waves.sum(1, keepdims=True)  # no response to a constant
    return 2 * np.stack([waves.real, waves.imag])


def _modulation(envelope: Tensor, scale: int) -> list[Tensor]:
    """Haar details of the envelope, as shares of its mean: a second scattering stage."""
    found, mean = [], envelope.mean(-1)
    for span in _SPANS:
        block = max(1, min(span * scale, envelope.shape[-1] // 4))
        smooth = avg_pool1d(envelope, block, max(1, block // 2))
        found.append(safe.divide((smooth[..., 2:] - smooth[..., :-2]).abs().mean(-1), mean))
    return found


class Scattering(Piecewise):
    """Measures of the envelopes of Morlet bands, and of each band's ties to the octave below.

    It maps windows (..., time) in µV, of at least 32 samples, to (..., bands × values). Band Mk is
    the signal filtered by a complex Morlet wavelet at 0.42 · 2^(−(k − 1) / per_octave) times the
    sampling rate, and its envelope is the modulus of that.

    Args:
        per_octave: The number of bands in each octave.
        octaves: The number of octaves.
        measures: 'amplitude' is the envelope's mean, and 'burstiness' its standard deviation over
            that. 'modulation' is how much it changes, with a value for each of three time scales.
            'comodulation' is its correlation with the envelope an octave below. 'harmonic' is how
            the band's phase locks to twice the phase there (Mallat, Zhang and Rochette 2020), as a
            cosine and a sine, which tells wave shapes apart that have the same spectrum.
        prefix: The letter of the bands' names.

    Example:
        >>> import eegtorch, torch
        >>> layer = eegtorch.Scattering(per_octave=2, octaves=5)
        >>> layer(torch.randn(8, 3, 256)).shape
        torch.Size([8, 3, 50])
        >>> layer.feature_names[:2]
        ['M1_amplitude', 'M1_burstiness']
    """

    fused_types = (torch.float32,)

    def __init__(
        self,
        per_octave: Annotated[int, between(1, 16)] = 4,
        octaves: Annotated[int, between(2, 16)] = 7,
        measures: Sequence[Measure] = ("amplitude", "burstiness", "comodulation", "harmonic"),
        prefix: str = "M",
    ) -> None:
        super().__init__()
        self.per_octave, self.octaves, self.measures = per_octave, octaves, measures
        t = np.arange(-15, 16)
        halver = np.sinc(t / 2) * np.kaiser(len(t), 7)
        self.waves, self.halver = Constant(_morlets(per_octave)), Constant(halver / halver.sum())
        parts = {"modulation": [f"modulation{span}" for span in _SPANS]}
        parts["harmonic"] = ["harmonic_cos", "harmonic_sin"]
        self.stats = [name for measure in measures for name in parts.get(measure, [measure])]
        bands = range(1, per_octave * octaves + 1)
        self.feature_names = [f"{prefix}{band}_{stat}" for band in bands for stat in self.stats]

    def _measure(self, z: Tensor) -> Tensor:
        """(windows, 2, bands, time) -> (windows, bands of all but the last octave, measures)."""
        q, (re, im) = self.per_octave, z.unbind(1)
        envelope = safe.sqrt(re.square() + im.square())
        mean = envelope.mean(-1)
        swing = envelope - mean[..., None]
        spread = safe.sqrt(swing.square().mean(-1))
        columns = []
        for measure in self.measures:
            if measure == "amplitude":
                columns.append(mean[:, :-q])
            elif measure == "burstiness":
                columns.append(safe.divide(spread, mean)[:, :-q])
            elif measure == "modulation":
                columns += _modulation(envelope[:, :-q], 4 * q)
            elif measure == "comodulation":
                covariance = (swing[:, :-q] * swing[:, q:]).mean(-1)
                columns.append(safe.divide(covariance, spread[:, :-q] * spread[:, q:]))
            else:
                a, b, size = re[:, q:], im[:, q:], envelope[:, q:]
                cos, sin = safe.divide(a * a - b * b, size), safe.divide(2 * a * b, size)
                rms = safe.sqrt(mean.square() + spread.square())
                for product in (
                    re[:, :-q] * cos + im[:, :-q] * sin,
                    im[:, :-q] * cos - re[:, :-q] * sin,
                ):
                    columns.append(safe.divide(product.mean(-1), rms[:, :-q] * rms[:, q:]))
        return torch.stack(columns, dim=-1)

    def forward(self, x: Tensor) -> Tensor:
        return self.in_pieces(require_length(x, 32, "scattering", "other features"))

    def plain(self, x: Tensor) -> Tensor:
        signal, found = safe.centre(x[:, None]), []
        waves, halver = self.waves(x), self.halver(x).view(1, 1, -1)
        for depth in range(self.octaves - 1):  # each at half the rate of the one before
            if depth:
                signal = conv1d(_mirrored(signal, halver.shape[-1] // 2), halver, stride=2)
                signal = _mirrored(signal, 2) if signal.shape[-1] < 8 else signal
                waves = waves[:, -2 * self.per_octave :]
            z = conv1d(_for_filter(signal, waves.shape[-1]), waves.flatten(0, 1)[:, None])
            found.append(self._measure(z.unflatten(1, waves.shape[:2])))
        return torch.cat(found, dim=1).flatten(1)

    def fused(self, x: Tensor) -> Tensor:
        from eegtorch.features.fused.morlet import MEASURES, measure

        spans = [4 * self.per_octave * span for span in _SPANS if "modulation" in self.measures]
        ties = "comodulation" in self.measures or "harmonic" in self.measures
        found = measure(x, self.waves(x).numpy(), self.halver(x).numpy(), self.octaves, spans, ties)
        rows = [*MEASURES, *(f"modulation{span}" for span in _SPANS)]
        return found[:, [rows.index(stat) for stat in self.stats]].flatten(0, 1).T.contiguous()

    def exhibits(self, examples: dict[str, Tensor], sfreq: float) -> list[PlotData]:
        columns = [i for i, name in enumerate(self.feature_names) if name.endswith("_amplitude")]
        if not columns:
            return []
        hertz = _TOP * sfreq * 2 ** (-np.arange(len(columns)) / self.per_octave)
        series = {name: (hertz, safe.log(self(x)[columns]).numpy()) for name, x in examples.items()}
        title = "Morlet bands of one window of each class"
        return [Curves(title, "Hz", "log amplitude", series)]
