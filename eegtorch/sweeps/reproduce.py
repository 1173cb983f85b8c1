"""Runs the papers' rows, and sets our figures beside the published ones."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from joblib import Parallel, cpu_count, delayed

from eegtorch.config.build import make_plan
from eegtorch.config.compose import compose, folder_name, identify, prepare, with_seed
from eegtorch.core.errors import note, unknown
from eegtorch.evaluation import tables
from eegtorch.sweeps.launch import attempt, launch, work_in
from eegtorch.sweeps.papers import APART, PAPERS, STUDY, VOTE, Result
from eegtorch.sweeps.summarize import lookup, over_seeds, summarize
from eegtorch.training.runs import Identity, RunFolder, key_of

_APART = "split.by=recording"
_MOST_WORKERS, _WORTH_A_WORKER = 8, 6  # each takes a gigabyte, and the time of some runs to start


def _attempt(folder: Path, identity: Identity, number: int) -> bool:
    """Jobs take the GPUs in turn."""
    trainer = {"first_gpu": number} | identity.config["trainer"]
    return attempt(
        replace(identity, config=identity.config | {"trainer": trainer}), RunFolder(folder)
    )


@dataclass(frozen=True)
class Reproduction:
    """
    Args:
        overrides: For every job, such as ``cluster=slurm`` or ``data.path=...``.
        jobs: Processes on this machine, where no cluster is named. None is one for each core.
    """

    papers: Sequence[str]
    seeds: int
    out: Path
    overrides: Sequence[str] = ()
    studies: bool = False
    jobs: int | None = None
    _composed: dict[tuple[str, ...], Identity] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for paper in self.papers:
            if paper not in PAPERS:
                raise unknown("paper", paper, PAPERS)

    def _studies(self, paper: str) -> dict[str, Path]:
        return {s: self.out / f"{paper}-{s}" for s in PAPERS[paper]["studies"] if self.studies}

    def _with_overrides(self, own: Sequence[str]) -> list[str]:
        typed = set(map(key_of, self.overrides))
        return [*(o for o in (*own, "figures=first") if key_of(o) not in typed), *self.overrides]

    def _identity(self, paper: str, run: Sequence[str]) -> Identity:
        """Composed once for all seeds, since that takes longer than a small fit."""
        words = (f"experiment={paper}", *prepare(self._with_overrides(run)))
        if words not in self._composed:
            config = compose(words)
            self._composed[words] = identify(config, config.hydra)
        return self._composed[words]

    def _jobs(self, paper: str, run: Sequence[str]) -> dict[Path, Identity]:
        seeded = (with_seed(self._identity(paper, run), seed) for seed in range(self.seeds))
        return {self.out / paper / folder_name(identity): identity for identity in seeded}

    def _by_window(self, paper: str, run: Sequence[str]) -> bool:
        return self._identity(paper, run).settings["split.by"] == "window"

    def _here(self) -> bool:
        jobs: dict[Path, Identity] = {}
        for paper in self.papers:
            for run in (row["run"] for row in PAPERS[paper]["rows"].values()):
                jobs |= self._jobs(paper, run)
                jobs |= self._jobs(paper, [*run, _APART]) if self._by_window(paper, run) else {}
        left = sum(not RunFolder(path).finished for path in jobs)
        workers = self.jobs or max(min(cpu_count(), _MOST_WORKERS, left // _WORTH_A_WORKER), 1)
        note(f"{len(jobs)} runs, {workers} at a time")
        work_in(Path.cwd())
        calls = (delayed(_attempt)(*job, number) for number, job in enumerate(jobs.items()))
        outcomes = Parallel(workers, batch_size=1)(calls)
        return all(outcomes)

    def _sweep(self, paper: str, study: str, folder: Path) -> bool:
        grid = [f"experiment={paper}", f"study={study}", f"seed=range({self.seeds})"]
        return launch(["-m", *grid, *self._with_overrides(()), f"hydra.sweep.dir={folder}"])[1]

    def run(self) -> bool:
        """Returns whether every job succeeded."""
        for paper in self.papers:  # missing data fails here once, and compute nodes need no network
            make_plan(self._identity(paper, ()).config).load()
        launcher = any(o.startswith(("cluster", "hydra/launcher")) for o in self.overrides)
        succeeded = launcher or self._here()
        for paper in self.papers:
            if launcher:
                note(f"Sweep: {paper}")
                succeeded &= self._sweep(paper, "none", self.out / paper)
            for study, folder in self._studies(paper).items():
                note(f"Sweep: {folder.name}")
                succeeded &= self._sweep(paper, study, folder)
        return succeeded

    def _runs(self, paper: str, run: Sequence[str]) -> list[dict[str, Any]]:
        folders = map(RunFolder, self._jobs(paper, run))
        return [folder.read("metrics.json") for folder in folders if folder.finished]

    def _row(self, paper: str, name: str, row: dict[str, Any]) -> Iterator[Result]:
        runs, by_window = self._runs(paper, row["run"]), self._by_window(paper, row["run"])
        for metric, published in row["published"].items():
            mean, std, seeds = over_seeds(runs, path := f"window.{metric}")
            below = ["Below the published figure.", metric == "accuracy" and row.get("below")]
            caveats = {
                "other data": PAPERS[paper].get("note"),
                "simulated": any(run["simulated"] for run in runs) and tables.SIMULATED,
                "failed": seeds < self.seeds and f"{self.seeds - seeds} runs failed.",
                "below": round(mean, 2) < published and " ".join(filter(None, below)),
            }
            marks = [mark for mark, text in caveats.items() if text]
            text = " ".join([caveats[mark] for mark in marks] + ["Split by window."] * by_window)
            splits = {run["seed"]: 100 * lookup(run, path) for run in runs}
            metric = metric.replace("class_sensitivity.", "sensitivity_for_")
            yield Result(paper, name, metric, published, mean, std, seeds, text, marks, splits)
        if by_window:
            apart, text = self._runs(paper, [*row["run"], _APART]), PAPERS[paper].get("note", "")
            for metric, path in ((APART, "window.accuracy"), (VOTE, "recording.accuracy")):
                yield Result(paper, name, metric, math.nan, *over_seeds(apart, path), text)

    def results(self) -> Iterator[Result]:
        for paper in self.papers:
            for name, row in PAPERS[paper]["rows"].items():
                yield from self._row(paper, name, row)
            for study, folder in self._studies(paper).items():
                for group in summarize(folder).groups:
                    runs = [run for run in group.runs if run["seed"] < self.seeds]
                    scores = over_seeds(runs, "window.accuracy")
                    yield Result(paper, f"{study}: {group.label}", STUDY, math.nan, *scores)
