"""Start-up, and the cost of ten times the windows: python benchmarks/training.py

The first table needs Bonn.
"""

import os
import tempfile
import uuid
from pathlib import Path

from timing import Cost, median, python

from eegtorch.evaluation.tables import aligned

MODELS = ("mlp", "moe", "lvq", "rbf", "de_rbf")
RECORDINGS = (125, 1250)  # of each class, with 8 windows each


def train(root: Path, *overrides: str) -> Cost:
    """With an empty feature cache."""
    os.environ["EEGTORCH_CACHE"] = str(folder := root / uuid.uuid4().hex)
    return python("-m", "eegtorch", "train", *overrides, f"hydra.run.dir={folder / 'run'}")


def main(root: Path) -> None:
    bonn = f"data.path={Path(os.environ['EEGTORCH_DATA'], 'bonn')}"
    turns = [
        (python("-c", "import pytorch_lightning"), train(root, "model=moe", "data=bonn_AE", bonn))
        for _ in range(3)
    ]
    imports, whole = (median(list(costs)) for costs in zip(*turns, strict=True))
    print(
        f"model=moe data=bonn_AE: {whole.seconds:.1f} s, {whole.seconds / imports.seconds:.2f} "
        f"times importing Lightning ({imports.seconds:.1f} s, {imports.megabytes:.0f} MB)\n"
    )
    rows = [["model", "2,000 windows, s", "20,000, s", "2,000, MB", "20,000, MB"]]
    for model in MODELS:
        every_epoch = [] if model == "de_rbf" else ["model.patience=null"]
        costs = [
            train(root, f"model={model}", f"data.recordings={n}", *every_epoch) for n in RECORDINGS
        ]
        rows.append(
            [model, *(f"{c.seconds:.1f}" for c in costs), *(f"{c.megabytes:.0f}" for c in costs)]
        )
    print(aligned(rows))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
