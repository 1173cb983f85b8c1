"""The published figures, and the tables and report that set ours beside them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from eegtorch.core.plots import Curves
from eegtorch.core.storage import write_table
from eegtorch.evaluation import tables
from eegtorch.evaluation.page import Page

PAPERS: dict[str, Any] = yaml.safe_load(Path(__file__).with_suffix(".yaml").read_text())
APART, VOTE, STUDY = "accuracy_recordings_apart", "recording_accuracy", "side_study_accuracy"
_COLUMNS = ("paper", "row", "metric", "published", "mean", "std", "seeds", "note")
_ROUNDING = 0.05  # of a published figure


@dataclass(frozen=True)
class Result:
    """A line of ``results.csv``, and what lies behind it."""

    paper: str
    row: str
    metric: str
    published: float
    mean: float
    std: float
    seeds: int
    note: str = ""
    marks: Sequence[str] = ()  # the note in a few words, for the terminal
    splits: Mapping[int, float] = field(default_factory=dict)  # each seed's score

    @property
    def reached(self) -> str:
        """How many single splits are as good as the published one."""
        count = sum(score >= self.published - _ROUNDING for score in self.splits.values())
        return f"{count} of {len(self.splits)}"


def headline(results: Sequence[Result], notes: bool = True) -> tables.Rows:
    ours = {(r.paper, r.row, r.metric): tables.spread(r.mean, r.std) for r in results}
    header = [
        "paper",
        "row",
        "published",
        "ours",
        "reach it",
        "recordings apart",
        "whole recordings",
    ]
    rows = [
        [
            r.paper,
            r.row,
            f"{r.published:g}",
            ours[r.paper, r.row, r.metric],
            r.reached,
            *(ours.get((r.paper, r.row, metric), "") for metric in (APART, VOTE)),
            r.note if notes else ", ".join(r.marks),
        ]
        for r in results
        if r.metric == "accuracy"
    ]
    return [[*header, "note"], *rows]


def _among_splits(result: Result) -> Curves:
    scores, ends = np.sort(list(result.splits.values())), np.array([1, len(result.splits)])
    series = {
        "our splits": (np.arange(1, len(scores) + 1), scores),
        "published": (ends, np.full(2, result.published)),
    }
    title = f"{result.row}: {result.reached} splits reach the published figure"
    return Curves(title, "split, from the worst to the best", "test accuracy, %", series)


def write_results(results: Sequence[Result], out: Path, seeds: int) -> None:
    def cell(value: object) -> object:
        return ("" if math.isnan(value) else round(value, 2)) if isinstance(value, float) else value

    write_table(
        out / "results.csv", _COLUMNS, ([cell(getattr(r, c)) for c in _COLUMNS] for r in results)
    )
    singles = ([r.paper, r.row, r.metric, k, cell(v)] for r in results for k, v in r.splits.items())
    write_table(out / "splits.csv", ["paper", "row", "metric", "seed", "score"], singles)
    page = Page("The papers, reproduced")
    page.paragraph(
        f"Test accuracy in percent, as mean ± standard deviation over {seeds} seed(s), each with "
        "its own split. 'Reach it' counts the splits that are as good as the published one. Where "
        "a paper splits by window, one recording has windows on both sides. 'Recordings apart' "
        "repeats its row without that leak, and 'whole recordings' then decides each recording by "
        "the mean of its windows."
    )
    for paper in dict.fromkeys(result.paper for result in results):
        own = [result for result in results if result.paper == paper]
        page.heading(PAPERS[paper]["title"])
        page.table([row[1:] for row in headline(own)])
        for result in own:
            if result.metric == "accuracy" and "below" in result.marks and result.seeds > 1:
                page.show(_among_splits(result))
        others = [
            [
                r.row,
                tables.title(r.metric),
                tables.number(r.published),
                tables.spread(r.mean, r.std),
            ]
            for r in own
            if r.metric not in ("accuracy", APART, VOTE)
        ]
        if others:
            page.table([["row", "metric", "published", "ours"], *others])
    page.save(out / "report.html")
