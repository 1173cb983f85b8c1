"""The EEG that a review page carries: which stretches, at what rate, and packed how.

A day's events can hold gigabytes of samples, so the page gives up detail until they fit.
"""

import math
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eegtorch.io.channels.montage import Derivation
from eegtorch.io.events import Event, merge


class Detail(NamedTuple):
    rate: float  # Hz, at least, if the recording has that many
    context: float  # seconds on either side of an event
    longest: float  # of a longer event, only this many seconds, half at each end
    budget: float  # samples in all, which take about a byte each


DETAILS = (
    Detail(200, math.inf, math.inf, 4e6),
    Detail(100, math.inf, math.inf, 8e6),
    Detail(200, 60, 600, 8e6),
    Detail(100, 30, 600, 24e6),
    Detail(100, 15, 300, 32e6),
    Detail(62, 15, 300, 32e6),
    *(Detail(62, 10, longest, 40e6) for longest in (180, 120, 90, 60, 40, 30, 20)),
    Detail(62, 5, 20, 40e6),
    Detail(62, 3, 10, 40e6),
)
_PIECE_SECONDS, _PIECE_SAMPLES = 30, 2**21
_CUTOFF, _REACH, _BLOCK = 0.43, 12, 16  # of the low-pass, in terms of the lower rate
_LARGEST = 1e30  # µV whose differences float32 still holds
_GAP, _ESCAPE = -127, -128  # eeg.js reads these codes


def _spans(events: Sequence[Event], detail: Detail, duration: float) -> list[Event]:
    if math.isinf(detail.context):
        return [Event(0, duration)]
    spans = []
    for event in events:
        inside = min(event.duration, detail.longest) / 2
        for start, end in (
            (max(event.onset - detail.context, 0), event.onset + inside),
            (event.end - inside, min(event.end + detail.context, duration)),
        ):
            spans.append(Event(start, end - start))
    return merge(spans, gap=1)


def _decimator(factor: int) -> np.ndarray:
    """A low-pass as a matrix from a stretch of samples to ``_BLOCK`` at the lower rate.

    The model's resampler would do, but a prediction at the model's rate must not need torchaudio.
    """
    offsets = np.arange(-_REACH * factor, _REACH * factor + 1)
    taps = np.sinc(2 * _CUTOFF / factor * offsets) * np.hamming(len(offsets))
    columns = [np.pad(taps, (i * factor, (_BLOCK - 1 - i) * factor)) for i in range(_BLOCK)]
    return (np.column_stack(columns) / taps.sum()).astype(np.float32)


def pack(values: np.ndarray) -> bytes:
    """Samples (channels, time), rounded to a small share of their usual change, and deflated.

    The layout is each channel's step in µV (float32), each sample's change in steps (int8), and
    the changes that were too large for that (int32). After a gap, changes start from 0 again.
    """
    sizes = np.abs(values)
    if (gaps := ~(sizes < _LARGEST)).any():
        values, sizes = np.where(gaps, 0, values), np.where(gaps, 0, sizes)
    some = np.abs(values[:, 1::8] - values[:, :-1:8])
    # Flat stretches must not make the step fine, nor artefacts make it coarse.
    ranked = np.sort(np.pad(some, ((0, 0), (0, 1))), axis=1)
    flat = (ranked == 0).sum(1)
    quartile = np.minimum(flat + (ranked.shape[1] - flat) // 4, ranked.shape[1] - 1)
    least = np.maximum(sizes.max(1) / 2**22, 1 / _LARGEST)
    step = np.maximum(ranked[np.arange(len(values)), quartile] / 3, least).astype("<f4")
    changes = np.diff(np.rint(values / step[:, None]), axis=1, prepend=np.float32(0))
    large = (np.abs(changes) > 126) & ~gaps
    codes = changes.clip(-126, 126).astype(np.int8)
    codes[large], codes[gaps] = _ESCAPE, _GAP
    deflate = zlib.compressobj(strategy=zlib.Z_HUFFMAN_ONLY)  # EEG has no repeats to look for
    content = step.tobytes() + codes.tobytes() + changes[large].astype("<i4").tobytes()
    return deflate.compress(content) + deflate.flush()


@dataclass(frozen=True)
class Excerpts:
    derivation: Derivation
    factor: int  # of the source's samples to one of ours
    spans: list[Event]
    description: str

    @classmethod
    def around(cls, events: Sequence[Event], derivation: Derivation) -> "Excerpts":
        """The most detail that fits. Failing that, the most confident events."""
        source, shown = derivation.source, list(events)
        for detail in DETAILS:
            factor = max(1, int(source.sfreq / detail.rate))
            seconds = detail.budget / len(derivation.names) / (source.sfreq / factor)
            if sum(span.duration for span in _spans(shown, detail, source.duration)) <= seconds:
                break
        else:
            shown.sort(key=lambda event: -(event.confidence or 0))
            del shown[int(seconds / (detail.longest + 2 * detail.context)) :]
        held = "all the EEG"
        if math.isfinite(detail.context):
            held = f"the EEG from {detail.context:g} s before each event to as long after it"
        if factor > 1:
            rate = source.sfreq / factor
            held += f", at {rate:.4g} Hz and low-passed at {_CUTOFF * rate:.0f} Hz"
        text = f"This page holds {held}."
        if cut := sum(event.duration > detail.longest + 1 for event in shown):
            text += f" Of {cut} long event(s), it has the first and last {detail.longest / 2:g} s."
        if len(shown) < len(events):
            text += f" It has room only for the {len(shown)} most confident events."
        return cls(derivation, factor, _spans(shown, detail, source.duration), text)

    @property
    def sfreq(self) -> float:
        return self.derivation.source.sfreq / self.factor

    def pieces(self) -> Iterator[tuple[int, np.ndarray]]:
        """Each piece's first sample, and its values (channels, time) at ``sfreq``."""
        source, matrix = self.derivation.source, _decimator(self.factor)
        room = _PIECE_SAMPLES / self.factor / max(len(source.signals), len(self.derivation.names))
        size = math.ceil(min(room, _PIECE_SECONDS * self.sfreq))
        for span in self.spans:
            last = min(math.ceil(span.end * self.sfreq), math.ceil(source.samples / self.factor))
            for start in range(int(span.onset * self.sfreq), last, size):
                yield start, self._read(start, min(size, last - start), matrix)

    def _read(self, start: int, count: int, matrix: np.ndarray) -> np.ndarray:
        if (factor := self.factor) == 1:
            return self.derivation.read(start, start + count)
        stop = start + math.ceil(count / _BLOCK) * _BLOCK
        values = self.derivation.read((start - _REACH) * factor, (stop + _REACH) * factor)
        gaps = np.isnan(values)
        for row in np.flatnonzero(gaps.any(1) & ~gaps.all(1)):  # or they would spread
            lost, real = np.flatnonzero(gaps[row]), np.flatnonzero(~gaps[row])
            values[row, lost] = np.interp(lost, real, values[row, real])
        blocks = sliding_window_view(values, len(matrix), axis=1)[:, :: _BLOCK * factor]
        lower = (blocks.reshape(-1, len(matrix)) @ matrix).reshape(len(values), -1)[:, :count]
        lower[gaps[:, _REACH * factor :: factor][:, :count]] = np.nan
        return lower
