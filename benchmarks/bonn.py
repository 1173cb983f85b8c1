"""experiment=best against MiniRocket on the same folds: python benchmarks/bonn.py [AEON_PYTHON]

aeon pins older libraries than eegtorch uses, so it may live in an environment of its own, whose
Python is the argument. The two are compared on the first seed's folds.
"""

import csv
import json
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from timing import python

from eegtorch.data.bonn import bonn
from eegtorch.evaluation.tables import aligned, spread

TASKS = ("A-B-C-D-E", "AB-CD-E", "A-D-E", "ABCD-E")
SEEDS = (0, 1, 2)
BONN = str(Path(os.environ["EEGTORCH_DATA"], "bonn"))


def ours(task: str, seed: int, run: Path) -> tuple[float, float]:
    settings = (
        "experiment=best",
        "split=cv10",
        "data=bonn_5class",
        f"data.task={task}",
        f"seed={seed}",
    )
    os.environ["EEGTORCH_CACHE"] = str(run.parent / "cache")  # the first seed computes the features
    cost = python("-m", "eegtorch", "train", *settings, f"data.path={BONN}", f"hydra.run.dir={run}")
    return json.loads((run / "metrics.json").read_text())["recording"]["accuracy"], cost.seconds


def minirocket(task: str, seed: int, run: Path, interpreter: str) -> tuple[float, float]:
    with (run / "predictions.csv").open() as file:
        fold = {row["recording"]: int(row["fold"]) for row in csv.DictReader(file)}
    entries = bonn(task, BONN).entries
    columns = zip(*((e.open().data, e.label, fold[e.name]) for e in entries), strict=True)
    np.savez(run / "data.npz", *map(np.array, columns))
    command = [
        interpreter,
        str(Path(__file__).with_name("bonn_peer.py")),
        str(run / "data.npz"),
        str(seed),
    ]
    accuracy, seconds = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout.split()
    return float(accuracy), float(seconds)


def main(root: Path, interpreter: str) -> None:
    rows = [["task", "ours, 3 seeds, %", "ours, %", "s", "MiniRocket, %", "s"]]
    for task in TASKS:
        own = [ours(task, seed, root / f"{task}_{seed}") for seed in SEEDS]
        peer = minirocket(task, SEEDS[0], root / f"{task}_{SEEDS[0]}", interpreter)
        scores = [100 * accuracy for accuracy, _ in own]
        rows.append([task, spread(statistics.mean(scores), statistics.stdev(scores), 2)])
        for accuracy, seconds in (own[0], peer):
            rows[-1] += [f"{100 * accuracy:.1f}", f"{seconds:.0f}"]
        print(*rows[-1], sep="  ", file=sys.stderr)
    print(aligned(rows))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary), sys.argv[1] if sys.argv[1:] else sys.executable)
