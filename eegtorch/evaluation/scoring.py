"""SzCORE's event and sample scores (Dan et al. 2024), by timescoring."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from eegtorch.evaluation.metrics import mean_of_defined
from eegtorch.io.events import Event, merge

SCORES = ("sensitivity", "precision", "f1", "false_alarms_per_day")
_BEFORE, _AFTER, _APART = 30, 60, 90  # SzCORE's seconds of tolerance, and between two seizures


@dataclass(frozen=True)
class Comparison:
    """One recording's true and detected seizures."""

    reference: Sequence[Event]
    hypothesis: Sequence[Event]
    duration: float
    subject: str = ""


def _counts(comparison: Comparison) -> np.ndarray:
    """For events, then for samples: hits, false alarms, true seizures and seconds."""
    from timescoring.annotations import Annotation
    from timescoring.scoring import EventScoring, SampleScoring

    seconds = max(1, int(comparison.duration))

    def each_second(events: Sequence[Event]) -> Annotation:
        mask = np.zeros(seconds, bool)  # whole seconds, as SzCORE's evaluator takes them
        for event in events:
            mask[int(event.onset) : int(event.end + 1e-9)] = True
        return Annotation(mask, 1)

    pair = each_second(comparison.reference), each_second(comparison.hypothesis)
    found = EventScoring(*pair), SampleScoring(*pair)
    return np.array([[s.tp, s.fp, s.refTrue, seconds] for s in found], np.float64)


def onset_delays(comparison: Comparison) -> list[float]:
    """For each seizure found within SzCORE's tolerance, the first alarm's start less its own.

    >>> onset_delays(Comparison([Event(100, 40), Event(900, 20)], [Event(107.5, 9)], 3600))
    [7.5]
    """
    delays = []
    for seizure in merge(comparison.reference, _APART - 1e-6):
        # In whole seconds, as the counts have them.
        first, last = int(seizure.onset) - _BEFORE, int(seizure.end + 1e-9) + _AFTER
        alarms = [
            alarm.onset
            for alarm in comparison.hypothesis
            if max(int(alarm.onset), first) < min(int(alarm.end + 1e-9), last)
        ]
        delays += [min(alarms) - seizure.onset] if alarms else []
    return delays


def _scores(counts: Sequence[np.ndarray], delays: Sequence[float]) -> dict[str, dict[str, float]]:
    """From each subject's counts. A score is averaged over those that define it."""
    hits, false, true, seconds = np.array(counts).T
    with np.errstate(invalid="ignore"):
        each = np.array(
            [
                hits / true,
                hits / (hits + false),
                2 * hits / (hits + false + true),
                false / seconds * 86_400,
            ]
        )
    event, sample = (
        dict(zip(SCORES, row, strict=True)) for row in mean_of_defined(each).T.tolist()
    )
    delay = float(np.median(delays)) if delays else math.nan
    return {"event": event | {"onset_delay_s": delay}, "sample": sample}


def score(comparisons: Iterable[Comparison]) -> dict[str, Any]:
    """The scores of ``event`` and ``sample``, and the event scores of the named ``subjects``.

    Counts are summed within a subject, and scores are averaged over subjects. The onset delay is
    the median over all seizures found.
    """
    groups = defaultdict(list)
    for comparison in comparisons:
        groups[comparison.subject].append(comparison)
    counts = {name: np.sum([_counts(each) for each in own], 0) for name, own in groups.items()}
    delays = {name: [d for each in own for d in onset_delays(each)] for name, own in groups.items()}
    subjects = {
        name: {
            "seizures": sum(len(each.reference) for each in own),
            "hours": sum(each.duration for each in own) / 3600,
            **_scores([counts[name]], delays[name])["event"],
        }
        for name, own in groups.items()
        if name
    }
    pooled = [delay for own in delays.values() for delay in own]
    return _scores(list(counts.values()), pooled) | {"subjects": subjects}
