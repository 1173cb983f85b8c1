"""A fit does not depend on its neighbours, nor on whether it has a Trainer to itself."""

import json
from pathlib import Path

import numpy as np
import pytest
import torch
from helpers import TINY, board, probabilities

import eegtorch
from eegtorch.config.groups import options
from eegtorch.models.learning_rules import Rule
from eegtorch.training.trainer import runner
from eegtorch.training.trainer.group import Group

FOLDS = ("split=cv10", "split.folds=3", "figures=false")
ALONE = "+callbacks.idle._target_=pytorch_lightning.Callback"
BRIEF = {
    "rbf": "model.centres=6",
    "rough_set": "model.reducts=3",
    "kernel_ridge": "model.ridge=1",
    "de_rbf": "model.epochs=4 model.population=8",
}
SETTINGS = [
    *(f"model={name} {BRIEF.get(name, 'model.epochs=4')}" for name in options("model")),
    *(f"model.rule={rule} model.epochs=3 model.hidden=4" for rule in Rule.__args__),
    "model.dropout=0.3 model.anneal=true model.batch_size=7 model.epochs=4",
    "model.patience=2 model.learning_rate=0.3 model.epochs=30 model.batch_size=16",
    "model=rbf model.patience=1 model.spread=0.3",
    "model.epochs=3 ensemble=bagging ensemble.members=2 refit=true calibrate=true",
]
SETTINGS = [setting for setting in SETTINGS if "network" not in setting]


@pytest.fixture
def groups(monkeypatch):
    """The size of each group that is fitted."""
    sizes = []
    monkeypatch.setattr(Group, "on_fit_start", lambda self: sizes.append(len(self.fits)))
    return sizes


def curves(folder):
    return json.loads(Path(folder, "history.json").read_text())


@pytest.mark.parametrize("settings", SETTINGS)
def test_a_fold_is_the_same_in_a_group_and_under_its_own_trainer(settings, groups):
    words = [*TINY, *FOLDS, *settings.split(), "logger=none"]
    eegtorch.train(*words, "hydra.run.dir=all")
    eegtorch.train(*words, "split.fold=1", ALONE, "hydra.run.dir=alone")
    assert groups == ([6, 6] if "refit" in settings else [3])
    x = torch.tensor(eegtorch.DataModule("simulated", *TINY).arrays("train")[0])
    torch.testing.assert_close(
        *(eegtorch.load(f"{run}/fold_1")(x) for run in ("all", "alone")), atol=2e-3, rtol=0
    )
    for ours, theirs in zip(curves("all/fold_1"), curves("alone/fold_1"), strict=True):
        assert ours.keys() == theirs.keys()
        np.testing.assert_allclose(ours["loss/train"], theirs["loss/train"], atol=2e-3)


@pytest.mark.parametrize("classes", [2, 3])
def test_a_line_search_goes_the_same_way_with_and_without_neighbours(classes):
    words = ("data.recordings=12", f"data.classes={classes}", *FOLDS, "model=logreg")
    words += ("model.patience=null", "model.epochs=8", "logger=none")
    eegtorch.train(*words, "hydra.run.dir=all")
    eegtorch.train(*words, "split.fold=1", "hydra.run.dir=one")
    weights = (eegtorch.load(f"{run}/fold_1").state_dict() for run in ("all", "one"))
    torch.testing.assert_close(*weights, atol=1e-4, rtol=0)


@pytest.mark.parametrize("model", ["mlp", "logreg", "moe"])
def test_groups_are_bounded_by_memory_and_their_size_changes_nothing(
    train, groups, monkeypatch, model
):
    words = (*FOLDS, f"model={model}", "model.epochs=4", "split.folds=5")
    train(*words, folder="whole")
    monkeypatch.setattr(runner, "_feature_bytes", lambda fit: runner.GROUP_BYTES // 2.5)
    train(*words, folder="pairs")
    assert groups == [5, 2, 2, 1]
    found = (probabilities(f"{run}/predictions.csv") for run in ("whole", "pairs"))
    np.testing.assert_allclose(*found, atol=1e-4)
    logged = [event.value for event in board("whole/fold_3").Scalars("loss/validation")]
    np.testing.assert_allclose(logged, curves("whole/fold_3")[0]["loss/validation"], rtol=1e-6)


@pytest.mark.parametrize("model", ["mlp", "logreg"])
def test_a_fold_that_diverges_is_named_and_spoils_no_other(cli, train, monkeypatch, model):
    words = (*FOLDS, f"model={model}", "model.epochs=3")
    train(*words, folder="sound")

    def spoil(group):
        for parameter in group.fits[1].model.parameters():
            parameter.data.fill_(torch.inf)

    monkeypatch.setattr(Group, "on_fit_start", spoil)
    error = cli("train", *TINY, *words, "hydra.run.dir=run", status=1).err
    assert "diverged in epoch 0 (fold 1)" in error and "other folds are saved" in error
    assert not Path("run/fold_1/model.ckpt").exists()
    for fold in ("fold_0", "fold_2"):
        models = (eegtorch.load(f"{run}/{fold}").state_dict() for run in ("sound", "run"))
        torch.testing.assert_close(*models)
