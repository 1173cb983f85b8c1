import gc
import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest
import torch
from helpers import TINY

import eegtorch
from eegtorch.cli import main
from eegtorch.core.errors import plain_warnings
from eegtorch.data.simulated import write_recordings


@pytest.fixture(scope="session", autouse=True)
def _isolated(tmp_path_factory):
    """No test touches the user's cache, and each worker keeps to one core."""
    os.environ["EEGTORCH_CACHE"] = str(tmp_path_factory.mktemp("cache"))
    os.environ["OMP_NUM_THREADS"] = "1"
    torch.set_num_threads(1)


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    torch.manual_seed(0)


@pytest.fixture(autouse=True)
def _figures(request, monkeypatch):
    """Drawing takes most of a tiny run, so only tests marked 'figures' do it."""
    if not request.node.get_closest_marker("figures"):
        monkeypatch.setattr("eegtorch.evaluation.figures.render", lambda plot: b"")


@pytest.fixture(scope="session")
def real():
    if not os.environ.get("EEGTORCH_DATA"):
        pytest.skip("needs real EEG: set EEGTORCH_DATA")

    def path(name):
        if not (found := Path(os.environ["EEGTORCH_DATA"], name)).exists():
            pytest.skip(f"needs real EEG: EEGTORCH_DATA has no {name}")
        return found

    return path


@dataclass
class Result:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Runs a command in this process, and checks its status unless that is given as None."""

    def run(*arguments, status=0):
        capsys.readouterr()
        result = Result(main([str(argument) for argument in arguments]), *capsys.readouterr())
        assert status in (None, result.status), result.err
        return result

    return run


@pytest.fixture
def train():
    """Trains into a folder, on a little simulated data unless data is named. Gives the metrics."""

    def run(*overrides, folder="run"):
        named = any(str(override).startswith("data=") for override in overrides)
        with plain_warnings():  # as the command does, which takes longer to compose its config
            eegtorch.train(*(() if named else TINY), *overrides, f"hydra.run.dir={folder}")
        return json.loads(Path(folder, "metrics.json").read_text())

    return run


@pytest.fixture(scope="session")
def recordings(tmp_path_factory):
    """Simulated EDFs: three subjects in manifest.csv, and a fourth in new/."""
    folder = tmp_path_factory.mktemp("recordings")
    write_recordings(folder, subjects=4, minutes=3, channels=4, sfreq=128)
    return folder


@pytest.fixture(scope="session")
def detector(recordings, tmp_path_factory):
    """A checkpoint that resamples and filters."""
    folder = tmp_path_factory.mktemp("detector")
    data = ["data=manifest", f"data.path={recordings}", "split=none"]
    filters = ["preprocess.highpass=1", "preprocess.notch=[25]"]
    assert main(["train", "experiment=detector", *data, *filters, f"hydra.run.dir={folder}"]) == 0
    return folder / "model.ckpt"


def pytest_collection_finish():
    """Spares the garbage collector the many objects that the libraries import."""
    gc.freeze()
    gc.set_threshold(20_000)
