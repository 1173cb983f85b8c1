"""Going through a corpus: its windows, and where each lies."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from eegtorch.data.corpus import Corpus
from eegtorch.data.windows import Windowing, Windows
from eegtorch.features.numerics.filters import resampler
from eegtorch.features.preprocessing import Preprocessor
from eegtorch.io.channels.montage import Derivation
from eegtorch.io.events import clip
from eegtorch.preparation.augment import Augmentation
from eegtorch.preparation.preprocessing import Preprocessing
from eegtorch.preparation.replay import Replay, disturb, remontage, replays


@dataclass(frozen=True)
class WindowSpec:
    """All that decides the windows of a corpus."""

    windowing: Windowing
    preprocessing: Preprocessing
    augmentation: Augmentation


class _Piece(NamedTuple):
    """Some windows, and those columns of ``Windows`` that need no labels."""

    x: np.ndarray
    amplitude: np.ndarray
    position: np.ndarray
    copy: np.ndarray
    start: np.ndarray
    start_s: np.ndarray
    seconds: float  # of the recording in one window
    drowned: np.ndarray | bool = False  # in artefacts, so that only background is learnt from it


class WindowReader:
    """Yields the windows of one recording after another, and keeps notes until they are taken."""

    def __init__(self, corpus: Corpus, window_spec: WindowSpec, preprocessor: Preprocessor) -> None:
        self.corpus, self.preprocessor = corpus, preprocessor
        self.windowing, self.augmentation = window_spec.windowing, window_spec.augmentation
        self.stride = self.windowing.stride(preprocessor.window)
        self._windows: list[Windows] = []
        self._facts: list[dict[str, Any]] = []

    def take_notes(self) -> tuple[list[Windows], list[dict[str, Any]]]:
        """The windows yielded since the last call, and some facts about each recording."""
        notes, self._windows, self._facts = (self._windows, self._facts), [], []
        return notes

    def recording(self, index: int) -> Iterator[Tensor | None]:
        """Windows in pieces, and None before each pass through the recording."""
        entry, preprocessor = self.corpus.entries[index], self.preprocessor
        derivation = preprocessor.select(entry.open())
        source, rng = derivation.source, np.random.default_rng([0, index])
        step = resampler(source.sfreq, preprocessor.sfreq)
        events = clip(entry.events or (), source.duration, entry.name)
        facts: dict[str, Any] = {
            "duration": source.duration,
            "events": [(event.onset, event.duration) for event in events],
            "simulated": source.simulated,
            "gaps": 0,
        }
        self._facts.append(facts)
        grid = np.arange(0, step.length(source.samples) - preprocessor.window + 1, self.stride)
        passes = [self._plain(rng, derivation, grid)]
        if len(grid):
            excerpts = replays(rng, self.augmentation.replay or 0, source.duration, events)
            numbered = enumerate(excerpts, self.augmentation.copies + 1)
            passes += [self._replay(rng, derivation, grid, *each) for each in numbered]
        for pieces in passes:
            yield None
            for x, amplitude, position, copy, start, start_s, seconds, drowned in pieces:
                label, borderline = self.windowing.label(start_s, seconds, events)
                if entry.label is not None:
                    label = np.full(len(x), self.corpus.classes.index(entry.label))
                borderline |= drowned & (label > 0)
                place = (np.full(len(x), index), position, copy, start, start_s)
                windows = Windows(*place, label.astype(np.int64), borderline, amplitude)
                whole = ~np.isnan(amplitude)
                facts["gaps"] += int((~whole & (copy == 0)).sum())
                if whole.any():
                    self._windows.append(windows[whole])
                    yield torch.from_numpy(x if whole.all() else x[whole])

    def _plain(self, rng: Generator, derivation: Derivation, grid: np.ndarray) -> Iterator[_Piece]:
        """The recording as it is, each window with its altered copies."""
        preprocessor, source = self.preprocessor, derivation.source
        step = resampler(source.sfreq, preprocessor.sfreq)
        last = step.length(source.samples) - preprocessor.window
        starts = self.augmentation.starts(rng, grid, self.stride, last)
        position, copy = np.indices(starts.shape).reshape(2, -1)
        starts = starts.ravel()
        for rows in preprocessor.pieces(starts, derivation):
            cut = preprocessor.cut(derivation.read, source.sfreq, starts[rows])
            x, amplitude = cut.windows.numpy(), cut.amplitude.numpy()
            if (copies := (copy[rows] > 0) & ~np.isnan(amplitude)).any():
                x[copies] = self.augmentation.alter(rng, x[copies])
            place = (position[rows], copy[rows], starts[rows], starts[rows] / step.sfreq)
            yield _Piece(x, amplitude, *place, preprocessor.window / step.sfreq)

    def _replay(
        self, rng: Generator, derivation: Derivation, grid: np.ndarray, copy: int, replay: Replay
    ) -> Iterator[_Piece]:
        """Its windows count as copies of the recording's nearest ones."""
        preprocessor, sfreq = self.preprocessor, derivation.source.sfreq * replay.speed
        rate = (
            resampler(sfreq, preprocessor.sfreq).sfreq / replay.speed
        )  # a second of the recording's
        first, stop = int(replay.start * rate), int(replay.stop * rate)
        starts = np.arange(first, stop - preprocessor.window + 1, self.stride)
        weights = remontage(rng, len(derivation.names)) if preprocessor.own_channels else None
        for rows in preprocessor.pieces(starts, derivation):
            cut = preprocessor.cut(derivation.read, sfreq, starts[rows])
            x = cut.windows.numpy() if weights is None else weights @ cut.windows.numpy()
            position = np.rint(starts[rows] * replay.speed / self.stride).astype(int)
            position = np.minimum(position, len(grid) - 1)
            place = (position, np.full(len(rows), copy), grid[position], starts[rows] / rate)
            x, drowned = disturb(rng, x, self.stride, preprocessor.sfreq)
            yield _Piece(x, cut.amplitude.numpy(), *place, preprocessor.window / rate, drowned)
