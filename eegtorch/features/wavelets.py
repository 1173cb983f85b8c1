"""Statistics of the sub-bands of a discrete wavelet transform."""

import functools
from collections.abc import Sequence
from typing import Annotated, Literal

import ptwt
import torch
from torch import Tensor

from eegtorch.core.errors import unknown
from eegtorch.core.plots import PlotData, Traces
from eegtorch.core.precision import narrowed, widened
from eegtorch.core.settings import between
from eegtorch.features.base import require_length
from eegtorch.features.numerics.filterbank import FilterBank, LatticeFilterBank
from eegtorch.features.numerics.pieces import Piecewise
from eegtorch.features.statistics import Bands, Summary

Level = Annotated[int, between(1, 16)]
Mode = Literal["symmetric", "reflect", "periodic", "constant", "zero"]


class WaveletFeatures(Piecewise):
    """Statistics of the sub-bands of a discrete wavelet transform (Subasi 2007, sections 2.2–2.3).

    It maps windows (..., time) in µV to (..., bands × stats), and is differentiable. Each level
    splits the last approximation in two. At a rate of f Hz, the detail Dk covers f / 2^(k+1) to
    f / 2^k Hz, and the approximation Ak covers all below that.

    Args:
        wavelet: The name of any discrete wavelet of PyWavelets.
        level: The depth of the transform. A window needs at least ``2**level`` samples.
        stats: Any of max, min, range, mean, mean_abs, power, std, energy_percent, crest, median,
            median_abs_dev, mean_abs_dev, mode, line_length, mobility, complexity, skewness,
            kurtosis and asymmetry; and ratio, which gives a value for each two neighbouring bands.
        reconstruct: Take the statistics of each band's reconstructed signal, not of its
            coefficients.
        bands: Any of ``D1`` to ``D<level>`` and ``A1`` to ``A<level>``. The default is every
            detail and the last approximation.
        mode: How the window is extended past its ends, with PyWavelets' meanings.
        learnable: Make the filters parameters, which stay an orthogonal wavelet.

    Example:
        >>> import eegtorch, torch
        >>> layer = eegtorch.WaveletFeatures("db2", level=4, stats=("max", "std"))
        >>> layer(torch.randn(8, 3, 256)).shape
        torch.Size([8, 3, 10])
        >>> layer.feature_names[:3]
        ['D1_max', 'D1_std', 'D2_max']
    """

    fused_gradient = True

    def __init__(
        self,
        wavelet: str = "db4",
        level: Level = 5,
        stats: Sequence[str] = ("max", "min", "mean", "std"),
        reconstruct: bool = False,
        bands: Sequence[str] | None = None,
        mode: Mode = "symmetric",
        learnable: bool = False,
    ) -> None:
        super().__init__()
        self.level, self.reconstruct, self.mode = level, reconstruct, mode
        self.bank = LatticeFilterBank(wavelet) if learnable else FilterBank(wavelet)
        self.learnable = learnable
        self.usual_bands = [*(f"D{depth}" for depth in range(1, level + 1)), f"A{level}"]
        self.bands = self.usual_bands if bands is None else list(bands)
        possible = [f"{kind}{depth}" for kind in "DA" for depth in range(1, level + 1)]
        for band in self.bands:
            if band not in possible:
                raise unknown(f"band (at level {level})", band, possible)
        self.summary = Summary(self.bands, stats)
        self.feature_names = self.summary.names
        self.differentiable = self.summary.differentiable
        self._gains = tuple(map(self.constant_gain, self.bands))
        if mode == "symmetric" and self.summary.fusable and not (reconstruct or learnable):
            self.fused_types = (torch.float32, torch.float64)

    def forward(self, x: Tensor) -> Tensor:
        x = require_length(x, 2**self.level, f"level {self.level}", "a lower features.level")
        return self.in_pieces(x)

    def plain(self, x: Tensor) -> Tensor:
        bands = self.sub_bands(self._widened(x), self.bands, self.reconstruct)
        return narrowed(self.summary(Bands(bands)), x)

    def fused(self, x: Tensor) -> Tensor:
        from eegtorch.features.fused.decimated import Transform, decimated_bands

        transform = Transform(self.bank.name, tuple(self.bands), self._gains)
        reference = functools.partial(self.sub_bands, bands=self.bands)
        bands = decimated_bands(self._widened(x), transform, reference, self.summary.stats)
        return narrowed(self.summary(bands), x)

    def _widened(self, x: Tensor) -> Tensor:
        return widened(x) if self.summary.needs_float64 else x

    def constant_gain(self, band: str) -> float:
        """The coefficients of ``band`` for a signal that is 1 throughout."""
        last = self.bank.low_gain if band[0] == "A" else self.bank.high_gain
        return self.bank.low_gain ** (int(band[1:]) - 1) * last

    def sub_bands(self, x: Tensor, bands: Sequence[str], reconstruct: bool = False) -> list[Tensor]:
        """The bands of (windows, time) by ptwt: the reference for the fused CPU path."""
        filters = self.bank(x)
        # An offset passes through the transform as a known constant. Keeping it out of the
        # convolutions saves the details from its rounding errors.
        offset = x[:, :1].detach() if self.mode != "zero" else torch.zeros_like(x[:, :1])
        found = {"A0": x - offset}
        for depth in range(1, max(int(band[1:]) for band in bands) + 1):
            found[f"A{depth}"], found[f"D{depth}"] = ptwt.wavedec(
                found[f"A{depth - 1}"], filters, mode=self.mode, level=1
            )

        def coefficients(band: str) -> Tensor:
            gain = self.constant_gain(band)
            return found[band] + gain * offset if gain else found[band]

        def signal(band: str) -> Tensor:
            depth = int(band[1:])
            names = [f"A{depth}", *(f"D{d}" for d in range(depth, 0, -1))]
            alone = [coefficients(n) if n == band else torch.zeros_like(found[n]) for n in names]
            return ptwt.waverec(alone, filters)[:, : x.shape[-1]]

        return [signal(band) if reconstruct else coefficients(band) for band in bands]

    def exhibits(self, examples: dict[str, Tensor], sfreq: float) -> list[PlotData]:
        columns = {}
        for name, x in examples.items():
            signals = self.sub_bands(x[None], self.usual_bands, reconstruct=True)
            columns[name] = {"EEG": x.numpy()}
            for band, signal in zip(self.usual_bands, signals, strict=True):
                edge = sfreq / 2 ** (int(band[1:]) + 1)
                span = f"{edge:.3g}–{2 * edge:.3g}" if band[0] == "D" else f"0–{edge:.3g}"
                columns[name][f"{band}\n{span} Hz"] = signal[0].numpy()
        return [Traces("Sub-bands of one window of each class (µV)", columns, len(x) / sfreq)]

    def learned(self, sfreq: float) -> list[PlotData]:
        return self.bank.learned(sfreq)

    def export_obstacle(self) -> str | None:
        return self.summary.export_obstacle

    def extra_repr(self) -> str:
        return f"{self.bank.name}, level={self.level}, features={len(self.feature_names)}"
