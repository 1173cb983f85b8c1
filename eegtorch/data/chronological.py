"""SzCORE's split by time, for models of one patient (Dan et al. 2024)."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from eegtorch.core.errors import InputError, listing, warn
from eegtorch.core.settings import Count, Positive, Share
from eegtorch.data.corpus import Corpus
from eegtorch.data.splits import Fold, Split, Timeline
from eegtorch.data.windows import Windows

_ROUNDING = 1e-6  # seconds
_OVERLAP = 60.0  # seconds by which clocks may disagree


def _in_order(corpus: Corpus, timeline: Timeline) -> dict[str, list[int]]:
    """Each subject's recordings, from the earliest."""
    subjects, entries, starts = defaultdict(list), corpus.entries, timeline.starts
    for index, subject in enumerate(corpus.subjects):
        subjects[subject or corpus.name].append(index)
    several = [own for own in subjects.values() if len(own) > 1]
    remedy = "Give each file its true start, leave its subject out, or use another split."
    if undated := [entries[i].name for own in several for i in own if starts[i] is None]:
        raise InputError(
            f"split=chronological orders recordings by their start times, and {len(undated)} "
            f"state none: {listing(undated, 5)}. {remedy}"
        )
    overlapping = []
    for own in several:
        own.sort(key=lambda i: (entries[i].visit, starts[i]))
        for a, b in itertools.pairwise(own):
            if entries[a].visit != entries[b].visit:
                continue
            names, apart = f"{entries[a].name} and {entries[b].name}", starts[b] - starts[a]  # type: ignore[operator]
            if not apart:
                raise InputError(
                    f"{names} state the same start time, as anonymised files often do, so "
                    f"split=chronological cannot order them. {remedy}"
                )
            if apart < timeline.durations[a] - _OVERLAP:
                overlapping.append(names)
    if overlapping:
        warn(
            f"By their start times, these overlap: {listing(overlapping, 3)}. If they hold the "
            "same EEG, a test may repeat what was trained on."
        )
    return subjects


@dataclass(frozen=True)
class Chronological(Split):
    """For each subject alone: train on the past, test on what follows, and grow.

    Hours are those of the data, not of the clock. A window that crosses the border between two
    tests is in neither.

    Args:
        first_hours: The least that a subject's first fold trains on. It grows by whole steps until
            it holds a whole seizure.
        step_hours: What each fold tests on, and the next adds to its training. The last is shorter.
        min_seizures: A subject with fewer is left out.
        validation: The share of the past recordings that is set aside.
    """

    validation: Share = 0.0
    first_hours: Positive = 5.0
    step_hours: Positive = 1.0
    min_seizures: Count = 3

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.by != "subject":
            raise InputError("split=chronological goes by time, so split.by has no meaning for it.")

    def unit(self, corpus: Corpus) -> str:
        return "time"

    def _of_subject(
        self, rng: np.random.Generator, own: list[int], windows: Windows, timeline: Timeline
    ) -> Iterator[Fold]:
        durations = np.array(timeline.durations)
        offsets, total = np.full(len(durations), np.inf), durations[own].sum()
        offsets[own] = durations[own].cumsum() - durations[own]
        rows = np.flatnonzero(np.isin(windows.recording, own))
        theirs = windows[rows]
        offset, usable = offsets[theirs.recording], theirs.usable
        start = offset + theirs.start_s
        known = np.minimum(
            start + timeline.window + timeline.reach, offset + durations[theirs.recording]
        )
        first_seizure = min(offsets[i] + event.end for i in own for event in timeline.events[i])
        step = 3600 * self.step_hours
        for border in np.arange(3600 * self.first_hours, total - _ROUNDING, step):
            past, later = known <= border + _ROUNDING, start >= border - _ROUNDING
            test = rows[later & (start + timeline.window <= border + step + _ROUNDING)]
            labels = theirs.label[past & usable]
            if (
                first_seizure <= border + _ROUNDING
                and len(test)
                and labels.any()
                and not labels.all()
            ):
                held = self._validation(
                    rng, theirs.recording[past], theirs.label[past], self.validation, 2
                )
                until = np.full(len(durations), -np.inf)
                np.maximum.at(until, theirs.recording[past], theirs.start_s[past])
                yield Fold(rows[past][~held], rows[past][held], test, until)

    def divide(
        self, corpus: Corpus, windows: Windows, seed: int, timeline: Timeline
    ) -> Iterator[Fold]:
        if not corpus.annotated:
            raise InputError(
                f"split=chronological needs the times of seizures, and {corpus.name} has a label "
                "for each recording. Use split=subjects or split=cv10."
            )
        if 3600 * self.step_hours < timeline.window:
            raise InputError(f"split.step_hours is less than a window of {timeline.window:g} s.")
        if not corpus.has_subjects and len(corpus.entries) > 1:
            warn(
                f"{corpus.name} names no subjects, so split=chronological takes it for one person."
            )
        rng, left_out, subjects = np.random.default_rng(seed), [], _in_order(corpus, timeline)
        for subject, own in sorted(subjects.items()):
            seizures, tested = sum(len(timeline.events[i]) for i in own), False
            if seizures >= self.min_seizures:
                for fold in self._of_subject(rng, own, windows, timeline):
                    tested = True
                    yield fold
            if not tested:
                hours = sum(timeline.durations[i] for i in own) / 3600
                left_out.append(f"{subject} ({hours:.3g} h, {seizures} seizure(s))")
        needs = (
            f"split=chronological needs {self.min_seizures} seizure(s) (split.min_seizures), and "
            f"EEG after the first {self.first_hours:g} h (split.first_hours) and the first seizure"
        )
        if len(left_out) == len(subjects):
            raise InputError(f"{needs}. No subject has that much: {listing(left_out)}.")
        if left_out:
            warn(f"{needs}. Left out {listing(left_out)}.")
