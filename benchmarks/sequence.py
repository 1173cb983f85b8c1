"""experiment=sequence beside experiment=scalp, on real EEG: python benchmarks/sequence.py [FOLDER]

It needs EEGTORCH_DATA, and about ten minutes on one core. Runs that FOLDER holds are reused.
"""

import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scalp import CHANGES, Clip, clips, counts

import eegtorch
from eegtorch.core.storage import write_table
from eegtorch.evaluation.tables import aligned

TRAINED_ON, FOLDS = ("siena", "chbmit", "awake"), 5
UNSEEN = ("arithmetic", "children", "headset", "asleep")
CHECKS = ("seizure moved to the start", "gain doubled", "one channel dead", "C4 or C4-P4 alone")


def column(experiment: str, folder: Path) -> dict[str, str]:
    everyone = [clip for source in TRAINED_ON for clip in clips(source)]
    subjects = sorted({(clip.source, clip.subject) for clip in everyone})
    fold = {subject: i % FOLDS for i, (_, subject) in enumerate(subjects)}
    rows = [[*clip.paths, clip.subject, fold[clip.subject]] for clip in everyone]
    write_table(manifest := folder / "folds.csv", ["path", "events", "subject", "fold"], rows)
    data = ["data=manifest", f"data.path={manifest}", "split=cv10", "split.validation=0"]
    place = folder / experiment
    run = eegtorch.train(f"experiment={experiment}", *data, "trainer=cpu", f"hydra.run.dir={place}")
    models = [eegtorch.load(place / f"fold_{number}") for number in range(FOLDS)]

    def scored(some: Sequence[Clip], **rules: float) -> str:
        """Each person by a model that has not seen them."""
        for clip in some:
            fold.setdefault(clip.subject, len(fold) % FOLDS)
        each = [counts(models[fold[clip.subject]], clip, **rules) for clip in some]
        found, seizures, false, hours = np.sum(each, axis=0)
        return f"{found:.0f} of {seizures:.0f}, " * bool(seizures) + f"{false:.0f} in {hours:.2f} h"

    cells = {"AUC of the windows": f"{run.metrics['window']['auc']:.3f}", "all": scored(everyone)}
    cells |= {name: scored([c for c in everyone if c.source == name]) for name in TRAINED_ON}
    cells |= {f"threshold {t}": scored(everyone, threshold=t) for t in (0.5, 0.9)}
    cells |= {name: scored(list(map(CHANGES[name], everyone))) for name in CHECKS}
    return cells | {name: scored(list(clips(name))) for name in UNSEEN}


def main(folder: Path, experiments: Sequence[str] = ("sequence", "scalp")) -> None:
    columns = [column(experiment, folder) for experiment in experiments]
    rows = [[name, *(cells[name] for cells in columns)] for name in columns[0]]
    print(aligned([["seizures found, false alarms", *experiments], *rows]))


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore", category=eegtorch.InputWarning):
        main(Path(sys.argv[1] if sys.argv[1:] else "lightning_logs/sequence_card").resolve())
