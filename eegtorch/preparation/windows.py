"""Going through one recording: its windows, and where each lies."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator

from eegtorch.data.windows import Windowing
from eegtorch.features.numerics.filters import resampler
from eegtorch.features.preprocessing import Preprocessor, spans
from eegtorch.io.channels.montage import Derivation
from eegtorch.io.events import Event
from eegtorch.preparation.augment import Augmentation
from eegtorch.preparation.preprocessing import Preprocessing
from eegtorch.preparation.replay import Replay, disturb, remontage, replays
from eegtorch.preparation.splicing import excerpts, splice

PLACE = np.dtype(
    [
        ("position", "<i4"),
        ("copy", "<i4"),
        ("start", "<i8"),
        ("start_s", "<f8"),
        ("seconds", "<f8"),  # of the recording in one window
        ("amplitude", "<f4"),
        ("drowned", "<i4"),  # in artefacts, so that only background is learnt from it
        ("planted", "<f4"),  # the share of it in a synthetic seizure
    ]
)
"""What is stored of a window beside its values. The other fields are those of ``Windows``."""

_PIECE_SAMPLES = 2**20  # of a signal, at its own rate; more would not stay in the cache


@dataclass(frozen=True)
class WindowSpec:
    """All that decides the windows of a corpus."""

    windowing: Windowing
    preprocessing: Preprocessing
    augmentation: Augmentation


class Piece(NamedTuple):
    places: np.ndarray
    x: np.ndarray  # (windows, channels, time)


def _places(*columns: np.ndarray | float) -> np.ndarray:
    places = np.zeros(np.size(columns[0]), PLACE)
    for name, column in zip(PLACE.names or (), columns, strict=False):
        places[name] = column
    return places


def _without_gaps(places: np.ndarray, x: np.ndarray) -> Iterator[Piece]:
    if (whole := ~np.isnan(places["amplitude"])).any():
        yield Piece(places, x) if whole.all() else Piece(places[whole], x[whole])


class WindowReader:
    """Gives the windows of a recording in pieces, but for those that touch a gap.

    Its random numbers follow from ``seed`` alone, and not from the corpus around the recording.
    """

    def __init__(
        self, derivation: Derivation, spec: WindowSpec, preprocessor: Preprocessor, seed: int
    ) -> None:
        self.derivation, self.preprocessor, self.seed = derivation, preprocessor, seed
        self.augmentation, self.stride = (
            spec.augmentation,
            spec.windowing.stride(preprocessor.window),
        )
        self.step = resampler(derivation.source.sfreq, preprocessor.sfreq)
        self.samples = self.step.length(derivation.source.samples)
        self.grid = np.arange(0, self.samples - preprocessor.window + 1, self.stride)

    def places(self) -> np.ndarray:
        """Of each window and its copies, with no amplitude yet."""
        starts, window = self.grid[:, None], self.preprocessor.window
        if self.augmentation.copies:
            rng = np.random.default_rng([self.seed, 0])
            starts = self.augmentation.starts(rng, self.grid, self.stride, self.samples - window)
        position, copy = np.divmod(np.arange(starts.size), starts.shape[1])
        starts, sfreq = starts.ravel(), self.step.sfreq
        return _places(position, copy, starts, starts / sfreq, window / sfreq)

    def plain(self) -> Iterator[Piece]:
        """The recording as it is, each window with its altered copies."""
        places, derivation = self.places(), self.derivation
        for rows in self.preprocessor.pieces(places["start"], derivation):
            part = places[rows]
            cut = self.preprocessor.cut(derivation.read, derivation.source.sfreq, part["start"])
            x, part["amplitude"] = cut.windows.numpy(), cut.amplitude.numpy()
            self.augmentation.alter(x, self.seed, part["position"], part["copy"])
            yield from _without_gaps(part, x)

    def replays(self, events: Sequence[Event]) -> Iterator[Iterator[Piece]]:
        """Each further pass through the recording."""
        if self.augmentation.replay and len(self.grid):
            rng, duration = np.random.default_rng([self.seed, 1]), self.derivation.source.duration
            choose = excerpts if (spliced := self.augmentation.splice) else replays
            chosen = list(choose(rng, self.augmentation.replay, duration, events))
            for copy, replay in enumerate(chosen, self.augmentation.copies + 1):
                what = (rng, copy, replay)
                yield self._spliced(*what, events) if spliced else self._replay(*what)

    def _spliced(
        self, rng: Generator, copy: int, replay: Replay, events: Sequence[Event]
    ) -> Iterator[Piece]:
        """Its windows count as copies of the excerpt's last, since any may draw on all of it.

        Each is timed, and so labelled, by its centre. An excerpt ends at its first gap.
        """
        preprocessor, stride, window = self.preprocessor, self.stride, self.preprocessor.window
        sfreq, margin = self.derivation.source.sfreq * replay.speed, preprocessor.margin
        rate = resampler(sfreq, preprocessor.sfreq).sfreq / replay.speed
        first, stop = int(replay.start * rate), int(replay.stop * rate)
        if stop - first < window:
            return
        signal, in_gap = preprocessor.resampled(self.derivation.read, sfreq, first, stop)
        if (length := int(np.append(in_gap, True).argmax())) < window:
            return
        x = (preprocessor.filtered(signal) if margin else signal)[:, :length].numpy()
        times, ictal = (first + np.arange(length)) / rate, np.zeros(length, bool)
        for event in events:
            ictal |= (event.onset <= times) & (times < event.end)
        how = (preprocessor.sfreq, window, stride, preprocessor.own_channels)
        scene, drowned, planted = splice(rng, x, ictal, *how)
        centres = scene.origin[np.arange(len(drowned)) * stride + window // 2]
        starts = np.clip(centres - window // 2, 0, length - window)
        sizes = spans(signal[:, margin:].unfold(1, window, 1)[:, starts]).mean(0).numpy()
        position = min(
            max(round((times[-1] * self.step.sfreq - window) / stride), 0), len(self.grid) - 1
        )
        timing = self.grid[position], times[starts], window / rate
        places = _places(np.full(len(starts), position), copy, *timing, sizes, drowned, planted)
        windows = torch.from_numpy(scene.x).unfold(1, window, stride).transpose(0, 1)
        yield Piece(places, windows.contiguous().numpy())

    def _replay(self, rng: Generator, copy: int, replay: Replay) -> Iterator[Piece]:
        """Its windows count as copies of the recording's nearest ones."""
        preprocessor, derivation = self.preprocessor, self.derivation
        sfreq = derivation.source.sfreq * replay.speed
        # Samples in a second of the recording's own.
        rate = resampler(sfreq, preprocessor.sfreq).sfreq / replay.speed
        first, stop = int(replay.start * rate), int(replay.stop * rate)
        starts = np.arange(first, stop - preprocessor.window + 1, self.stride)
        weights = remontage(rng, len(derivation.names)) if preprocessor.own_channels else None
        for rows in preprocessor.pieces(starts, derivation):
            cut = preprocessor.cut(derivation.read, sfreq, starts[rows])
            x = cut.windows.numpy() if weights is None else weights @ cut.windows.numpy()
            position = np.rint(starts[rows] * replay.speed / self.stride).astype(int)
            position = np.minimum(position, len(self.grid) - 1)
            times = self.grid[position], starts[rows] / rate, preprocessor.window / rate
            x, drowned = disturb(rng, x, self.stride, preprocessor.sfreq)
            places = _places(position, copy, *times, cut.amplitude.numpy(), drowned)
            yield from _without_gaps(places, x)

    def signal(self, gaps: list[np.ndarray]) -> Iterator[np.ndarray]:
        """(time, channels) at the model's rate, before the filters and with their margins.

        Adds to ``gaps`` the first sample and the end of each gap, as (gaps, 2).
        """
        source, margin = self.derivation.source, self.preprocessor.margin
        size = (
            _PIECE_SAMPLES
            // len(source.signals)
            * self.step.up
            // max(self.step.up, self.step.down)
        )
        size = max(size, 8 * margin, 1)
        for first in range(0, self.samples, size):
            last = min(first + size, self.samples)
            x, in_gap = self.preprocessor.resampled(self.derivation.read, source.sfreq, first, last)
            if in_gap.any():
                edges = np.flatnonzero(np.diff(in_gap, prepend=False, append=False))
                gaps.append(first + edges.reshape(-1, 2))
            x = x[:, margin if first else 0 : x.shape[1] - margin * (last < self.samples)]
            yield x.T.contiguous().numpy()

    def measured(self, signal: np.ndarray, gaps: np.ndarray) -> Iterator[np.ndarray]:
        """The places that ``plain`` gives, from the stored ``signal``."""
        places, window, margin = self.places(), self.preprocessor.window, self.preprocessor.margin
        after = np.append(gaps[:, 0], self.samples)[
            gaps[:, 1].searchsorted(places["start"], "right")
        ]
        places = places[places["start"] + window <= after]
        count = max(1, _PIECE_SAMPLES // 4 // (window * len(self.derivation.names)))
        for first in range(0, len(places), count):
            part = places[first : first + count]
            x = signal.take(part["start"][:, None] + margin + np.arange(window), axis=0)
            part["amplitude"] = spans(torch.from_numpy(x).mT.contiguous()).mean(-1).numpy()
            yield part
