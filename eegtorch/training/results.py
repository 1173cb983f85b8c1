"""A run's scores, from the checkpoints as they were saved."""

import math
import platform
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from eegtorch import __version__
from eegtorch.core.storage import write_table
from eegtorch.data.splits import Fold
from eegtorch.evaluation import alarms, metrics, scoring
from eegtorch.evaluation.detection import Detection
from eegtorch.inference.pipeline import Pipeline
from eegtorch.io.events import Event
from eegtorch.preparation.table import FeatureTable
from eegtorch.training.fitting import probabilities
from eegtorch.training.runs import FORMAT_VERSION

_CURVE_END = 240  # false alarms a day
_LINES = 8192  # of predictions.csv that are formatted at once


@dataclass(frozen=True)
class Outcome:
    """Probabilities of some rows of the table, in its order, and the fold that gave each."""

    rows: np.ndarray
    fold: np.ndarray
    p: np.ndarray

    @staticmethod
    def pool(parts: list["Outcome"]) -> "Outcome":
        rows, fold, p = (
            np.concatenate(column)
            for column in zip(*(vars(o).values() for o in parts), strict=True)
        )
        order = rows.argsort(kind="stable")
        return Outcome(rows[order], fold[order], p[order])

    @staticmethod
    def of(
        pipeline: Pipeline, table: FeatureTable, rows: np.ndarray, fold: int, device: str
    ) -> "Outcome":
        none = np.empty((0, len(pipeline.classes)), np.float32)
        p = probabilities(pipeline, table, rows, device) if len(rows) else none
        return Outcome(rows, np.full(len(rows), fold), p)


def _class_scores(outcome: Outcome, table: FeatureTable, intervals: bool) -> dict[str, Any]:
    if not len(outcome.rows):
        return {}
    windows, classes = table.windows[outcome.rows], table.corpus.classes
    groups = windows.recording if intervals else None
    found = {"window": metrics.scores(windows.label, outcome.p, classes, groups)}
    if not table.corpus.annotated:
        labels, p = metrics.by_recording(windows.label, outcome.p, windows.recording)
        found["recording"] = metrics.scores(
            labels, p, classes, np.arange(len(p)) if intervals else None
        )
    return found


def _alarms(trace: alarms.Trace, folds: np.ndarray, rules: Sequence[Detection]) -> list[Event]:
    """A split by time tests a recording in several folds, and each has its own threshold."""
    found: list[Event] = []
    for fold in np.unique(folds):
        own = folds == fold
        found += replace(trace, start=trace.start[own], p=trace.p[own]).alarms(rules[fold])
    return found


def _event_scores(
    outcome: Outcome, table: FeatureTable, rules: Sequence[Detection]
) -> dict[str, Any]:
    """SzCORE's scores, in all and by subject, and a curve over thresholds. ``rules`` by fold."""
    if not (table.corpus.annotated and len(outcome.rows)):
        return {}
    traces, owners, comparisons = table.traces(outcome.rows, outcome.p), table.corpus.subjects, []
    ends = np.cumsum([len(trace.p) for trace in traces.values()])
    for (index, trace), folds in zip(
        traces.items(), np.split(outcome.fold, ends[:-1]), strict=True
    ):
        found = _alarms(trace, folds, rules)
        comparisons.append(scoring.Comparison(trace.seizures, found, trace.duration, owners[index]))
    points = alarms.curve(list(traces.values()), rules[0], _CURVE_END)
    return {
        **scoring.score(comparisons),
        "alarm_curve": {
            "threshold": list(points),
            "sensitivity": [p.found / (p.seizures or math.nan) for p in points.values()],
            "false_alarms_per_day": [p.per_day for p in points.values()],
        },
    }


def scores(
    test: Outcome, validation: Outcome, table: FeatureTable, unit: str, rules: Sequence[Detection]
) -> dict[str, Any]:
    """The first half of ``metrics.json``. ``unit`` is what the split keeps together."""
    return {
        "format_version": FORMAT_VERSION,
        "classes": table.corpus.classes,
        **_class_scores(test, table, intervals=True),
        # Events need all the windows of a recording, which a split by window does not give.
        **(_event_scores(test, table, rules) if unit != "window" else {}),
        "thresholds": [detection.threshold for detection in rules],
        "validation": _class_scores(validation, table, intervals=False),
    }


def provenance(
    table: FeatureTable, folds: list[Fold], unit: str, refit: bool, seed: int, device: str
) -> dict[str, Any]:
    """The second half: what the scores came from."""
    windows, originals, owners = table.windows, table.windows.copy == 0, table.corpus.subjects
    tested = [owners[windows.recording[fold.test[0]]] for fold in folds if unit == "time"]
    by_time = {"fold_subjects": tested, "left_out": sorted(set(owners) - set(tested))}
    packages = ("torch", "pytorch-lightning", "ptwt", "numpy")
    return {
        "split": {
            "by": unit,
            "folds": len(folds),
            "refit": refit,
            "train_windows": [len(fold.train) for fold in folds],
            "validation_windows": [len(fold.validation) for fold in folds],
            **(by_time if tested else {}),
        },
        "windows": {
            "total": int(originals.sum()),
            "left_out_for_gaps": table.gaps,
            "flat": int((windows.amplitude[originals] == 0).sum()),
            "borderline": int(windows.borderline[originals].sum()),
        },
        "data": table.corpus.name,
        "data_digest": table.corpus.digest,
        "simulated": table.simulated,
        "overview": table.overview,
        "seed": seed,
        "device": device,
        "versions": {
            "eegtorch": __version__,
            "python": platform.python_version(),
            **{name: version(name) for name in packages},
        },
    }


def write_predictions(path: Path, test: Outcome, table: FeatureTable) -> None:
    classes, entries = table.corpus.classes, table.corpus.entries
    header = ["recording", "start_s", "fold", "label", "predicted", *(f"p_{c}" for c in classes)]

    def lines(first: int) -> Iterator[tuple[object, ...]]:
        some = slice(first, first + _LINES)
        windows, p = table.windows[test.rows[some]], test.p[some]
        return zip(
            [entries[index].name for index in windows.recording.tolist()],
            map("{:.6f}".format, windows.start_s.tolist()),
            test.fold[some].tolist(),
            *([classes[i] for i in labels.tolist()] for labels in (windows.label, p.argmax(1))),
            *(map("{:.8g}".format, column) for column in p.T.tolist()),
            strict=True,
        )

    write_table(path, header, chain.from_iterable(map(lines, range(0, len(test.rows), _LINES))))
