"""Power spectra by periodogram, Burg's method and MUSIC (Alkan, Koklukaya and Subasi 2005).

Frequencies are in cycles a sample, from 0 to 1/2. Every estimator removes the mean first.
"""

from typing import Annotated, Literal

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from eegtorch.core.errors import InputError
from eegtorch.core.plots import Curves, PlotData
from eegtorch.core.precision import Constant, narrowed, widened
from eegtorch.core.settings import between
from eegtorch.features.base import require_length
from eegtorch.features.numerics import safe
from eegtorch.features.numerics.pieces import Piecewise

Order = Annotated[int, between(1, 256)]
Points = Annotated[int, between(2, 65_536)]


def _power(x: Tensor, points: int) -> Tensor:
    """|DFT|² of ``x``, zero-padded to ``points``."""
    spectrum = torch.fft.rfft(pad(x, (0, points - x.shape[-1])))
    return spectrum.real.square() + spectrum.imag.square()


def periodogram(x: Tensor, taper: Tensor, points: int) -> Tensor:
    """The one-sided density (eq. 2), averaged over consecutive frames of the taper's length."""
    frames = x[..., : x.shape[-1] // len(taper) * len(taper)].unflatten(-1, (-1, len(taper)))
    density = _power(safe.centre(frames) * taper, points).mean(-2) / taper.square().sum()
    bins = torch.arange(density.shape[-1], device=x.device)
    return torch.where((bins > 0) & (2 * bins < points), 2 * density, density)


def burg(x: Tensor, order: int) -> tuple[Tensor, Tensor]:
    """Reflection coefficients (..., order), and the error power (..., 1)."""
    forward = backward = x = safe.centre(x)
    error, reflections = x.square().mean(-1, keepdim=True), []
    for _ in range(order):
        forward, backward = forward[..., 1:], backward[..., :-1]
        energy = torch.addcmul(forward.square(), backward, backward).sum(-1, keepdim=True)
        k = safe.divide(-2 * (forward * backward).sum(-1, keepdim=True), energy)  # eq. 7
        forward, backward = (  # eq. 8 and 9
            torch.addcmul(forward, k, backward),
            torch.addcmul(backward, k, forward),
        )
        error = error * (1 - k.square()).clamp(min=0)
        reflections.append(k)
    return torch.cat(reflections, dim=-1), error


def _fused_burg(x: Tensor, order: int) -> tuple[Tensor, Tensor]:
    from eegtorch.features.fused.samples import reflections

    return reflections(x, order)


def autoregression(reflections: Tensor) -> Tensor:
    """The model's polynomial (..., order + 1), by eq. 6."""
    polynomial = torch.ones_like(reflections[..., :1])
    for k in reflections.split(1, -1):
        polynomial = pad(polynomial, (0, 1))
        polynomial = polynomial + k * polynomial.flip(-1)
    return polynomial


def music(x: Tensor, order: int, signals: int, points: int) -> Tensor:
    """The pseudo-spectrum (eq. 20) from the noise subspace of the autocorrelation matrix."""
    x, n = safe.centre(x), x.shape[-1]
    lags = torch.stack(
        [(x[..., k:] * x[..., : n - k]).mean(-1) * (n - k) / n for k in range(order + 1)], -1
    )  # eq. 15
    wide = widened(lags)
    index = torch.arange(order + 1, device=wide.device)
    matrix = wide[..., (index[:, None] - index).abs()]  # eq. 16
    values, vectors = torch.linalg.eigh(matrix.detach().nan_to_num(0, 0, 0))
    noise, signal = vectors[..., :-signals], vectors[..., -signals:]
    if matrix.requires_grad:
        # eigh's own gradient divides by the differences between noise eigenvalues, which are all
        # but equal. Only the subspace matters, so only its first-order tilt is added (as zero).
        gaps = values[..., None, :-signals] - values[..., -signals:, None]
        tilt = signal.mT @ (matrix - matrix.detach()) @ noise
        noise = noise + signal @ safe.divide(tilt, gaps)
    response = _power(narrowed(noise.mT, x), points).mean(-2)
    return safe.divide(1 + 0 * lags[..., :1], response)  # the product passes NaN on


class Spectrum(Piecewise):
    """A spectrum on ``points // 2 + 1`` frequencies, or its logarithm."""

    def __init__(self, method: str, points: int, log: bool, span: int) -> None:
        super().__init__()
        if points < span:
            raise InputError(
                f"{type(self).__name__}: points must be at least {span}; got {points}."
            )
        self.method, self.points, self.log, self.span = method, points, log, span
        self.feature_names = [f"bin{i}_{method}" for i in range(points // 2 + 1)]

    def density(self, x: Tensor) -> Tensor:
        raise NotImplementedError

    def forward(self, x: Tensor) -> Tensor:
        x = require_length(x, self.span, f"this {self.method} spectrum", "a lower order or frame")
        return self.in_pieces(x)

    def plain(self, x: Tensor) -> Tensor:
        return self._scaled(self.density(x))

    def _scaled(self, density: Tensor) -> Tensor:
        if not self.log:
            return density
        # Anything this far under the peak is rounding, which must not become a huge feature.
        return safe.log(density + 1e-14 * density.amax(-1, keepdim=True))

    def exhibits(self, examples: dict[str, Tensor], sfreq: float) -> list[PlotData]:
        hertz = np.fft.rfftfreq(self.points, 1 / sfreq)
        series = {name: (hertz, self(x).numpy()) for name, x in examples.items()}
        title = f"Spectrum of one window of each class ({self.method})"
        return [Curves(title, "Hz", "log power" if self.log else "power", series)]


class Periodogram(Spectrum):
    """The mean periodogram of a window's frames (Alkan, Koklukaya and Subasi 2005, eq. 2).

    It maps windows (..., time) in µV to (..., points // 2 + 1), where bin k lies at k / points
    times the sampling rate. The density is one-sided, in µV² per cycle a sample.

    Args:
        frame: The samples in a frame. Frames do not overlap, and each loses its mean.
        taper: The window function by which each frame is multiplied.
        points: The length to which frames are padded with zeros. The default is ``frame``.
        log: Give the natural logarithm of the spectrum.

    Example:
        >>> import eegtorch, torch
        >>> tone = torch.sin(2 * torch.pi * 10 * torch.arange(512) / 128)  # 10 Hz, at 128 Hz
        >>> layer = eegtorch.Periodogram(frame=128)
        >>> spectrum = layer(tone + 0.1 * torch.randn(512))
        >>> spectrum.shape, layer.feature_names[spectrum.argmax()]
        (torch.Size([65]), 'bin10_periodogram')
    """

    def __init__(
        self,
        frame: Points = 128,
        taper: Literal["rectangular", "hann"] = "hann",
        points: Points | None = None,
        log: bool = True,
    ) -> None:
        super().__init__("periodogram", points or frame, log, span=frame)
        shape = torch.hann_window if taper == "hann" else torch.ones
        self.taper = Constant(shape(frame, dtype=torch.float64))

    def density(self, x: Tensor) -> Tensor:
        return periodogram(x, self.taper(x), self.points)


class Burg(Spectrum):
    """An autoregressive spectrum by Burg's method (Alkan, Koklukaya and Subasi 2005, eq. 4–10).

    It maps windows (..., time) in µV to (..., points // 2 + 1), where bin k lies at k / points
    times the sampling rate. The spectrum is the model's error power over the squared modulus of
    1 + Σ a_j exp(−2πi f j).

    Args:
        order: The number of the model's coefficients a.
        points: The length of the Fourier transform, which must exceed ``order``.
        log: Give the natural logarithm of the spectrum.

    Example:
        >>> import eegtorch, torch
        >>> tone = torch.sin(2 * torch.pi * 10 * torch.arange(512) / 128)  # 10 Hz, at 128 Hz
        >>> layer = eegtorch.Burg(order=8, points=128)
        >>> spectrum = layer(tone + 0.1 * torch.randn(512))
        >>> spectrum.shape, layer.feature_names[spectrum.argmax()]
        (torch.Size([65]), 'bin10_burg')
    """

    fused_types = (torch.float32,)

    def __init__(self, order: Order = 16, points: Points = 128, log: bool = True) -> None:
        super().__init__("burg", points, log, span=order + 1)
        self.order = order

    def density(self, x: Tensor) -> Tensor:
        return self._density(*burg(x, self.order))

    def fused(self, x: Tensor) -> Tensor:
        return self._scaled(self._density(*_fused_burg(x, self.order)))

    def _density(self, k: Tensor, error: Tensor) -> Tensor:
        return safe.divide(error, _power(autoregression(k), self.points))


class Music(Spectrum):
    """The MUSIC pseudo-spectrum (Alkan, Koklukaya and Subasi 2005, eq. 15–20).

    It maps windows (..., time) in µV to (..., points // 2 + 1), where bin k lies at k / points
    times the sampling rate. It is one over the mean power spectrum of the noise eigenvectors of the
    autocorrelation matrix, so it shows where the peaks are, and not the signal's size.

    Args:
        order: The highest lag in the autocorrelation matrix, in samples.
        signals: The number of eigenvectors that count as signal. A real sinusoid takes two.
        points: The length of the Fourier transform, which must exceed ``order``.
        log: Give the natural logarithm of the spectrum.

    Example:
        >>> import eegtorch, torch
        >>> tone = torch.sin(2 * torch.pi * 10 * torch.arange(512) / 128)  # 10 Hz, at 128 Hz
        >>> layer = eegtorch.Music(order=12, signals=2, points=128)
        >>> spectrum = layer(tone + 0.1 * torch.randn(512))
        >>> spectrum.shape, layer.feature_names[spectrum.argmax()]
        (torch.Size([65]), 'bin10_music')
    """

    def __init__(
        self, order: Order = 20, signals: Order = 8, points: Points = 128, log: bool = True
    ) -> None:
        super().__init__("music", points, log, span=order + 1)
        if signals > order:
            raise InputError(f"Music: signals ({signals}) must not exceed order ({order}).")
        self.order, self.signals = order, signals

    def density(self, x: Tensor) -> Tensor:
        return music(x, self.order, self.signals, self.points)

    def export_obstacle(self) -> str | None:
        return "the MUSIC spectrum, which needs an eigendecomposition"


class Reflections(Piecewise):
    """Burg's reflection coefficients (Alkan, Koklukaya and Subasi 2005, eq. 7) and error power.

    It maps windows (..., time) in µV to (..., order + 1). Each coefficient k is spread out as
    atanh(0.9999 k), and the last value is the logarithm of the error power in µV².

    Args:
        order: The number of coefficients.

    Example:
        >>> import eegtorch, torch
        >>> layer = eegtorch.Reflections(order=8)
        >>> layer(torch.randn(8, 3, 256)).shape
        torch.Size([8, 3, 9])
        >>> layer.feature_names[-2:]
        ['lag8_reflection', 'signal_burg_error']
    """

    fused_types = (torch.float32,)

    def __init__(self, order: Order = 16) -> None:
        super().__init__()
        self.order = order
        self.feature_names = [
            *(f"lag{i + 1}_reflection" for i in range(order)),
            "signal_burg_error",
        ]

    def forward(self, x: Tensor) -> Tensor:
        x = require_length(x, self.order + 1, f"order {self.order}", "a lower order")
        return self.in_pieces(x)

    def plain(self, x: Tensor) -> Tensor:
        return self._spread(*burg(x, self.order))

    def fused(self, x: Tensor) -> Tensor:
        return self._spread(*_fused_burg(x, self.order))

    @staticmethod
    def _spread(k: Tensor, error: Tensor) -> Tensor:
        k = 0.9999 * k  # a pure tone reaches ±1
        return torch.cat([((1 + k) / (1 - k)).log() / 2, safe.log(error)], dim=-1)
