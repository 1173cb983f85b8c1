"""init= obeys each setting or names it, and says what the model has seen."""

import shutil
from pathlib import Path

import pytest
import torch
from helpers import ROOT, TINY, rows

import eegtorch

BRIEF = ("model.epochs=2", "figures=false")


def test_test_recordings_that_the_model_was_trained_on_are_counted(train):
    train(*BRIEF, folder="first")
    assert "seen_by_init" not in train(*BRIEF, "init=first", folder="same")["split"]
    found = train(*BRIEF, "init=same", "seed=1")["split"]["seen_by_init"]
    old, new = ({r["recording"] for r in rows(f"{f}/predictions.csv")} for f in ("first", "run"))
    assert found == len(new - old) > 0
    assert f"was trained on {found} of the test" in Path("run/report.html").read_text()


def test_a_released_model_does_not_know_its_recordings_but_its_run_knows_the_data(cli):
    shutil.copytree(ROOT / "tests/stored/65516f3/first", "first")
    assert "trained on this data" in cli("train", *TINY, *BRIEF, "init=first").err


def test_each_setting_is_obeyed_or_named(cli, train):
    def weights(*overrides):
        train(*BRIEF, "init=first", *overrides, "overwrite=true")
        return (model := eegtorch.load("run")), model.first.network.last.weight

    train(*BRIEF, "ensemble=average", "ensemble.members=2", folder="first")
    plain, weight = weights()
    assert not torch.equal(weights("model.weight_decay=0.5")[1], weight)
    for override, members, vote in [("bagging", 5, True), ("single", 1, False)]:
        model = weights(f"ensemble={override}")[0]
        assert (len(plain.members), len(model.members), model.vote) == (2, members, vote)
    idle = ("data.window=64", "model.dropout=0.5", "model.hidden=3", "scaling=pca")
    error = cli("train", *TINY, *BRIEF, "init=first", *idle).err
    assert "Ignored data.window, model.dropout, model.hidden, scaling" in error


@pytest.mark.parametrize("model", ["moe", "lvq"])
def test_a_rule_of_its_own_goes_on_from_the_weights_in_a_group_too(train, model):
    train(*BRIEF, f"model={model}", folder="first")
    for folder, more in [("group", ()), ("alone", ["+trainer.log_every_n_steps=1"])]:
        train(*BRIEF, f"model={model}", "init=first", *more, folder=folder)
    torch.testing.assert_close(*(eegtorch.load(run).state_dict() for run in ("group", "alone")))


def test_a_data_module_takes_any_experiment_and_names_what_it_ignores():
    data = eegtorch.DataModule("simulated", *TINY, "experiment=scalp", "augment.replay=null")
    assert (data.sfreq, data.arrays("train")[0].shape[1:]) == (64, (1, 256))
    with pytest.warns(eegtorch.InputWarning, match="Ignored features=burg"):
        eegtorch.DataModule("simulated", "features=burg")
