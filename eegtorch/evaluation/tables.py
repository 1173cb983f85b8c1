"""Scores as rows of text, for the terminal and the reports."""

import math
from collections.abc import Sequence
from typing import Any

Rows = Sequence[Sequence[str]]
"""A header, and the rows under it."""

RATES = ("accuracy", "balanced_accuracy", "sensitivity", "specificity", "auc")
SIMULATED = "SIMULATED DATA: these results say nothing about real EEG."
LEAKS = "SPLIT BY WINDOW: recordings have windows on both sides, which flatters the scores."
_TITLES = {"auc": "AUC", "f1": "F1", "em": "EM", "ols": "OLS", "de_fitness": "DE fitness"}


def _undefined(value: float | None) -> bool:
    return value is None or math.isnan(value)


def number(value: Any, digits: int = 1) -> str:
    return "n/a" if _undefined(value) else f"{value:.{digits}f}"


def percent(value: Any) -> str:
    return "n/a" if _undefined(value) else number(100 * value)


def spread(mean: float, std: float, digits: int = 1) -> str:
    return number(mean, digits) + ("" if _undefined(std) else f" ± {number(std, digits)}")


def title(key: str) -> str:
    return _TITLES.get(key, key.replace("_", " "))


def class_scores(metrics: dict[str, Any]) -> Rows:
    """The test scores of ``metrics.json``, with a column for windows and one for recordings."""
    levels = {f"{level}s": metrics[level] for level in ("window", "recording") if level in metrics}

    def cell(found: dict[str, Any], key: str) -> str:
        low, high = found["intervals"][key]
        return percent(found[key]) + (
            "" if _undefined(low) else f" ({percent(low)}–{percent(high)})"
        )

    header = ["% (95% interval)", *(f"{found['n']:,} {name}" for name, found in levels.items())]
    rows = [[title(key), *(cell(found, key) for found in levels.values())] for key in RATES]
    for name in metrics["classes"] if len(metrics["classes"]) > 2 else ():
        shares = (percent(found["class_sensitivity"][name]) for found in levels.values())
        rows.append([f"sensitivity for {name}", *shares])
    return [header, *rows]


def event_scores(scores: dict[str, Any]) -> Rows:
    kinds = ("event", "sample")
    rows = [
        [f"{title(key)}, %", *(percent(scores[kind][key]) for kind in kinds)]
        for key in ("sensitivity", "precision", "f1")
    ]
    alarms = (number(scores[kind]["false_alarms_per_day"]) for kind in kinds)
    delay = ["median onset delay, s", number(scores["event"].get("onset_delay_s")), ""]
    return [["SzCORE", "events", "seconds"], *rows, ["false alarms a day", *alarms], delay]


def subject_scores(subjects: dict[str, Any]) -> Rows:
    shares = ("sensitivity", "precision", "f1")
    header = ["subject", "hours", "seizures", *(f"{title(key)}, %" for key in shares)]
    rows = [
        [
            name,
            number(found["hours"], 2),
            str(found["seizures"]),
            *(percent(found[key]) for key in shares),
            number(found["false_alarms_per_day"]),
            number(found.get("onset_delay_s")),
        ]
        for name, found in subjects.items()
    ]
    return [[*header, "false alarms a day", "onset delay, s"], *rows]


def run_scores(metrics: dict[str, Any]) -> list[Rows]:
    """The tables of a run: its test scores or, with no test, its validation scores."""
    if "window" in metrics:
        return [class_scores(metrics), *([event_scores(metrics)] if "event" in metrics else [])]
    levels = metrics["validation"]
    header = ["validation, %", *(f"{found['n']:,} {level}s" for level, found in levels.items())]
    rows = [[title(key), *(percent(found[key]) for found in levels.values())] for key in RATES]
    return [[header, *rows]] if levels else []


def protocol(metrics: dict[str, Any]) -> str:
    split, classes = metrics["split"], metrics["classes"]
    if "window" not in metrics:
        used = split["train_windows"][0] + split["refit"] * split["validation_windows"][0]
        return f"Trained on {used:,} windows, with no test."
    folds = f"pooled over {split['folds']} folds" if split["folds"] > 1 else "held out"
    return f"Test scores, {folds}, split by {split['by']}. Positive class: {classes[-1]}."


def seen_by_init(recordings: int) -> str:
    return (
        f"LEAK: the model of init= was trained on {recordings:,} of the test recordings, which "
        "flatters the scores."
    )


def caveats(metrics: dict[str, Any]) -> list[str]:
    leaks = metrics["split"]["by"] == "window"
    absent = metrics["split"].get("left_out", [])
    left_out = f"LEFT OUT, with too little data to split by time: {', '.join(absent)}."
    found = [SIMULATED] * metrics["simulated"] + [LEAKS] * leaks + [left_out] * bool(absent)
    return found + [seen_by_init(seen := metrics["split"].get("seen_by_init", 0))] * bool(seen)


def aligned(rows: Rows, left: int = 1) -> str:
    """A plain table. The first ``left`` columns align left, and the others right."""
    cells = [["".join(c if c.isprintable() else " " for c in cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join(
        "  ".join(
            cell.ljust(width) if i < left else cell.rjust(width)
            for i, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in cells
    )
