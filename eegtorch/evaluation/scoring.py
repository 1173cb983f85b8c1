"""SzCORE's event and sample scores (Dan et al. 2024), by timescoring."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eegtorch.core.errors import InputError, listing, warn
from eegtorch.evaluation.metrics import mean_of_defined
from eegtorch.io.annotations import Annotations, read_annotations
from eegtorch.io.events import Event, clip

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


def _key(path: Path) -> str:
    """The recording that a file is about: 'x_events.tsv' and 'x_eeg_events.tsv' both give 'x'."""
    return re.sub(r"(_i?eeg)?(_events)?$", "", path.stem)


def _tables(folder: Path) -> list[Path]:
    found = sorted(path for path in folder.rglob("*.tsv") if not path.name.startswith("."))
    found = [path for path in found if path.stem.endswith("_events")] or found
    if not found:
        raise InputError(f"{folder} holds no TSV file of events.")
    return found


def _subject(relative: Path) -> str:
    named = re.search(r"(?<![a-z])(sub-[A-Za-z0-9]+|chb\d\d)", relative.as_posix())
    return named[1] if named else relative.parts[0] if len(relative.parts) > 1 else ""


def _compare(
    reference: Path, hypothesis: Path | None, duration: float | None, subject: str = ""
) -> Comparison:
    truth = read_annotations(reference)
    found = read_annotations(hypothesis) if hypothesis else Annotations([])
    duration = truth.duration or found.duration or duration
    if duration is None or duration <= 0:
        raise InputError(
            f"The length of the recording is unknown for {reference}. Add a recordingDuration "
            "column, or give --duration SECONDS."
        )
    if found.duration and int(found.duration) != int(duration):
        warn(
            f"{hypothesis} covers {found.duration:g} s, but {reference} covers {duration:g} s, "
            "which is used. SzCORE's evaluator would discard this file."
        )
    events = clip(truth.events, duration, reference), clip(found.events, duration, hypothesis)
    return Comparison(*events, duration, subject)


def compare_files(reference: Path, hypothesis: Path, duration: float | None) -> list[Comparison]:
    """Two annotation files, or two folders whose files are paired by name."""
    for path in (reference, hypothesis):
        if not path.exists():
            raise InputError(f"{path} does not exist.")
    if reference.is_dir() != hypothesis.is_dir():
        raise InputError(f"Give two files or two folders; {reference} and {hypothesis} are not.")
    if not reference.is_dir():
        return [_compare(reference, hypothesis, duration)]
    truths, offered = _tables(reference), _tables(hypothesis)
    names = [_key(path) for path in truths]
    by_name = defaultdict(list)
    for path in offered:
        by_name[_key(path)].append(path)
    pairs: dict[Path, Path | None] = {}
    for truth, name in zip(truths, names, strict=True):
        matches = by_name[name]
        if len(matches) > 1 or names.count(name) > 1:  # then the subfolder must agree too
            folder = hypothesis / truth.parent.relative_to(reference)
            matches = [path for path in matches if path.parent == folder]
        pairs[truth] = matches[0] if matches else None
    if not any(pairs.values()):
        raise InputError(
            f"No file in {hypothesis} is named as one in {reference}, such as {truths[0].name}."
        )
    if absent := [truth.name for truth, match in pairs.items() if match is None]:
        warn(f"{hypothesis} has nothing for {listing(absent, 5)}; counted as no detections.")
    if spare := sorted(set(offered) - set(pairs.values())):
        warn(f"{reference} has nothing for {listing((path.name for path in spare), 5)}; left out.")
    return [
        _compare(truth, match, duration, _subject(truth.relative_to(reference)))
        for truth, match in pairs.items()
    ]
