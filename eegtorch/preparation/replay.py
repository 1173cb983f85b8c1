"""A recording as it might have been: faster or slower, with other channels, and disturbed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.random import Generator

from eegtorch.io.events import Event
from eegtorch.preparation.artefacts import disturbances

_SPEEDS = 20 / np.arange(17, 24)  # small ratios, which resample quickly
_LONGEST = 300.0  # seconds
_DROWNS = 4  # times as steep as the EEG
_MOST = 15  # replays of one recording, however short it is
_LATE, _FEWER, _BIPOLAR, _AVERAGE = 0.3, 0.2, 0.25, 0.25  # shares of the replays


@dataclass(frozen=True)
class Replay:
    """An excerpt, in the recording's own seconds, to be played at ``speed``."""

    start: float
    stop: float
    speed: float


def replays(
    rng: Generator, seconds: float, duration: float, events: Sequence[Event]
) -> Iterator[Replay]:
    """Excerpts of up to ``seconds`` in all. Some start late, leaving a seizure no past to go by.

    Half of those of a long recording hold the onset of one of its ``events``.
    """
    for _ in range(_MOST):
        if seconds <= 0:
            return
        length = min(duration, _LONGEST)
        start = rng.uniform(0, duration - length)
        if events and rng.random() < 0.5:
            start = events[int(rng.integers(len(events)))].onset - rng.uniform(0, length)
            start = min(max(start, 0), duration - length)
        late = rng.uniform(0, length) if rng.random() < _LATE else 0
        yield Replay(start + late, start + length, rng.choice([1, rng.choice(_SPEEDS)]))
        seconds -= length - late


def remontage(rng: Generator, channels: int) -> np.ndarray:
    """Weights (new channels, channels): the same, pairs or the average reference; or a few."""
    weights, draw = np.eye(channels, dtype=np.float32), rng.random()
    if channels > 2 and draw < _BIPOLAR:
        weights -= np.roll(weights, rng.integers(1, 3), axis=1)
    elif channels > 2 and draw > 1 - _AVERAGE:
        weights -= 1 / channels
    if rng.random() < _FEWER:
        weights = rng.permutation(weights)[: rng.integers(max(1, channels // 2)) + 1]
    return weights


def disturb(
    rng: Generator, x: np.ndarray, stride: int, sfreq: float
) -> tuple[np.ndarray, np.ndarray]:
    """Consecutive windows (windows, channels, time), with artefacts that run on through them.

    Also marks the windows in which those drown a channel. To call these seizures would teach that
    any large disturbance may be one.
    """
    (count, channels, length), x = x.shape, x - x.mean(-1, keepdims=True)
    size = np.median(x[:: max(1, count // 32)].std(-1))
    factor, term = (
        sliding_window_view(part, length, axis=1)[:, ::stride].swapaxes(0, 1)
        for part in disturbances(rng, channels, (count - 1) * stride + length, sfreq)
    )
    disturbed = factor * x + size * term
    added, own = (np.diff(part).std(-1) for part in (disturbed - x, x))
    return disturbed, ((added > _DROWNS * own) & (own > 0)).any(1)
