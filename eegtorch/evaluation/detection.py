"""From the windows' seizure probabilities to events."""

import itertools
from dataclasses import asdict, dataclass

import numpy as np

from eegtorch.core.settings import NonNegative, Probability, Settings
from eegtorch.io.events import Event, merge


def stretches(start: np.ndarray, stride: float) -> list[slice]:
    """The runs of windows that no gap interrupts."""
    edges = [0, *(np.flatnonzero(np.diff(start) > 1.5 * stride) + 1), len(start)]
    return [slice(a, b) for a, b in itertools.pairwise(edges) if b > a]


@dataclass(frozen=True)
class Detection(Settings):
    """Times are in seconds.

    Args:
        threshold: The smoothed probability above which a window is a seizure.
        smoothing: The span of the moving average over the windows' centres.
        merge_gap: Events at most this far apart become one.
        min_duration: Shorter events are dropped, unless they fill the whole recording.
    """

    threshold: Probability = 0.5
    smoothing: NonNegative = 5.0
    merge_gap: NonNegative = 10.0
    min_duration: NonNegative = 4.0

    def summary(self) -> str:
        rules = ", ".join(f"{k.replace('_', ' ')} {v:g}" for k, v in asdict(self).items())
        return f"Events: {rules} (times in seconds)."

    def smooth(self, start: np.ndarray, p: np.ndarray, stride: float) -> np.ndarray:
        """The moving average, which never reaches across a gap."""
        reach, smoothed = int(self.smoothing / 2 / stride + 1e-3), np.empty(len(p))
        for run in stretches(start, stride):
            sums = np.concatenate([[0], np.cumsum(p[run], dtype=np.float64)])
            index = np.arange(len(sums) - 1)
            low, high = np.maximum(index - reach, 0), np.minimum(index + reach + 1, len(index))
            smoothed[run] = (sums[high] - sums[low]) / (high - low)
        return smoothed

    def events(self, start: np.ndarray, p: np.ndarray, window: float, stride: float) -> list[Event]:
        """Each window stands for the stride around its centre; an outermost one, out to its end."""
        above = self.smooth(start, p, stride) > self.threshold
        centre, found = start + window / 2, []
        for run in stretches(start, stride):
            middles = (centre[run][1:] + centre[run][:-1]) / 2
            edges = np.concatenate([start[run][:1], middles, start[run][-1:] + window])
            changes = edges[np.diff(above[run], prepend=False, append=False)].reshape(-1, 2)
            found += merge((Event(a, b - a) for a, b in changes.tolist()), self.merge_gap)
        if not found:
            return []
        shortest = min(self.min_duration, start[-1] + window - start[0]) - 1e-6
        return [
            Event(
                e.onset, e.duration, float(p[slice(*centre.searchsorted([e.onset, e.end]))].mean())
            )
            for e in found
            if e.duration >= shortest
        ]
