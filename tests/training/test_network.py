"""A user's own network, and the trust that its checkpoint needs."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from helpers import ROOT, TINY, probabilities

import eegtorch
from eegtorch import InputError
from eegtorch.inference.export import export

SOURCE = """
from pathlib import Path
from torch import nn

Path("imported").touch()


class Small(nn.Sequential):
    def __init__(self, n_chans, n_outputs, sfreq, width=4):
        layers = nn.Conv1d(n_chans, width, round(sfreq / 20), 4), nn.BatchNorm1d(width), nn.ReLU()
        super().__init__(*layers, nn.AdaptiveAvgPool1d(1), nn.Flatten())
        self.append(nn.Linear(width, n_outputs))
"""
OWN = ("features=raw", "model=network", "model.network=my_nets.Small", "model.epochs=2")


@pytest.fixture
def my_nets(monkeypatch):
    """Writes the module, and gives a function that makes it a stranger again."""

    def forget():
        sys.modules.pop("my_nets", None)
        Path("imported").unlink(missing_ok=True)

    monkeypatch.setattr(sys, "path", sys.path.copy())
    Path("my_nets.py").write_text(SOURCE)
    yield forget
    forget()


def test_it_trains_predicts_and_exports_once_it_is_trusted(my_nets, train, cli):
    train(*OWN, "+model.arguments.width=6", "ensemble=average", "ensemble.members=2")
    my_nets()
    np.save("new.npy", np.random.default_rng(0).normal(0, 30, 2000))
    predict = ("predict", "run", "new.npy", "--sfreq", 173.61, "--out", "out")
    assert "--trust my_nets" in cli(*predict, status=1).err
    assert "--trust my_nets" in cli("export", "run", "m.pt2", "--trust", "my", status=1).err
    assert not Path("imported").exists()
    cli(*predict, "--trust", "my_nets")
    model = eegtorch.load("run", trust=["my_nets"])
    assert model.first.network.module[0].weight.shape == (6, 1, 9)
    data = eegtorch.DataModule("simulated", *TINY).test_dataloader()
    found = torch.cat([model(x) for x, _ in data])
    np.testing.assert_allclose(found, probabilities("run/predictions.csv"), atol=1e-5)
    assert export(model, Path("m.pt2")) < 1e-5


def test_an_edited_network_is_another_run(my_nets, train, cli):
    train(*OWN)
    my_nets()
    Path("my_nets.py").write_text(SOURCE.replace("ReLU", "SiLU") + "\n")
    assert "my_nets was edited" in cli("train", *TINY, *OWN, "hydra.run.dir=run", status=1).err


@pytest.mark.parametrize(
    "node",
    [
        {"class": "my_nets.Small", "arguments": {}},
        {"class": "my_nets.Small"},
        {"class": "my_nets.Small", "attributes": {}},
        {
            "deep": (
                {"class": "torch.nn.Sequential", "arguments": {"x": [{"class": "my_nets.Small"}]}},
            )
        },
        {"class": "eegtorch.__main__.main", "arguments": {}},
        {"class": "NeuralNetwork", "arguments": {"network": "my_nets.Small"}},
        {"_target_": "my_nets.Small"},
    ],
)
def test_nothing_is_imported_without_trust(my_nets, node):
    content = torch.load(ROOT / "tests/stored/v1/mlp.ckpt", weights_only=True)
    content["model"]["arguments"]["extractor"] = node
    content["trust"] = content["model"]["trust"] = ["my_nets"]
    torch.save(content, "m.ckpt")
    sys.path.append(str(Path.cwd()))
    with pytest.raises(InputError):
        eegtorch.load("m.ckpt", trust=["torch"])
    assert not Path("imported").exists()


def test_trust_does_not_reach_functions(my_nets):
    torch.save({"format_version": 1, "model": {"class": "my_nets.Path", "arguments": {}}}, "m.ckpt")
    with pytest.raises(InputError, match=r"no subclass of torch\.nn\.Module"):
        eegtorch.load("m.ckpt", trust="my_nets")


def test_lightnings_checkpoint_imports_nothing_either(my_nets, train):
    train(*OWN, "callbacks=checkpoint")
    (path,) = Path("run/checkpoints").glob("epoch=*.ckpt")
    x = 30 * torch.randn(2, 1, 512)
    assert eegtorch.models.NeuralNetwork.load_from_checkpoint(path)(x).shape == (2, 2)
    my_nets()
    with pytest.raises(InputError, match="import my_nets first"):
        eegtorch.models.NeuralNetwork.load_from_checkpoint(path)
    assert not Path("imported").exists()


@pytest.mark.filterwarnings("ignore")  # braindecode's own
def test_braindecodes_eegnet(train):
    train("model=network", "model.network=braindecode.models.EEGNet", "model.epochs=2")
    model = eegtorch.load("run", trust=["braindecode"])
    assert (model.first.network.module.n_times, model.first.network.module.sfreq) == (512, 173.61)
    assert json.loads(Path("run/run.json").read_text())["sources"] == {}
