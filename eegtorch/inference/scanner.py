"""Classifying the windows of one recording, a piece at a time."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from eegtorch.core.errors import listing, warn
from eegtorch.core.progress import bar
from eegtorch.evaluation.detection import Detection
from eegtorch.features.focus import Focus, History
from eegtorch.features.numerics.filters import resampler
from eegtorch.features.preprocessing import Cut, Read
from eegtorch.inference.pipeline import Pipeline
from eegtorch.io.channels.montage import Derivation, missing_channels
from eegtorch.io.events import Event

_AMPLITUDE_FACTOR = 10  # more than seizures, montages and patients usually account for
_CARRIES = 0.25  # of the share that an event's strongest channel has
_BAD_SECONDS, _BAD_SHARE = 10.0, 0.01  # a channel is named if it was set aside for both


@dataclass(frozen=True)
class Prediction:
    """What ``eegtorch.predict`` returns.

    Times are seconds from the start of the recording. Windows that touch a gap are absent.

    Attributes:
        classes: The class names. The seizure class is last.
        start_s: When each window starts, as an array (windows,).
        probabilities: Each window's probabilities, as an array (windows, classes).
        events: The seizures, each with ``onset``, ``duration``, ``end`` and ``confidence``.
            A model like ``scalp`` also gives the ``channels`` that carried each, strongest first.
        model: The model's ``name``, such as 'scalp-1'.
        bad_channels: The seconds for which a model like ``scalp`` set each channel aside, worst
            first, from 10 s and 1% of the recording up. None for a model that does not check.
    """

    classes: list[str]
    start_s: np.ndarray
    probabilities: np.ndarray
    events: list[Event]
    duration_s: float
    window_s: float
    stride_s: float
    model: str = ""
    bad_channels: dict[str, float] | None = None


@dataclass
class Scanner:
    """Classifies the windows of one recording in order, a piece at a time."""

    model: Pipeline
    derivation: Derivation
    detection: Detection
    done: int = 0  # windows
    state: Any = None  # what the model remembers of those
    parts: list[np.ndarray] = field(default_factory=list)  # rows of start, amplitude and p
    shares: list[np.ndarray] = field(default_factory=list)  # rows of each channel's part in p

    def __post_init__(self) -> None:
        model, source, names = self.model, self.derivation.source, self.derivation.names
        self.step = resampler(source.sfreq, model.sfreq)
        self.set_aside = np.zeros(len(names))  # windows of each channel
        self.waiting = np.empty((0, 2 + len(model.classes)))  # rows that the model still owes
        renamed = (
            model.preprocessor.named and source.named and missing_channels(source, model.channels)
        )
        if (renamed or len(names) != len(model.channels)) and not model.preprocessor.own_channels:
            warn(
                f"{source.name}: using the channels {listing(names, 6)}, where the model was "
                f"trained on {listing(model.channels, 6)}."
            )
        if source.sfreq < 0.95 * model.sfreq:
            warn(
                f"{source.name} is sampled at {source.sfreq:g} Hz, and the model at "
                f"{model.sfreq:g} Hz. It lacks the upper frequencies that the model may rely on."
            )

    @torch.no_grad()
    def advance(self, read: Read, samples: int, final: bool = True) -> np.ndarray:
        """Classify the windows not yet done that lie within the first ``samples``.

        Unless the recording ends there, those that need later ones as context wait for them.
        """
        model, preprocessor = self.model, self.model.preprocessor
        last = self.step.length(samples) - model.window
        starts = np.arange(self.done * model.stride, last + 1, model.stride)
        # One array for all pieces, since small ones between the large would fragment the heap.
        rows = np.pad(self.waiting, ((0, len(starts)), (0, 0)))
        owed, first = np.arange(len(self.waiting)), len(self.waiting)
        rows[first:, 0] = starts / self.step.sfreq
        for piece in bar("predicting", preprocessor.pieces(starts, self.derivation)):
            x, amplitude = preprocessor.cut(read, self.derivation.source.sfreq, starts[piece])
            rows[first + piece, 1], whole = amplitude.numpy(), ~amplitude.isnan()
            if not (model.lag or whole.all()):
                x, amplitude, piece = x[whole], amplitude[whole], piece[whole.numpy()]
            if len(piece):
                p, owed = self._classify(x, amplitude), np.concatenate([owed, first + piece])
                rows[owed[: len(p)], 2:], owed = p, owed[len(p) :]
        if final and len(owed):
            none = torch.empty(0, len(self.derivation.names), model.window)
            rows[owed, 2:], owed = self._classify(none, torch.empty(0), final), owed[:0]
        self.done += len(starts)
        rows, self.waiting = rows[: len(rows) - len(owed)], rows[owed]
        if len(rows := rows[~np.isnan(rows[:, 1])]):
            self.parts.append(rows)
        return rows

    def _classify(self, x: Tensor, amplitude: Tensor, final: bool = False) -> np.ndarray:
        taps = self.model.preprocessor.taps
        cut = Cut(x[None].to(taps), amplitude[None].to(taps.device))
        p, self.state = self.model.advance(cut, self.state, final)
        if isinstance(self.state, History):
            self.shares.append((self.state.shares * p[..., -1:])[0].cpu().float().numpy())
            bad = (self.state.quality[0] < 0.5).cpu().numpy()
            self.set_aside += bad[amplitude.numpy() > 0].sum(0)
        return p[0].cpu().double().numpy()

    def _attributed(self, events: list[Event], centres: np.ndarray) -> list[Event]:
        """With the channels that the model dwelt on during each."""
        if not (self.shares and events):
            return events
        self.shares = [np.concatenate(self.shares)]
        named = []
        for event in events:
            share = self.shares[0][slice(*centres.searchsorted([event.onset, event.end]))].sum(0)
            order = np.argsort(-share, kind="stable")[: (share > _CARRIES * share.max()).sum()]
            named.append(replace(event, channels=tuple(self.derivation.names[i] for i in order)))
        return named

    def _bad_channels(self, duration: float) -> dict[str, float] | None:
        if not isinstance(self.model.extractor, Focus):
            return None
        seconds = self.set_aside * self.model.stride / self.step.sfreq
        return {
            self.derivation.names[i]: float(seconds[i])
            for i in np.argsort(-seconds, kind="stable")
            if seconds[i] >= max(_BAD_SECONDS, _BAD_SHARE * duration)
        }

    def _rows(self) -> np.ndarray:
        return np.concatenate([np.empty((0, 2 + len(self.model.classes))), *self.parts])

    def result(self, samples: int) -> Prediction:
        rows, model = self._rows(), self.model
        start, p = rows[:, 0], rows[:, 2:].astype(np.float32)
        sizes = model.window / self.step.sfreq, model.stride / self.step.sfreq
        events = self._attributed(
            self.detection.events(start, p[:, -1], *sizes), start + sizes[0] / 2
        )
        duration = samples / self.derivation.source.sfreq
        bad = self._bad_channels(duration)
        return Prediction(model.classes, start, p, events, duration, *sizes, model.name, bad)

    def review(self) -> None:
        """Warn of whatever makes the result doubtful."""
        name, model, amplitude = (
            self.derivation.source.name,
            self.model,
            self._rows()[:, 1],
        )
        if not self.done:
            seconds = model.window / model.sfreq
            warn(f"{name} is shorter than a window of {seconds:.3g} s, so nothing was classified.")
        if gaps := self.done - len(amplitude):
            warn(f"{name}: left out {gaps:,} of {self.done:,} windows, which touch a gap.")
        if flat := int((amplitude == 0).sum()):
            warn(f"{name}: {flat:,} of {self.done:,} windows are flat, and count as no seizure.")
        if len(amplitude) > flat and model.amplitude:
            size = float(np.median(amplitude[amplitude > 0]))
            factor = _AMPLITUDE_FACTOR ** (2 if self.shares else 1)  # focus goes by changes
            if not 1 / factor < size / model.amplitude < factor:
                warn(
                    f"{name}: the amplitude is {size:.3g} µV peak to peak, where the model was "
                    f"trained on {model.amplitude:.3g} µV. Check the unit; --unit overrides it."
                )
