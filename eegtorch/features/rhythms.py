"""How rhythmic, how sharp and how steady a window is, and the shape of its spectrum.

Hertz and seconds hold at 64 Hz. Nothing above 25 Hz counts, since amplifiers differ most there.
"""

import itertools

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from eegtorch.core.plots import Curves, PlotData
from eegtorch.core.precision import Constant
from eegtorch.features.base import Features, require_length
from eegtorch.features.numerics import safe

_RATE, _FRAME, _BLOCK = 64, 256, 32
_HERTZ = np.arange(100) * _RATE / _FRAME
_BANDS = tuple(itertools.pairwise((0.5, 1.25, 2, 3, 4.25, 6, 8, 10.5, 13, 17, 25)))
_LOW = 2  # bands that drift and high-pass filters change, and that are no part of the level
_LAGS = tuple(itertools.pairwise((0.06, 0.125, 0.2, 0.33, 0.53, 0.9, 1.5)))
_STEPS = 16  # lags tried in each range
_FLOOR = 1e-6  # in a window of unit size


def _taper(x: Tensor) -> Tensor:
    """Tukey's, for windows like ``x``: a cosine over the first and the last quarter."""
    index = torch.arange(length := x.shape[-1], dtype=x.dtype, device=x.device)
    edge = torch.minimum(index, length - 1 - index) / (length / 4)
    return (torch.pi / 2 * edge.clamp(max=1)).sin().square()


def _weights() -> np.ndarray:
    """(2, bins): a slow view of about 1.5 to 8 Hz, and a wide one that flattens ordinary EEG."""
    f = _HERTZ
    slow = f**4.5 / (f**4 + 1.5**4) / (1 + (f / 8) ** 4)
    wide = f**5.5 / (f**4 + 2**4) / (1 + (f / 20) ** 8)
    return np.stack([slow, wide])


def _cosines() -> np.ndarray:
    """(bins, lags): from a spectrum to its autocorrelation, undoing half of the taper's loss."""
    lags = np.concatenate([np.linspace(*ends, _STEPS, endpoint=False) for ends in _LAGS])
    taper = _taper(torch.empty(_FRAME, dtype=torch.float64, device="cpu")).numpy()
    overlap = np.correlate(taper, taper, "full")[_FRAME - 1 :]
    loss = np.interp(lags * _RATE, np.arange(_FRAME), overlap / overlap[0])
    return np.cos(2 * np.pi * _HERTZ[:, None] * lags) / np.sqrt(loss)


def _names() -> list[str]:
    bands = [f"{low:g}-{high:g}Hz" for low, high in _BANDS]
    views = ("slow", "wide")
    return [
        "signal_level",
        *(f"{band}_power" for band in bands),
        *(f"{view}_repeat_{low:g}-{high:g}s" for view in views for low, high in _LAGS),
        *(f"{name}_peakiness" for name in (*views, *bands[_LOW:])),
        *(f"{view}_frequency" for view in views),
        *(f"slope_{name}" for name in ("lull", "burst", "evenness", "tails", "skew", "crest")),
    ]


class RhythmFeatures(Features):
    """The shape of a window's spectrum, and how rhythmic, sharp and steady the window is.

    It maps windows (..., time) in µV at 64 Hz to (..., 41), and is made for 256 samples. A longer
    window gives the mean of its parts. Only ``signal_level`` depends on the signal's size, and no
    feature on its sign or offset. With P the power spectrum, the features are:

    - ``signal_level``: the mean of the log powers of the bands from 2 to 25 Hz.
    - ``*_power``: a band's log power, less the level.
    - ``*_repeat_*``: the highest autocorrelation in a range of lags.
    - ``*_peakiness``: log(ΣP² / (ΣP)²), which is 0 for one line and lower for a broad spectrum.
    - ``*_frequency``: the mean log frequency, weighted by P².
    - ``slope_*``: the lowest, highest and mean log of the steepness over half seconds, then its
      root mean square, skew and peak, all relative to its mean.

    Example:
        >>> import torch
        >>> from eegtorch.features.rhythms import RhythmFeatures
        >>> layer = RhythmFeatures()
        >>> tone = torch.sin(2 * torch.pi * 5 * torch.arange(256) / 64)
        >>> round(float(layer(tone)[layer.feature_names.index("wide_frequency")].exp()))
        5
    """

    def __init__(self) -> None:
        super().__init__()
        self.feature_names = _names()
        bands = np.stack([(low <= _HERTZ) & (high > _HERTZ) for low, high in _BANDS], 1)
        views, cosines = _weights(), _cosines()
        parts = np.column_stack([views.T, views[1, :, None] * bands[:, _LOW:]])
        self.sums = Constant(np.column_stack([bands, parts]))
        self.repeats = Constant(np.column_stack([view[:, None] * cosines for view in views]))
        self.squares = Constant(np.column_stack([parts**2, (views**2 * np.log(_HERTZ + 0.1)).T]))
        self.flattening = Constant(views[1] / np.sqrt(_HERTZ + 0.25))

    def _power(self, x: Tensor) -> Tensor:
        spectrum = torch.fft.rfft(x * (_taper(x) / x.shape[-1]), _FRAME)
        spectrum = torch.view_as_real(spectrum)[..., : len(_HERTZ), :]
        squares = spectrum * spectrum
        return squares[..., 0] + squares[..., 1] + _FLOOR**2

    def shares(self, x: Tensor) -> Tensor:
        """(..., time) -> (..., 100): a spectrum in which ordinary EEG is flat, with a sum of 1."""
        power = self._power(safe.zscore(x[..., :_FRAME])) * self.flattening(x)
        return power / power.sum(-1, keepdim=True)

    def _spectral(self, x: Tensor) -> list[Tensor]:
        power = self._power(x)
        sums, squares = power @ self.sums(x), (power * power) @ self.squares(x)
        bands, parts = (sums[..., : len(_BANDS)] + _FLOOR).log(), sums[..., len(_BANDS) :]
        level = bands[..., _LOW:].mean(-1, keepdim=True)
        repeats = (power @ self.repeats(x)).unflatten(-1, (2, len(_LAGS), _STEPS)).amax(-1)
        return [
            level,
            bands - level,
            (repeats / parts[..., :2, None]).flatten(-2),
            squares[..., :-2].log() - 2 * parts.log(),
            squares[..., -2:] / squares[..., :2],
        ]

    def _frames(self, x: Tensor) -> Tensor:
        slope = pad(x[..., 2:] - x[..., :-2], (1, 1))  # over two samples, which is blind at 32 Hz
        steepness = slope.abs()
        blocks = (
            steepness[..., : x.shape[-1] // _BLOCK * _BLOCK].unflatten(-1, (-1, _BLOCK)).mean(-1)
        )
        size = blocks.mean(-1, keepdim=True)
        unit = 1 / size.masked_fill(size < torch.finfo(x.dtype).tiny, 1)  # or it would overflow
        blocks, slope = (blocks * unit + 0.01).log(), slope * unit
        squares = slope * slope
        variance = squares.mean(-1, keepdim=True) + _FLOOR
        skew = (squares * slope).mean(-1, keepdim=True) / variance**1.5
        level, *spectral = self._spectral((x - x.mean(-1, keepdim=True)) * unit)
        shape = [
            blocks.amin(-1, keepdim=True),
            blocks.amax(-1, keepdim=True),
            blocks.mean(-1, keepdim=True),
            variance.log(),
            (skew.abs() + 0.01).sqrt(),
            (steepness.amax(-1, keepdim=True) * unit + 0.01).log(),
        ]
        return torch.cat([level - 2 * unit.log(), *spectral, *shape], dim=-1)

    def forward(self, x: Tensor) -> Tensor:
        x = require_length(x, _RATE, "the rhythm features", "other features")
        if x.shape[-1] <= _FRAME:
            return self._frames(x)
        return self._frames(x.unfold(-1, _FRAME, _FRAME)).mean(-2)

    def exhibits(self, examples: dict[str, Tensor], sfreq: float) -> list[PlotData]:
        hertz = _HERTZ[1:] * sfreq / _RATE
        series = {
            name: (hertz, self._power(safe.centre(x[:_FRAME]))[1:].log().numpy())
            for name, x in examples.items()
        }
        return [Curves("Spectrum of one window of each class", "Hz", "log power", series)]
