"""Stores what a release writes beside model.ckpt: python tests/stored/add_release.py COMMIT

Run it once, with that commit's eegtorch.
"""

import json
import os
import pickle
import shutil
import sys
from pathlib import Path

import pytorch_lightning as pl
import torch
from torch import nn
from torch.utils.data import DataLoader, TensorDataset

import eegtorch
from eegtorch import models

TINY = ["data.recordings=8", "data.seconds=12", "figures=false", "logger=none"]
RUNS = {
    "first": ["model.hidden=4", "model.epochs=3"],
    "tuned": ["init=first", "model.epochs=2", "seed=1"],
    "tuned_scalp": ["init=scalp", "model.epochs=1"],
}
KILLED = {
    "killed_mlp": ["model.hidden=4", "model.epochs=6", "model.anneal=true", "ensemble=average"],
    "killed_moe": ["model=moe", "model.epochs=6", "ensemble=average"],
    "killed_tuned": ["init=scalp", "model.epochs=4"],
}


def signals():
    y = torch.arange(48) % 2
    x = torch.randn(48, 2, 64, generator=torch.Generator().manual_seed(0))
    return x * 10 * 3.0 ** y[:, None, None], y


def wavelets(**more):
    return eegtorch.WaveletFeatures("db2", 2, ["std", "mean_abs"], **more)


def store_lightning_checkpoints():
    x, y = signals()
    made = {name: getattr(models, name)(features=wavelets()) for name in models.__all__}
    made["MLP-anneal"] = models.MLP(features=wavelets(learnable=True), anneal=True)
    made["MLP-sequential"] = models.MLP(features=nn.Sequential(nn.Conv1d(2, 2, 3), wavelets()))
    made["NeuralNetwork-signals"] = models.NeuralNetwork(arguments={"width": 4})
    Path("lightning").mkdir()
    for name, model in made.items():
        trainer = pl.Trainer(max_epochs=2, logger=False, enable_checkpointing=False)
        trainer.fit(model, DataLoader(TensorDataset(x, y), 16))
        trainer.save_checkpoint(f"lightning/{name}.ckpt")
        made[name] = model.eval()(x[:6]).double().round(decimals=6).tolist()
    Path("lightning/probabilities.json").write_text(json.dumps(made) + "\n")


def store_pickles():
    (x, y), quick = signals(), ["model.epochs=2", "model.hidden=4", "preprocess.highpass=8"]
    model = models.MLP(hidden=[4], features=wavelets(learnable=True))
    pl.Trainer(max_epochs=1, logger=False, enable_checkpointing=False).fit(
        model, DataLoader(TensorDataset(x, y), 16)
    )
    classifier = eegtorch.EEGClassifier("mlp", "signal", None, 64, quick).fit(x.numpy(), y.numpy())
    transformer = eegtorch.FeatureTransformer(wavelets()).fit(x.numpy())
    methods = [model.eval().forward, classifier.predict_proba, transformer.transform]
    pairs = [(method, method(x[:6].numpy()).tolist()) for method in methods]
    Path("objects.pkl").write_bytes(pickle.dumps(pairs))


def store_runs():
    for name, overrides in RUNS.items():
        eegtorch.train(*TINY, *overrides, f"hydra.run.dir={name}")
    save = pl.Trainer.save_checkpoint

    def save_and_stop(trainer, path, **options):
        save(trainer, path, **options)
        if str(path).endswith("_1.ckpt") and trainer.current_epoch == 1:
            raise KeyboardInterrupt

    for name, overrides in KILLED.items():
        more = ["ensemble.members=2"] * ("ensemble=average" in overrides)
        words = [*TINY, *overrides, *more, "trainer.checkpoint_seconds=0"]
        whole = eegtorch.train(*words, "hydra.run.dir=whole")
        pl.Trainer.save_checkpoint = save_and_stop
        try:
            eegtorch.train(*words, f"hydra.run.dir={name}")
        except KeyboardInterrupt:
            shutil.copy(whole.folder / "predictions.csv", f"{name}.csv")
        pl.Trainer.save_checkpoint = save
        shutil.rmtree("whole")
    for locks in Path().glob("*/.locks"):
        shutil.rmtree(locks)


if __name__ == "__main__":
    (folder := Path(__file__).parent / sys.argv[1]).mkdir()
    os.chdir(folder)
    torch.manual_seed(0)
    store_lightning_checkpoints()
    store_pickles()
    store_runs()
