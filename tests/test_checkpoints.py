"""What users stored must keep opening. Never regenerate a file in ``stored``: add new ones."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch

import eegtorch
from eegtorch import InputError
from eegtorch.config.compose import compose, run_name
from eegtorch.config.groups import options

STORED = Path(__file__).parent / "stored"


@pytest.mark.filterwarnings("ignore:.*on bare windows")
@pytest.mark.parametrize("path", sorted(STORED.glob("v*/*.ckpt")), ids=lambda path: path.stem)
def test_a_stored_checkpoint_gives_its_stored_probabilities(path):
    x = torch.tensor(np.load(path.parent / "windows.npy"))
    expected = json.loads(path.with_suffix(".json").read_text())["probabilities"]
    model = eegtorch.load(path)
    np.testing.assert_allclose(model(x), expected, atol=1e-3)
    np.testing.assert_allclose(model.scan(x)[:, 0], expected, atol=1e-3)


def test_every_model_has_a_stored_checkpoint():
    assert set(options("model")) <= {path.stem for path in STORED.glob("v*/*.ckpt")}


def test_a_stored_run_folder_is_summarised(cli):
    assert "data=simulated model=mlp" in cli("summarize", STORED / "v1").out


def test_a_finished_run_of_the_first_release_is_still_finished(cli):
    shutil.copytree(STORED / "v1/run", "run")
    overrides = json.loads(Path("run/run.json").read_text())["overrides"]
    assert "Already finished" in cli("train", *overrides, "hydra.run.dir=run").err


@pytest.mark.parametrize(
    ("overrides", "name"),
    [
        ("model=moe", "simulated-moe-28f1d4a3"),
        ("experiment=best data=bonn_5class split=cv10", "bonn_5class-kernel_ridge-e1be6515"),
        ("experiment=kharat model=svm", "bonn_ADE-svm-f85b0cf3"),
        ("experiment=detector data=manifest data.path=a", "manifest-logreg-90f5e845"),
        ("data=folder trainer=ddp", "folder-mlp-050ab197"),
        ("data=bids", "bids-mlp-691e584d"),
        ("data=chbmit", "chbmit-mlp-5e64dc9a"),
        ("data=uci experiment=dehuri", "uci-de_rbf-93b8363b"),
    ],
)
def test_default_folders_are_those_of_the_first_release(overrides, name):
    assert run_name(compose(overrides.split())) == f"{name}-seed0"


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("sprung"),)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda c: c.update(format_version=99), "format version 99.*Upgrade"),
        (lambda c: c["model"].update({"class": "os.system"}), "not one of eegtorch's"),
        (lambda c: c.update(extra=Trap()), "foreign class"),
        (lambda c: c.pop("format_version"), "not an eegtorch checkpoint"),
        (lambda c: c["state_dict"].popitem(), "cannot be loaded"),
        (
            lambda c: c["model"]["arguments"]["members"][0]["arguments"]["network"][
                "arguments"
            ].update(hidden=[10**11]),
            "far larger layers",
        ),
    ],
)
def test_a_foreign_checkpoint_is_refused(change, message):
    change(content := torch.load(STORED / "v1/mlp.ckpt", weights_only=True))
    torch.save(content, "m.ckpt")
    with pytest.raises(InputError, match=message):
        eegtorch.load("m.ckpt")
    assert not Path("sprung").exists()


def test_a_truncated_checkpoint_is_refused():
    path = Path(shutil.copy(STORED / "v1/mlp.ckpt", "m.ckpt"))
    path.write_bytes(path.read_bytes()[:-99])
    with pytest.raises(InputError, match="damaged"):
        eegtorch.load(path)
