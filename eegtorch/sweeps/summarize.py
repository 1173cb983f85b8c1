"""One table of the runs under a folder: mean and spread over seeds."""

import json
import math
import statistics
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eegtorch.core.errors import InputError
from eegtorch.core.storage import natural_order
from eegtorch.evaluation import tables
from eegtorch.training.runs import RunFolder, affects_result, key_of

_COLUMNS = {
    "accuracy": "window.accuracy",
    "sensitivity": "window.sensitivity",
    "specificity": "window.specificity",
    "AUC": "window.auc",
    "recording accuracy": "recording.accuracy",
    "event F1": "event.f1",
    "false alarms a day": "event.false_alarms_per_day",
}
_WITHOUT_TEST = {"validation accuracy": "validation.window.accuracy"}


def lookup(metrics: dict[str, Any], path: str) -> float:
    """The score at a dotted path of ``metrics.json``, or NaN if the run has none."""
    found: Any = metrics
    for key in path.split("."):
        found = found.get(key) if isinstance(found, dict) else None
    return float(found) if isinstance(found, int | float) else math.nan


def over_seeds(runs: Iterable[dict[str, Any]], path: str) -> tuple[float, float, int]:
    """Mean, standard deviation and count. Rates are in percent."""
    scale = 1 if path.endswith("per_day") else 100
    values = [scale * value for run in runs if not math.isnan(value := lookup(run, path))]
    mean = statistics.fmean(values) if values else math.nan
    return mean, statistics.stdev(values) if len(values) > 1 else math.nan, len(values)


@dataclass(frozen=True)
class Group:
    """Finished runs that differ in their seed alone."""

    label: str
    runs: list[dict[str, Any]]


@dataclass(frozen=True)
class Summary:
    groups: list[Group]
    problems: list[str]  # a line for each failed or unfinished run

    def rows(self) -> tables.Rows:
        runs = [run for group in self.groups for run in group.runs]
        columns = _COLUMNS | ({} if all("window" in run for run in runs) else _WITHOUT_TEST)
        columns = {name: path for name, path in columns.items() if over_seeds(runs, path)[2]}
        body = [
            [
                g.label,
                str(len(g.runs)),
                *(tables.spread(*over_seeds(g.runs, p)[:2]) for p in columns.values()),
            ]
            for g in self.groups
        ]
        return [["mean ± SD, %", "seeds", *columns], *body]

    def text(self) -> str:
        caveats = {line: None for g in self.groups for line in tables.caveats(g.runs[0])}
        table = [tables.aligned(self.rows())] if self.groups else []
        return "\n".join(
            [*table, *(f"Some or all rows: {line}" for line in caveats), *self.problems]
        )


def _labels(records: Sequence[dict[str, Any]]) -> list[str]:
    """Name each group by its choices and typed settings, and by more only if those tie."""
    facts = [r["choices"] | r["settings"] | {"data_digest": r["data_digest"][:8]} for r in records]
    typed = [key for r in records for key in map(key_of, r["overrides"]) if affects_result(key)]

    def names(keys: Iterable[str]) -> list[str]:
        keys = [key for key in dict.fromkeys(keys) if key != "seed"]
        varied = [key for key in keys if len({str(f.get(key)) for f in facts}) > 1]
        return [
            " ".join(
                f"{k}={'null' if f[k] is None else f[k]}"
                for k in varied or ("data", "model")
                if k in f
            )
            for f in facts
        ]

    short = names(typed)
    return (
        short if len(set(short)) == len(short) else names([*typed, *(k for f in facts for k in f)])
    )


def summarize(root: Path) -> Summary:
    if not root.is_dir():
        raise InputError(f"{root} is no folder. Give a sweep's folder, such as lightning_logs.")
    marks = (*root.rglob("run.json"), *root.rglob("failure.json"))
    if not marks:
        raise InputError(f"{root} holds no runs of eegtorch.")
    records, problems = {}, []
    seeds: dict[str, dict[int, Any]] = defaultdict(dict)  # a repeated seed counts once
    for folder in map(RunFolder, sorted({mark.parent for mark in marks})):
        try:
            record, metrics, failure = (
                folder.read(f"{n}.json") for n in ("run", "metrics", "failure")
            )
        except InputError as error:
            problems.append(f"UNREADABLE {error}")
            continue
        if record and metrics:
            key = json.dumps(
                [record["settings"] | {"seed": None}, record["data_digest"]], sort_keys=True
            )
            records[key], seeds[key][metrics["seed"]] = record, metrics
        elif failure:
            problems.append(
                f"FAILED {folder.path} ({' '.join(failure['overrides'])}): {failure['error']}"
            )
        else:
            problems.append(f"UNFINISHED {folder.path} ({' '.join(record['overrides'])})")
    labels = _labels(list(records.values()))
    groups = [
        Group(label, list(seeds[key].values())) for label, key in zip(labels, records, strict=True)
    ]
    return Summary(sorted(groups, key=lambda group: natural_order(group.label)), problems)
