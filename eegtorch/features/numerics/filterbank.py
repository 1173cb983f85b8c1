"""A wavelet's four filters, fixed or learnable."""

import numpy as np
import pywt
import torch
from ptwt import WaveletTensorTuple
from torch import Tensor, nn
from torch.nn.functional import pad

from eegtorch.core.errors import InputError, unknown
from eegtorch.core.plots import Curves, PlotData
from eegtorch.core.precision import Constant, narrowed, widened


class FilterBank(nn.Module):
    """The filters of a named wavelet, in PyWavelets' order and orientation."""

    def __init__(self, name: str) -> None:
        super().__init__()
        known = pywt.wavelist(kind="discrete")
        if name not in known:
            hint = str(unknown("wavelet", name, known)).partition(" Choose")[0]
            raise InputError(
                f"{hint} Choose haar, db1–db38, sym2–sym20, coif1–coif17, dmey, or a bior or rbio "
                "wavelet such as bior4.4."
            )
        self.name = name
        self.taps = np.array(pywt.Wavelet(name).filter_bank)
        self.filters = Constant(self.taps)
        # What each filter makes of a constant. For most high-pass filters that is 0 but for the
        # rounding of their tables; calling it 0 gives a flat window details of exactly 0.
        low, high = self.taps[:2].sum(axis=1).tolist()
        self.low_gain, self.high_gain = low, high if abs(high) > 1e-9 else 0.0

    def forward(self, like: Tensor) -> WaveletTensorTuple:
        return WaveletTensorTuple(*self.filters(like))

    def learned(self, sfreq: float) -> list[PlotData]:
        return []


def _lattice_angles(low: np.ndarray, high: np.ndarray) -> tuple[list[float], np.ndarray]:
    """Factor an orthogonal filter pair into rotations and the two-tap pair that they act on."""
    angles = []
    while len(low) > 2:
        # The rotation that clears the end of one filter and the start of the other.
        ends = np.stack([[*low[-2:], *high[:2]], [*-high[-2:], *low[:2]]], axis=1)
        cos, sin = np.linalg.svd(ends)[2][-1]
        low, high = (cos * low - sin * high)[:-2], (sin * low + cos * high)[2:]
        angles.append(float(np.arctan2(sin, cos)))
    return angles[::-1], np.stack([low, high])


class LatticeFilterBank(FilterBank):
    """Filters that stay an orthogonal wavelet for any value of their parameters.

    An orthogonal filter pair is a chain of rotations and delays (Vaidyanathan and Hoang 1988).
    The angles are learnt. Their sum is held, which keeps the high-pass filter's mean at zero.
    """

    def __init__(self, name: str) -> None:
        super().__init__(name)
        angles, seed = _lattice_angles(*self.taps[:2])
        self.angles, self.seed = Constant(angles), Constant(seed)
        self.turn = nn.Parameter(torch.zeros(len(angles) + 1))
        orthogonal = pywt.Wavelet(name).orthogonal and self.high_gain == 0
        if not (angles and orthogonal and np.allclose(self._now(), self.taps, atol=1e-7)):
            raise InputError(
                f"The wavelet '{name}' cannot be learnt. Start from an orthogonal one with 4 to "
                "about 30 taps, such as db4, sym5 or coif2."
            )

    def _build(self) -> Tensor:
        def rotate(low: Tensor, high: Tensor, angle: Tensor) -> tuple[Tensor, Tensor]:
            cos, sin = angle.cos(), angle.sin()
            return cos * low + sin * high, cos * high - sin * low

        turn = widened(self.turn)
        turn = turn - turn.mean()
        low, high = self.seed(turn)
        low, high = rotate(low, high, turn[0])
        for angle in self.angles(turn) + turn[1:]:
            low, high = rotate(pad(low, (0, 2)), pad(high, (2, 0)), angle)
        return torch.stack([low, high, low.flip(0), high.flip(0)])

    def _now(self) -> np.ndarray:
        return self._build().numpy(force=True)

    def forward(self, like: Tensor) -> WaveletTensorTuple:
        return WaveletTensorTuple(*narrowed(self._build(), like))

    def learned(self, sfreq: float) -> list[PlotData]:
        filters = {
            f"{kind}, {when}": taps[row]
            for when, taps in (("learnt", self._now()), (self.name, self.taps))
            for row, kind in enumerate(("low-pass", "high-pass"))
        }
        hertz = np.fft.rfftfreq(256, 1 / sfreq)
        taps = {name: (np.arange(len(f)), f) for name, f in filters.items()}
        gains = {name: (hertz, np.abs(np.fft.rfft(f, 256))) for name, f in filters.items()}
        return [
            Curves("Wavelet filters", "tap", "weight", taps),
            Curves("Frequency response of the wavelet filters", "Hz", "gain", gains),
        ]
