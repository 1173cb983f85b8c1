"""The figures of the model card: python benchmarks/scalp.py [FOLDER]

It needs EEGTORCH_DATA, and about ten minutes on one core. Runs that FOLDER holds are reused.
"""

import csv
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
from scipy.stats import binomtest, chi2

import eegtorch
from eegtorch.core.storage import write_table
from eegtorch.evaluation.alarms import count
from eegtorch.evaluation.tables import aligned
from eegtorch.inference.pipeline import Pipeline
from eegtorch.io.annotations.reading import read_annotations
from eegtorch.io.events import Event

CLINICAL, FOLDS = ("siena", "chbmit", "awake"), 5
RECIPES = {
    "scalp": ["experiment=scalp"],
    "detector": ["experiment=detector"],
    "detector_same_rule": [
        "experiment=detector",
        "ensemble=folds",
        "events.false_alarms_per_day=12",
    ],
}


@dataclass(frozen=True)
class Clip:
    source: str
    subject: str
    paths: tuple[Path, Path]
    x: np.ndarray
    sfreq: float
    channels: list[str]
    seizures: Sequence[Event]

    @property
    def t(self) -> np.ndarray:
        return np.arange(self.x.shape[1]) / self.sfreq


def clips(source: str) -> Iterator[Clip]:
    root = Path(os.environ["EEGTORCH_DATA"], "patients").resolve()
    with (root / f"{source}.csv").open(newline="") as file:
        for row in csv.DictReader(file):
            paths = root / row["path"], root / row["events"]
            eeg, seizures = eegtorch.read(paths[0]), read_annotations(paths[1]).events
            yield Clip(source, row["subject"], paths, eeg.data, eeg.sfreq, eeg.channels, seizures)


def with_channel(clip: Clip, values: Callable[[np.ndarray], np.ndarray]) -> Clip:
    """One channel changed, which the clip's length picks."""
    x, row = clip.x.copy(), round(clip.t[-1]) // 5 % len(clip.x)
    x[row] = values(x[row])
    return replace(clip, x=x)


def loosened(clip: Clip) -> Clip:
    noise = 200 * np.random.default_rng(0).standard_normal(len(clip.t))
    return with_channel(clip, lambda x: x + noise * (clip.t > clip.t[-1] / 3))


def to_the_start(clip: Clip, keep: bool) -> Clip:
    """What came before the seizure comes after it, or is cut off."""
    if not clip.seizures:
        return clip
    (seizure,) = clip.seizures
    first = round(seizure.onset * clip.sfreq)
    x = np.roll(clip.x, -first, axis=1) if keep else clip.x[:, first:]
    return replace(clip, x=x, seizures=[Event(0, seizure.duration)])


def one_channel(clip: Clip) -> Clip:
    row = clip.channels.index("C4" if "C4" in clip.channels else "C4-P4")
    return replace(clip, x=clip.x[[row]], channels=[clip.channels[row]])


CHANGES: dict[str, Callable[[Clip], Clip]] = {
    "as recorded": lambda c: c,
    "seizure moved to the start": lambda c: to_the_start(c, keep=True),
    "all before the seizure cut off": lambda c: to_the_start(c, keep=False),
    "gain doubled": lambda c: replace(c, x=c.x * 2),
    "gain halved": lambda c: replace(c, x=c.x / 2),
    "100 µV at 50 Hz": lambda c: replace(c, x=c.x + 100 * np.sin(2 * np.pi * 50 * c.t)),
    "100 µV at 60 Hz": lambda c: replace(c, x=c.x + 100 * np.sin(2 * np.pi * 60 * c.t)),
    "one channel dead": lambda c: with_channel(c, np.zeros_like),
    "one channel comes loose": loosened,
    "C4 or C4-P4 alone": one_channel,
}


def counts(model: Pipeline, clip: Clip, **rules: float) -> np.ndarray:
    """Seizures found, seizures, false alarms and hours of background."""
    alarms = eegtorch.predict(model, clip.x, clip.sfreq, clip.channels, **rules).events
    (found, false), ictal = count(alarms, clip.seizures), sum(s.duration for s in clip.seizures)
    return np.array([found, len(clip.seizures), false, (len(clip.t) / clip.sfreq - ictal) / 3600])


def brief(total: np.ndarray) -> str:
    return f"{total[0]:.0f} of {total[1]:.0f}, {total[2]:.0f} false"


def in_full(total: np.ndarray) -> str:
    """With exact 95% intervals: Clopper and Pearson's, and Poisson's."""
    (found, seizures, false), hours = map(round, total[:3]), total[3]
    low, high = np.nan_to_num(chi2.ppf([0.025, 0.975], [2 * false, 2 * false + 2])) / 2 / hours
    text = f"{false} false in {hours:.2f} h: {false / hours:.2f}/h ({low:.2f}–{high:.2f})"
    if not seizures:
        return text
    low, high = binomtest(found, seizures).proportion_ci()
    return f"{found} of {seizures}: {found / seizures:.0%} ({low:.0%}–{high:.0%}); {text}"


def main(folder: Path) -> None:
    everyone, headset = [c for source in CLINICAL for c in clips(source)], list(clips("headset"))
    subjects = sorted({(clip.source, clip.subject) for clip in everyone})
    fold = {subject: i % FOLDS for i, (_, subject) in enumerate(subjects)}

    @cache
    def run(recipe: str, without: str = "") -> Path:
        """Cross-validation on everyone, or one model that lacks a source."""
        manifest, place = (
            folder / f"without_{without or 'none'}.csv",
            folder / recipe / (without or "folds"),
        )
        rows = [[*c.paths, c.subject, fold[c.subject]] for c in everyone if c.source != without]
        write_table(manifest, ["path", "events", "subject", "fold"], rows)
        data = ["data=manifest", f"data.path={manifest}", "split=none" if without else "split=cv10"]
        eegtorch.train(*RECIPES[recipe], *data, "split.validation=0", f"hydra.run.dir={place}")
        return place

    @cache
    def model(recipe: str, number: int) -> Pipeline:
        return eegtorch.load(run(recipe) / f"fold_{number}")

    def held_out(recipe: str, some: Sequence[Clip], **rules: float) -> np.ndarray:
        return np.sum([counts(model(recipe, fold[c.subject]), c, **rules) for c in some], axis=0)

    def of(source: str) -> list[Clip]:
        return [clip for clip in everyone if clip.source == source]

    for recipe in RECIPES:
        rows = [[recipe, ""], ["subjects left out", in_full(held_out(recipe, everyone))]]
        rows += [[f"  {source}", in_full(held_out(recipe, of(source)))] for source in CLINICAL]
        for number in range(FOLDS):
            total = sum(counts(model(recipe, number), clip) for clip in headset)
            threshold = model(recipe, number).detection.threshold
            rows.append([f"headset, fold {number} (threshold {threshold:.2f})", in_full(total)])
        for source in CLINICAL[:2]:
            total = sum(counts(eegtorch.load(run(recipe, source)), clip) for clip in of(source))
            rows.append([f"{source}, trained without it", in_full(total)])
        print(aligned(rows, left=2), end="\n\n", flush=True)

    rows = [["subjects left out", "scalp", "detector"]]
    for name, change in CHANGES.items():
        changed = list(map(change, everyone))
        rows.append([name, *(brief(held_out(recipe, changed)) for recipe in rows[0][1:])])
    for threshold in (0.5, 0.6, 0.7, 0.8, 0.9):
        totals = (held_out(recipe, everyone, threshold=threshold) for recipe in rows[0][1:])
        rows.append([f"threshold {threshold}", *map(brief, totals)])
    print(aligned(rows))
    shipped = eegtorch.load("scalp")
    print("\nThe shipped model on headset:", in_full(sum(counts(shipped, c) for c in headset)))


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore", category=eegtorch.InputWarning):
        main(Path(sys.argv[1] if sys.argv[1:] else "lightning_logs/scalp_card").resolve())
