"""Runs the papers' sweeps, and sets our figures beside the published ones."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass, fields
from pathlib import Path
from typing import Any

import yaml

from eegtorch.core.errors import note, unknown
from eegtorch.core.storage import write_table
from eegtorch.evaluation import tables
from eegtorch.evaluation.page import Page
from eegtorch.sweeps.build import make_plan
from eegtorch.sweeps.config import compose, identify, prepare, run_name
from eegtorch.sweeps.launch import launch
from eegtorch.sweeps.summarize import over_seeds, summarize
from eegtorch.training.runs import RunFolder, key_of

PAPERS: dict[str, Any] = yaml.safe_load(Path(__file__).with_name("papers.yaml").read_text())
APART, VOTE, STUDY = "accuracy_recordings_apart", "recording_accuracy", "side_study_accuracy"


@dataclass(frozen=True)
class Result:
    """A line of ``results.csv``, and its marks."""

    paper: str
    row: str
    metric: str
    published: float
    mean: float
    std: float
    seeds: int
    note: str = ""
    marks: Sequence[str] = ()  # the note in a few words, for the terminal


@dataclass(frozen=True)
class Reproduction:
    """``overrides`` go to every job, such as ``cluster=slurm`` or ``data.path=...``."""

    papers: Sequence[str]
    seeds: int
    out: Path
    overrides: Sequence[str] = ()
    studies: bool = False

    def __post_init__(self) -> None:
        for paper in self.papers:
            if paper not in PAPERS:
                raise unknown("paper", paper, PAPERS)

    def _sweeps(self, paper: str) -> dict[str, Path]:
        studies = PAPERS[paper]["studies"] if self.studies else []
        return {"none": self.out / paper} | {s: self.out / f"{paper}-{s}" for s in studies}

    def _config(self, paper: str, run: Sequence[str]) -> Any:
        typed = set(map(key_of, self.overrides))
        run = [override for override in run if key_of(override) not in typed]
        return compose([f"experiment={paper}", *run, *prepare(self.overrides)])

    def run(self) -> bool:
        """Returns whether every job succeeded."""
        for paper in self.papers:  # missing data fails here once, and compute nodes need no network
            config = self._config(paper, ())
            make_plan(identify(config, config.hydra).config).load()
        succeeded = True
        sweeps = [(paper, *sweep) for paper in self.papers for sweep in self._sweeps(paper).items()]
        for done, (paper, study, folder) in enumerate(sweeps):
            note(f"Sweep {done + 1} of {len(sweeps)}: {folder.name}")
            grid = [f"experiment={paper}", f"study={study}", f"seed=range({self.seeds})"]
            succeeded &= launch(["-m", *grid, *self.overrides, f"hydra.sweep.dir={folder}"])[1]
        return succeeded

    def _runs(self, paper: str, run: Sequence[str]) -> list[dict[str, Any]]:
        config = self._config(paper, run)
        folders = (
            RunFolder(self.out / paper / run_name(config, seed)) for seed in range(self.seeds)
        )
        return [folder.read("metrics.json") for folder in folders if folder.finished]

    def _row(self, paper: str, name: str, row: dict[str, Any]) -> Iterator[Result]:
        runs = self._runs(paper, row["run"])
        by_window = any(run["split"]["by"] == "window" for run in runs)
        for metric, published in row["published"].items():
            mean, std, seeds = over_seeds(runs, f"window.{metric}")
            below = ["Below the published figure.", metric == "accuracy" and row.get("below")]
            caveats = {
                "other data": PAPERS[paper].get("note"),
                "simulated": any(run["simulated"] for run in runs) and tables.SIMULATED,
                "failed": seeds < self.seeds and f"{self.seeds - seeds} runs failed.",
                "below": round(mean, 2) < published and " ".join(filter(None, below)),
            }
            marks = [mark for mark, text in caveats.items() if text]
            notes = [caveats[mark] for mark in marks] + ["Split by window."] * by_window
            metric = metric.replace("class_sensitivity.", "sensitivity_for_")
            yield Result(paper, name, metric, published, mean, std, seeds, " ".join(notes), marks)
        if by_window:
            apart, text = (
                self._runs(paper, [*row["run"], "split.by=recording"]),
                PAPERS[paper].get("note", ""),
            )
            for metric, path in ((APART, "window.accuracy"), (VOTE, "recording.accuracy")):
                yield Result(paper, name, metric, math.nan, *over_seeds(apart, path), text)

    def results(self) -> Iterator[Result]:
        for paper in self.papers:
            for name, row in PAPERS[paper]["rows"].items():
                yield from self._row(paper, name, row)
            for study, folder in list(self._sweeps(paper).items())[1:]:
                for group in summarize(folder).groups:
                    runs = [run for run in group.runs if run["seed"] < self.seeds]
                    scores = over_seeds(runs, "window.accuracy")
                    yield Result(paper, f"{study}: {group.label}", STUDY, math.nan, *scores)


def headline(results: Sequence[Result], notes: bool = True) -> tables.Rows:
    ours = {(r.paper, r.row, r.metric): tables.spread(r.mean, r.std) for r in results}
    header = ["paper", "row", "published", "ours", "recordings apart", "whole recordings"]
    rows = [
        [
            r.paper,
            r.row,
            f"{r.published:g}",
            *(ours.get((r.paper, r.row, metric), "") for metric in ("accuracy", APART, VOTE)),
            r.note if notes else ", ".join(r.marks),
        ]
        for r in results
        if r.metric == "accuracy"
    ]
    return [[*header, "note"], *rows]


def write_results(results: Sequence[Result], out: Path, seeds: int) -> None:
    def cell(value: object) -> object:
        return ("" if math.isnan(value) else round(value, 2)) if isinstance(value, float) else value

    header = [field.name for field in fields(Result)][:-1]
    write_table(out / "results.csv", header, (list(map(cell, astuple(r)[:-1])) for r in results))
    page = Page("The papers, reproduced")
    page.paragraph(
        f"Test accuracy in percent, as mean ± standard deviation over {seeds} seed(s). Where a "
        "paper splits by window, one recording has windows on both sides. 'Recordings apart' "
        "repeats its row without that leak, and 'whole recordings' then decides each recording by "
        "the mean of its windows."
    )
    for paper in dict.fromkeys(result.paper for result in results):
        own = [result for result in results if result.paper == paper]
        page.heading(PAPERS[paper]["title"])
        page.table([row[1:] for row in headline(own)])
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
