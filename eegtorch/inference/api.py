"""``predict`` for a whole recording, and ``Stream`` for chunks as they arrive."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch

from eegtorch.core.errors import InputError
from eegtorch.inference.checkpoint import load
from eegtorch.inference.pipeline import Pipeline
from eegtorch.inference.scanner import Prediction, Scanner
from eegtorch.io.events import Event
from eegtorch.io.reader import open_recording
from eegtorch.io.recording import Decimal, Layout, ReadOptions, Recording, Unit, from_array

Model = Pipeline | str | os.PathLike[str]


def _scanner(
    model: Model, recording: Recording, channels: Sequence[str] | None, detection: dict[str, float]
) -> Scanner:
    model = model if isinstance(model, Pipeline) else load(model)
    channels = [channels] if isinstance(channels, str) else channels
    derivation = model.preprocessor.select(recording, channels)
    return Scanner(model, derivation, replace(model.detection, **detection))


def scan(
    model: Model, recording: Recording, channels: Sequence[str] | None, detection: dict[str, float]
) -> Scanner:
    scanner = _scanner(model, recording, channels, detection)
    scanner.advance(scanner.derivation.read, scanner.derivation.source.samples)
    scanner.review()
    return scanner


def _matrix(values: Any) -> np.ndarray:
    if isinstance(values, torch.Tensor):
        values = values.detach().cpu().float().numpy()
    matrix = np.atleast_2d(np.asarray(values, np.float32))
    if matrix.ndim != 2:
        raise InputError(f"Expected samples as (channels, time); got the shape {matrix.shape}.")
    return matrix


def predict(
    model: Model,
    source: Any,
    sfreq: float | None = None,
    channels: Sequence[str] | None = None,
    *,
    unit: Unit | None = None,
    layout: Layout | None = None,
    decimal: Decimal | None = None,
    **detection: float,
) -> Prediction:
    """Find the seizures in a recording, which is read in pieces.

    Args:
        model: A model from ``load``, on any device; or the path of one; or 'scalp'.
        source: A path, an MNE ``Raw``, a recording from ``read``, or an array or tensor
            of (channels, time) in µV.
        sfreq: The sampling rate in Hz, for an array or a file that does not state it.
        channels: The channels to use, where the model's own are not there. For an array, the
            names of its rows.
        unit: The unit of a file's values, where its own is missing or wrong.
        layout: Which axis of a file's array or table is time, as for ``read``.
        decimal: The decimal mark of a text file, where its numbers leave that open.
        detection: ``threshold``, or ``smoothing``, ``merge_gap`` or ``min_duration`` in seconds, in
            place of the model's.

    Returns:
        A ``Prediction``, with the ``events`` and each window's ``probabilities``.

    Example:
        >>> import eegtorch, numpy as np
        >>> time = np.arange(180 * 128) / 128
        >>> eeg = np.random.default_rng(0).normal(0, 20, (2, len(time)))
        >>> eeg += 200 * np.sin(2 * np.pi * 3 * time) * ((100 < time) & (time < 140))
        >>> result = eegtorch.predict("scalp-1", eeg, sfreq=128, channels=["C3", "C4"])
        >>> [(round(event.onset, -1), round(event.end, -1)) for event in result.events]
        [(100.0, 140.0)]
        >>> result.probabilities.shape
        (89, 2)
    """
    options = ReadOptions(sfreq, unit, layout, decimal)
    if isinstance(source, np.ndarray | torch.Tensor):
        if unit or layout:
            raise InputError("Give an array as (channels, time) in µV, with no unit or layout.")
        source, channels = _named(_matrix(source), options.sfreq, channels, "The array"), None
    elif not isinstance(source, Recording):
        source = open_recording(source, options)
    scanner = scan(model, source, channels, detection)
    return scanner.result(scanner.derivation.source.samples)


def _named(
    values: np.ndarray, sfreq: float | None, channels: Sequence[str] | None, name: str
) -> Recording:
    if channels is not None and len(channels) != len(values):
        raise InputError(f"{name} has {len(values)} rows, but {len(channels)} channels are named.")
    return from_array(name, values, sfreq, channels)


class Stream:
    """Prediction on chunks as they arrive, with the same result as on the whole recording.

    Args:
        model: A model from ``load``, on any device; or the path of one; or 'scalp'.
        sfreq: The sampling rate of the chunks, in Hz.
        channels: The names of their rows. The default is the model's channels, in its order.
        detection: ``threshold``, or ``smoothing``, ``merge_gap`` or ``min_duration`` in seconds, in
            place of the model's.

    Attributes:
        delay: The most seconds from the onset of an unbroken alarm until ``events`` holds it.

    Example:
        >>> import eegtorch, numpy as np
        >>> time = np.arange(180 * 128) / 128
        >>> eeg = np.random.default_rng(0).normal(0, 20, (2, len(time)))
        >>> eeg += 200 * np.sin(2 * np.pi * 3 * time) * ((100 < time) & (time < 140))
        >>> stream = eegtorch.Stream("scalp-1", sfreq=128, channels=["C3", "C4"])
        >>> for chunk in np.split(eeg, 18, axis=1):  # ten seconds at a time
        ...     start_s, probabilities = stream.push(chunk)
        >>> len(stream.finish().events)
        1
    """

    def __init__(
        self, model: Model, sfreq: float, channels: Sequence[str] | None = None, **detection: float
    ) -> None:
        model = model if isinstance(model, Pipeline) else load(model)
        names = model.channels if channels is None else channels
        header = _named(np.zeros((len(names), 1)), ReadOptions(sfreq).sfreq, names, "The stream")
        self._scanner = _scanner(model, header, None, detection)
        self._rows = [signal.row for signal in self._scanner.derivation.source.signals]
        self._width, self._lookahead = len(names), model.preprocessor.lookahead(sfreq)
        self._buffer = np.empty((len(self._scanner.derivation.names), 0), np.float32)
        self._received, self._finished = 0, False
        rules = self._scanner.detection
        spacing = (model.window / 2 + (1 + model.lag) * model.stride) / model.sfreq
        self.delay = rules.min_duration + rules.smoothing / 2 + spacing + self._lookahead / sfreq

    def _read(self, start: int, stop: int) -> np.ndarray:
        values = np.full((len(self._buffer), stop - start), np.nan, np.float32)
        origin = self._received - self._buffer.shape[1]
        low, high = max(start, origin), min(stop, self._received)
        values[:, low - start : high - start] = self._buffer[:, low - origin : high - origin]
        return values

    def push(self, chunk: Any) -> tuple[np.ndarray, np.ndarray]:
        """Add samples (channels, time) in µV, with NaN for lost ones.

        Returns the start times and probabilities of the windows that the chunk completes. A
        window waits until the filters have all the later samples that they need and, in a
        model that labels sequences, until the long windows that hold it are whole.
        """
        chunk, scanner = _matrix(chunk), self._scanner
        if self._finished:
            raise InputError("This stream is finished. Make a new one for the next recording.")
        if len(chunk) != self._width:
            raise InputError(f"Expected a chunk of ({self._width}, time); got {chunk.shape}.")
        values = np.where(np.isinf(chunk), np.nan, chunk)[self._rows]
        self._buffer = np.concatenate([self._buffer, scanner.derivation.mix(values)], axis=1)
        self._received += chunk.shape[1]
        rows = scanner.advance(self._read, self._received - self._lookahead, final=False)
        needed = scanner.done * scanner.model.stride * scanner.step.down // scanner.step.up
        keep = self._received - needed + self._lookahead
        self._buffer = self._buffer[:, max(0, self._buffer.shape[1] - keep) :]
        return rows[:, 0], rows[:, 2:].astype(np.float32)

    @property
    def events(self) -> list[Event]:
        """The seizures so far. The last may still grow, or merge with the next."""
        return self._scanner.result(self._received).events

    def finish(self) -> Prediction:
        """Classify the last windows, and return the result for the whole stream."""
        if not self._finished:
            self._finished = True
            self._scanner.advance(self._read, self._received)
            self._scanner.review()
        return self._scanner.result(self._received)
