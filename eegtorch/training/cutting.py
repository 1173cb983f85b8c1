"""Going through a corpus: its windows, and where each lies."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from eegtorch.data.augment import Augmentation
from eegtorch.data.corpus import Corpus
from eegtorch.data.windows import Windowing, Windows
from eegtorch.features.filters import resampler
from eegtorch.features.preprocessing import Preprocessor
from eegtorch.io.events import clip
from eegtorch.training.survey import Preprocessing


@dataclass(frozen=True)
class Cutting:
    """All that decides the windows of a corpus."""

    windowing: Windowing
    preprocessing: Preprocessing
    augmentation: Augmentation


class Cutter:
    """Yields the windows of one recording after another, and keeps notes until they are taken."""

    def __init__(self, corpus: Corpus, cutting: Cutting, preprocessor: Preprocessor) -> None:
        self.corpus, self.preprocessor = corpus, preprocessor
        self.windowing, self.augmentation = cutting.windowing, cutting.augmentation
        self.stride = self.windowing.stride(preprocessor.window)
        self._windows: list[Windows] = []
        self._facts: list[dict[str, Any]] = []

    def take_notes(self) -> tuple[list[Windows], list[dict[str, Any]]]:
        """The windows yielded since the last call, and some facts about each recording."""
        notes, self._windows, self._facts = (self._windows, self._facts), [], []
        return notes

    def recording(self, index: int) -> Iterator[Tensor]:
        entry, front, augmentation = (
            self.corpus.entries[index],
            self.preprocessor,
            self.augmentation,
        )
        derivation = front.select(entry.open())
        source, rng = derivation.source, np.random.default_rng([0, index])
        step = resampler(source.sfreq, front.sfreq)
        events = clip(entry.events or (), source.duration, entry.name)
        facts: dict[str, Any] = {
            "duration": source.duration,
            "events": [(event.onset, event.duration) for event in events],
            "simulated": source.simulated,
            "gaps": 0,
        }
        self._facts.append(facts)

        last = step.length(source.samples) - front.window
        starts = augmentation.starts(rng, np.arange(0, last + 1, self.stride), self.stride, last)
        position, copy = np.indices(starts.shape).reshape(2, -1)
        starts = starts.ravel()
        for piece in front.pieces(starts, derivation):
            x, amplitude = front.cut(derivation.read, source.sfreq, starts[piece])
            whole = ~amplitude.isnan().numpy()
            facts["gaps"] += int((~whole & (copy[piece] == 0)).sum())
            x, rows = x.numpy()[whole], piece[whole]
            if (copies := copy[rows] > 0).any():
                x[copies] = augmentation.alter(rng, x[copies])
            start_s = starts[rows] / step.sfreq
            label, borderline = self.windowing.label(start_s, front.window / step.sfreq, events)
            if entry.label is not None:
                label = np.full(len(rows), self.corpus.classes.index(entry.label))
            place = (np.full(len(rows), index), position[rows], copy[rows], starts[rows], start_s)
            if len(x):
                self._windows.append(
                    Windows(*place, label.astype(np.int64), borderline, amplitude.numpy()[whole])
                )
                yield torch.from_numpy(x)
