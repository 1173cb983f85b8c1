"""Resampling, band-pass and notch filters through torchaudio.

All are finite and have no delay. An output sample thus depends on a known stretch of input, and
a recording filtered in pieces equals the recording filtered whole.
"""

import functools
import math
from collections.abc import Sequence
from fractions import Fraction
from types import ModuleType

import numpy as np
import torch
from torch import Tensor

from eegtorch.core.errors import InputError
from eegtorch.core.precision import full_precision

_RATE_TOLERANCE = 1e-4
_NOTCH_HALF_WIDTH = 1.5  # Hz, to the half-amplitude points
_LONGEST_FILTER = 2**20


def torchaudio() -> ModuleType:
    try:
        import torchaudio
    except (ImportError, OSError, RuntimeError) as error:
        raise InputError(
            f"Resampling and filtering need torchaudio, which failed to import ({error}). Install "
            "it from the same index as torch: pip install --force-reinstall torch torchaudio"
        ) from error
    return torchaudio


class Resampler:
    """Polyphase resampling by the smallest ratio that comes within 0.01% of the wanted rate.

    ``sfreq`` is the rate that truly results, so times computed from it do not drift.
    """

    def __init__(self, source: float, target: float) -> None:
        exact = Fraction(target / source)
        if not 1 / 2000 <= exact <= 100:
            raise InputError(f"Cannot resample {source:g} Hz to {target:g} Hz. Check both rates.")
        ratios = (exact.limit_denominator(2**bits) for bits in range(32))
        ratio = next(r for r in ratios if abs(r / exact - 1) <= _RATE_TOLERANCE)
        self.up, self.down = ratio.numerator, ratio.denominator
        self.sfreq = source * self.up / self.down
        self.reach = 0  # input samples that matter on either side of an output sample
        self._outputs = self._inputs = 1  # of one block
        if ratio != 1:
            self._design()

    def _design(self) -> None:
        design = torchaudio().transforms.Resample(
            self.down, self.up, lowpass_filter_width=12, rolloff=0.95, dtype=torch.float64
        )
        # With each phase summing to 1, a DC offset leaves no ripple.
        phases = design.kernel[:, 0] / design.kernel[:, 0].sum(-1, keepdim=True)
        # A block of outputs as one matrix product is far faster than a one-channel convolution.
        repeats = max(1, 16 // self.up)
        shifts = [(i * self.down, (repeats - 1 - i) * self.down) for i in range(repeats)]
        blocks = [torch.nn.functional.pad(phases, shift) for shift in shifts]
        self._matrix = torch.cat(blocks).T.float().contiguous()
        self._outputs, self._inputs = repeats * self.up, repeats * self.down
        self.reach = design.width

    def length(self, samples: int) -> int:
        return samples * self.up // self.down

    def source(self, start: int, stop: int) -> tuple[int, int]:
        """The input samples that ``__call__`` needs for the outputs ``start`` to ``stop``."""
        first, last = start // self._outputs, -(-stop // self._outputs)
        return first * self._inputs - self.reach, last * self._inputs + self.reach

    def __call__(self, x: Tensor, start: int, stop: int) -> Tensor:
        if not self.reach:
            return x
        blocks = x.unfold(-1, len(self._matrix), self._inputs)
        y = x.new_empty(len(x), blocks.shape[1], self._outputs)
        with full_precision(x.device):
            for channel, out in zip(blocks, y, strict=True):  # one channel's blocks fit the cache
                torch.mm(channel, self._matrix, out=out)
        skip = start % self._outputs
        return y.flatten(1)[:, skip : skip + stop - start]


resampler = functools.lru_cache(maxsize=16)(Resampler)


def _lowpass(cutoff: float, transition: float, sfreq: float) -> np.ndarray:
    half = math.ceil(1.65 * sfreq / transition)  # what a Hamming window needs
    if half > _LONGEST_FILTER:
        raise InputError(f"A filter edge near {cutoff:g} Hz is too sharp at {sfreq:g} Hz.")
    taps = np.sinc(2 * cutoff / sfreq * np.arange(-half, half + 1)) * np.hamming(2 * half + 1)
    return taps / taps.sum()


def _complement(taps: np.ndarray) -> np.ndarray:
    return (np.arange(len(taps)) == len(taps) // 2) - taps


def design_filter(
    sfreq: float, highpass: float | None, lowpass: float | None, notch: Sequence[float]
) -> np.ndarray:
    """One symmetric windowed-sinc filter for the whole chain. The band edges pass in full."""
    edges = [f for f in (highpass, lowpass, *(f + _NOTCH_HALF_WIDTH for f in notch)) if f]
    if edges and max(edges) >= sfreq / 2:
        raise InputError(
            f"A filter at {max(edges):g} Hz does not fit under {sfreq / 2:g} Hz, half the model's "
            "rate. Remove it, or raise preprocess.sfreq."
        )
    if highpass and lowpass and highpass >= lowpass:
        raise InputError(f"The band-pass {highpass:g}–{lowpass:g} Hz is empty. Swap its edges.")
    stages = []
    if highpass:
        width = min(max(highpass / 4, 2.0), highpass)
        stages.append(_complement(_lowpass(highpass - width / 2, width, sfreq)))
    if lowpass:
        width = min(max(lowpass / 8, 2.0), sfreq / 2 - lowpass)
        stages.append(_lowpass(lowpass + width / 2, width, sfreq))
    for hertz in notch:
        below, above = (_lowpass(hertz + side * _NOTCH_HALF_WIDTH, 2.0, sfreq) for side in (-1, 1))
        stages.append(_complement(above - below))
    return functools.reduce(np.convolve, stages, np.ones(1))
