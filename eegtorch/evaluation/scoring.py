"""SzCORE's event and sample scores (Dan et al. 2024), by timescoring."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from eegtorch.evaluation.metrics import mean_of_defined
from eegtorch.io.events import Event

SCORES = ("sensitivity", "precision", "f1", "false_alarms_per_day")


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


def score(comparisons: Iterable[Comparison]) -> dict[str, dict[str, float]]:
    """Counts are summed within a subject. Scores are averaged over those that define them."""
    subjects: dict[str, np.ndarray] = defaultdict(lambda: np.zeros((2, 4)))
    for comparison in comparisons:
        subjects[comparison.subject] += _counts(comparison)
    hits, false, true, seconds = np.array(list(subjects.values())).T
    with np.errstate(invalid="ignore"):
        each = np.array(
            [
                hits / true,
                hits / (hits + false),
                2 * hits / (hits + false + true),
                false / seconds * 86_400,
            ]
        )
    means = mean_of_defined(each)
    return {
        kind: dict(zip(SCORES, means[:, i].tolist(), strict=True))
        for i, kind in enumerate(("event", "sample"))
    }
