"""The figures of the model card: python benchmarks/scalp.py [FOLDER [RECIPE ...]]

It needs EEGTORCH_DATA, and about twenty minutes on one core. Runs that FOLDER holds are reused.
"""

import csv
import os
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.stats import binomtest, chi2

import eegtorch
from eegtorch.core.storage import write_table
from eegtorch.evaluation.alarms import count
from eegtorch.evaluation.tables import aligned
from eegtorch.inference.checkpoint import SHIPPED
from eegtorch.inference.pipeline import Pipeline
from eegtorch.io.annotations.reading import read_annotations
from eegtorch.io.channels.montage import bipolar_channels, derive
from eegtorch.io.events import Event
from eegtorch.io.recording import from_array

CLINICAL, CHECKS, FOLDS = ("siena", "chbmit", "awake"), ("children", "headset"), 5
OPEN = (*CLINICAL, "arithmetic", "asleep")
RECIPES = {  # with the sets that each trains on; all are tested on OPEN
    "scalp-2": (["experiment=scalp-2"], OPEN),
    "scalp-1": (["experiment=scalp"], CLINICAL),
    "detector": (["experiment=detector"], CLINICAL),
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
    row = next((i for i, name in enumerate(clip.channels) if name.startswith("C4")), 0)
    return replace(clip, x=clip.x[[row]], channels=[clip.channels[row]])


def bipolar(clip: Clip) -> Clip:
    if len(clip.channels) == 1:
        return clip
    recording = from_array(clip.subject, clip.x, clip.sfreq, clip.channels)
    pairs = derive(recording, bipolar_channels(recording))
    return replace(clip, x=pairs.read(0, recording.samples), channels=pairs.names)


CHANGES: dict[str, Callable[[Clip], Clip]] = {
    "seizure moved to the start": lambda c: to_the_start(c, keep=True),
    "all before the seizure cut off": lambda c: to_the_start(c, keep=False),
    "gain doubled": lambda c: replace(c, x=c.x * 2),
    "gain halved": lambda c: replace(c, x=c.x / 2),
    "100 µV at 50 Hz": lambda c: replace(c, x=c.x + 100 * np.sin(2 * np.pi * 50 * c.t)),
    "100 µV at 60 Hz": lambda c: replace(c, x=c.x + 100 * np.sin(2 * np.pi * 60 * c.t)),
    "one channel dead": lambda c: with_channel(c, np.zeros_like),
    "one channel comes loose": loosened,
    "bipolar montage": bipolar,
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


def absences() -> Clip:
    """A real absence of 6.7 s, and later 4.3 s of it, within that person's background, repeated."""
    folder = Path(os.environ["EEGTORCH_DATA"], "absence")
    paths = folder / "EEG_absence.txt", folder / "EEG_background.txt"
    files = [eegtorch.read(path, sfreq=256).eeg() for path in paths]
    ictal, calm = (x - x.mean(1, keepdims=True) for x in (f.read(0, f.samples) for f in files))
    calm = np.hstack([calm, calm[:, ::-1]])
    parts = [np.tile(calm, 4), ictal, calm, ictal[:, :1100], np.tile(calm, 2)]
    ends = np.cumsum([part.shape[1] for part in parts]) / 256
    seizures = [Event(ends[i], ends[i + 1] - ends[i]) for i in (0, 2)]
    return Clip("absence", "", paths, np.hstack(parts), 256, files[0].channels, seizures)


def continuous() -> Iterator[Clip]:
    """Two whole recordings of Siena's PN00, on F8 alone, with the slowing after each seizure."""
    for path in sorted(Path(os.environ["EEGTORCH_DATA"], "siena").glob("*_F8.csv")):
        (table,) = path.parent.glob(path.name.replace("F8.csv", "*events.tsv"))
        x, seizures = eegtorch.read(path, sfreq=64).data, read_annotations(table).events
        yield Clip("siena", "PN00", (path, table), x, 64, ["F8"], seizures)


def card(name: str, folder: Path) -> Iterator[list[str]]:
    """The rows for one recipe."""
    recipe, sources = RECIPES[name]
    everyone = [clip for source in OPEN for clip in clips(source)]
    subjects = sorted({(c.source not in CLINICAL, c.source, c.subject) for c in everyone})
    fold = {subject: i % FOLDS for i, (*_, subject) in enumerate(subjects)}
    checks = {source: list(clips(source)) for source in CHECKS}

    def run(without: str = "") -> Path:
        """Cross-validation on everyone, or one model that lacks a source."""
        place = folder / name / (without or "folds")
        used = [c for c in everyone if c.source in sources and c.source != without]
        rows = [[*clip.paths, clip.subject, fold[clip.subject]] for clip in used]
        write_table(table := place.with_suffix(".csv"), ["path", "events", "subject", "fold"], rows)
        data = ["data=manifest", f"data.path={table}", "split=none" if without else "split=cv10"]
        quiet = ["figures=false", "logger=none", f"hydra.run.dir={place}"]
        eegtorch.train(*recipe, *data, "split.validation=0", *quiet)
        return place

    def held_out(some: Iterable[Clip], **rules: float) -> np.ndarray:
        return np.sum([counts(models[fold[c.subject]], c, **rules) for c in some], axis=0)

    def total(model: Pipeline, some: Iterable[Clip]) -> np.ndarray:
        return np.sum([counts(model, clip) for clip in some], axis=0)

    def of(source: str) -> list[Clip]:
        return [clip for clip in everyone if clip.source == source]

    place = run()
    models = [eegtorch.load(place / f"fold_{number}") for number in range(FOLDS)]
    yield ["subjects left out", in_full(plain := held_out(everyone))]
    yield from ([f"  {source}", in_full(held_out(of(source)))] for source in OPEN)
    both = [clip for some in checks.values() for clip in some]
    for number, model in enumerate(models):
        title = f"children and headset, fold {number} (threshold {model.detection.threshold:.2f})"
        yield [title, in_full(total(model, both))]
    yield ["PN00's whole recordings", brief(held_out(continuous()))]
    for title, change in CHANGES.items():
        changed = held_out(map(change, everyone))
        yield [title, f"{brief(changed)}; {plain[0] - changed[0]:.0f} lost"]
    for threshold in (0.5, 0.7, 0.9):
        yield [f"threshold {threshold}", brief(held_out(everyone, threshold=threshold))]
    for source in CLINICAL[:2]:
        model = eegtorch.load(run(source))
        yield [f"{source}, trained without it", in_full(total(model, of(source)))]
    if name in SHIPPED:
        model = eegtorch.load(name)
        for source, some in (checks | {"absences": [absences()]}).items():
            yield [f"the shipped model on {source}", in_full(total(model, some))]


def main(folder: Path, recipes: Sequence[str]) -> None:
    for name in recipes:
        print(aligned([[name, ""], *card(name, folder)], left=2), end="\n\n", flush=True)


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore", category=eegtorch.InputWarning):
        root = Path(sys.argv[1] if sys.argv[1:] else "lightning_logs/scalp_card")
        main(root.resolve(), sys.argv[2:] or list(RECIPES))
