"""Stores a small checkpoint of each model that has none: python tests/stored/add.py"""

import json
import shutil
import tempfile
from pathlib import Path

import numpy as np
import torch

import eegtorch
from eegtorch.cli import main
from eegtorch.config.groups import options
from eegtorch.data.simulated import simulated
from eegtorch.inference.checkpoint import FORMAT_VERSION

# Between them, the models also cover each kind of features, scaling, filter and ensemble.
EXTRAS = {
    "de_rbf": "features=dehuri ensemble=bagging ensemble.members=2 model.epochs=5",
    "elman": "features=kharat model.hidden=4 scaling=log",
    "gffnn": "features=periodogram features.frame=32 model.hidden=4",
    "glvq": "features=learnable model.epochs=5",
    "kernel_ridge": "features=best scaling=pca scaling.components=3 scaling.soften=true",
    "logreg": "experiment=detector data.window=256 preprocess.sfreq=null preprocess.highpass=2",
    "lvq": "features=jahankhani ensemble=positions ensemble.members=2",
    "moe_grad": "features=burg features.points=32 calibrate=true",
    "network": "+model.arguments.width=4 model.epochs=5",
    "rbf": "features=music features.points=32 model.centres=4",
    "rbf_grad": "features=scattering features.octaves=2",
    "svm": "features=signal preprocess.normalise=zscore",
    "scalp": "model=mlp experiment=scalp model.hidden=4 model.epochs=2 ensemble.members=2 "
    "preprocess.sfreq=null augment.replay=null events.false_alarms_per_day=null",
}
folder = Path(__file__).parent / f"v{FORMAT_VERSION}"
folder.mkdir(exist_ok=True)
if not (folder / "windows.npy").exists():
    signals = [entry.open().data[:, :256] for entry in simulated(3, 4, seed=1).entries]
    np.save(folder / "windows.npy", np.stack(signals))

for model in dict.fromkeys([*options("model"), *EXTRAS]):
    if (target := folder / f"{model}.ckpt").exists():
        continue
    chosen = f"model={model} " * (model in options("model"))
    overrides = f"{chosen}data.recordings=8 data.seconds=6 data.window=256 {EXTRAS.get(model, '')}"
    with tempfile.TemporaryDirectory() as run:
        assert main(["train", *overrides.split(), f"hydra.run.dir={run}"]) == 0
        shutil.copy(Path(run, "model.ckpt"), target)
        if model == "mlp":
            (folder / "run").mkdir()
            for name in ("run.json", "metrics.json"):
                text = Path(run, name).read_text().replace(run, "run")
                (folder / "run" / name).write_text(text)
    p = (
        eegtorch.load(target)(torch.tensor(np.load(folder / "windows.npy")))
        .double()
        .round(decimals=6)
    )
    target.with_suffix(".json").write_text(
        json.dumps({"overrides": overrides, "probabilities": p.tolist()}) + "\n"
    )
