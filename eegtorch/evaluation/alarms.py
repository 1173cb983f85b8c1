"""Seizures found against false alarms, and the threshold for a rate of those.

The count is stricter than SzCORE's, in which an alarm up to 90 s from a true one merges with it.
On short clips that hides most false alarms. Here a seizure is found only by an alarm that overlaps
it, and each part of an alarm that lies away from all seizures is false.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from eegtorch.evaluation.detection import Detection
from eegtorch.io.events import Event, merge

THRESHOLDS = (*(1 / (1 + np.exp(-np.arange(-4.5, 9.1, 0.125)))).round(5).tolist(), 1.0)
_BEFORE, _AFTER = 10.0, 60.0  # seconds around a seizure in which an alarm is not false
_LONGEST = 300.0  # a longer false alarm counts again, as in SzCORE


@dataclass(frozen=True)
class Trace:
    """One recording: its windows' starts and seizure probabilities, and its true seizures."""

    start: np.ndarray
    p: np.ndarray
    window: float
    stride: float
    seizures: Sequence[Event]
    duration: float

    def alarms(self, detection: Detection) -> list[Event]:
        return detection.events(self.start, self.p, self.window, self.stride)


class Tally(NamedTuple):
    found: int
    seizures: int
    false_alarms: int
    hours: float

    @property
    def per_day(self) -> float:
        return 24 * self.false_alarms / self.hours


def count(alarms: Sequence[Event], seizures: Sequence[Event]) -> tuple[int, int]:
    """The seizures found, and the false alarms."""
    found = sum(any(a.onset < s.end and s.onset < a.end for a in alarms) for s in seizures)
    near = merge(Event(s.onset - _BEFORE, s.duration + _BEFORE + _AFTER) for s in seizures)
    edges = [-math.inf, *(time for e in near for time in (e.onset, e.end)), math.inf]
    away = list(zip(edges[::2], edges[1::2], strict=True))
    parts = (min(a.end, end) - max(a.onset, start) for a in alarms for start, end in away)
    return found, sum(math.ceil(seconds / _LONGEST) for seconds in parts if seconds > 0)


def tally(traces: Sequence[Trace], detection: Detection) -> Tally:
    counts = [count(trace.alarms(detection), trace.seizures) for trace in traces]
    return Tally(
        found=sum(found for found, _ in counts),
        seizures=sum(len(trace.seizures) for trace in traces),
        false_alarms=sum(false for _, false in counts),
        hours=sum(trace.duration for trace in traces) / 3600,
    )


def curve(traces: Sequence[Trace], detection: Detection, most: float) -> dict[float, Tally]:
    """Down from a threshold of 1, until there are over ``most`` false alarms a day.

    Further down, alarms join up, and their falling number would look like progress.
    """
    smoothed = [replace(t, p=detection.smooth(t.start, t.p, t.stride)) for t in traces]
    points = {}
    for threshold in reversed(THRESHOLDS):
        found = tally(smoothed, replace(detection, threshold=threshold, smoothing=0))
        if found.per_day > most:
            break
        points[threshold] = found
    return points


def choose_threshold(
    traces: Sequence[Trace], detection: Detection, per_day: float
) -> tuple[float, Tally]:
    """The middle one of the thresholds that find the most seizures within that rate."""
    points = curve(traces, detection, per_day)
    most = max(point.found for point in points.values())
    best = [threshold for threshold, point in points.items() if point.found == most]
    return best[len(best) // 2], points[best[len(best) // 2]]
