"""Fresh background, workers, resuming within an epoch, and several machines."""

import multiprocessing
import os
import socket
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import TINY, probabilities

import eegtorch
from eegtorch import InputError
from eegtorch.config.build import make_plan
from eegtorch.config.compose import resolve
from eegtorch.inference.checkpoint import read_tensors
from eegtorch.models.gradient import GradientClassifier
from eegtorch.preparation import table
from eegtorch.training.fitting import FoldFitter
from eegtorch.training.folds import make_folds
from eegtorch.training.trainer.nodes import launched

NETWORK = """
import torch

class Noisy(torch.nn.Sequential):
    def __init__(self, n_chans, n_outputs, chs_info):
        nn = torch.nn
        first = nn.Conv1d(n_chans, 4, 9, 4), nn.BatchNorm1d(4), nn.ReLU(), nn.Dropout(0.3)
        super().__init__(*first, nn.AdaptiveAvgPool1d(1), nn.Flatten(), nn.Linear(4, n_outputs))
        self.chs_info = chs_info
"""


@pytest.fixture
def data(recordings):
    return ("data=manifest", f"data.path={recordings}", "data.window=2s", "data.balance=2")


@pytest.fixture
def noisy(monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.delitem(sys.modules, "noisy", raising=False)
    Path("noisy.py").write_text(NETWORK)
    return ("model=network", "model.network=noisy.Noisy", "model.batch_size=8", "model.epochs=3")


def fits(*overrides):
    plan = make_plan(resolve(overrides))
    found = table.tabulate(plan.load(), plan.window_spec, plan.extractor)
    fold = make_folds(found, plan.split, plan.recipe.sampling, 0)[0]
    return (
        found,
        fold,
        FoldFitter(plan.recipe, plan.runner, found, fold, 0, plan.loggers, Path()).fits(),
    )


def test_each_epoch_draws_other_background_from_the_members_own_training_data(data):
    found, fold, members = fits(*data, "ensemble=folds", "ensemble.members=2", "logger=none")
    windows = found.windows
    for fit in members:
        train = fit.data.parts["train"]
        epochs = [train.of_epoch(fit.seed, epoch).rows for epoch in range(30)]
        for rows in epochs:
            np.testing.assert_array_equal(windows.label[rows], train.labels)
            assert len(set(rows)) == len(rows)
        own = np.isin(windows.recording, windows.recording[train.rows]) & windows.usable
        assert set(np.concatenate(epochs)) == set(np.flatnonzero(own))
        assert own.sum() > 2 * len(train) and not own[fold.test].any()


@pytest.mark.parametrize("setting", ["data.limit=50", "ensemble=bagging", "model=logreg"])
def test_a_limit_a_bootstrap_and_a_full_batch_keep_their_windows(data, setting):
    assert all(fit.data.parts["train"].pool is None for fit in fits(*data, setting)[2])


def test_a_stacked_fit_draws_the_background_of_one_alone(train, data):
    words = (*data, "model.epochs=4", "model.batch_size=16", "split.validation=0")
    train(*words, folder="stacked")
    train(*words, "+trainer.log_every_n_steps=9", folder="alone")
    train(*words, "data.limit=100000", folder="fixed")
    stacked, alone, fixed = (
        probabilities(f"{f}/predictions.csv") for f in ("stacked", "alone", "fixed")
    )
    assert abs(stacked - alone).max() < 1e-4 < abs(stacked - fixed).max()


@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
def test_streamed_by_workers_and_stopped_within_epochs_a_run_ends_the_same(
    cli, data, noisy, monkeypatch
):
    command = ("train", *data, *noisy, "model.anneal=true", "trainer.checkpoint_seconds=0")
    cli(*command, "trainer.checkpoint_seconds=99", "hydra.run.dir=whole")
    monkeypatch.setattr(table, "_IN_MEMORY", 0)
    usual, steps, stops = GradientClassifier.training_step, [], [(0, 3), (1, 1), (2, 0), (2, 4)]

    def step(self, batch, index):
        if (self.current_epoch, index) in stops:
            stops.pop(0)
            raise InputError("The job's time is up.")
        steps.append((self.current_epoch, index))
        return usual(self, batch, index)

    monkeypatch.setattr(GradientClassifier, "training_step", step)
    for workers, status in zip((0, 1, 1, 0, 1), (1, 1, 1, 1, 0), strict=True):
        cli(*command, f"trainer.num_workers={workers}", "hydra.run.dir=cut", status=status)
    assert len(steps) == len(set(steps)) > 15
    for name in ("predictions.csv", "history.json"):
        assert Path("cut", name).read_bytes() == Path("whole", name).read_bytes()


def test_a_network_that_names_chs_info_gets_it(train, noisy):
    mne = pytest.importorskip("mne")
    train(*noisy, "data.channels=3", "preprocess.montage=bipolar")
    first, second = eegtorch.load("run", trust=["noisy"]).first.network.module.chs_info
    assert (first["ch_name"], second["ch_name"]) == ("Fp1-F7", "F7-T7")
    info = mne.create_info(["Fp1", "F7"], 1, "eeg")
    fp1, f7 = (c["loc"][:3] for c in info.set_montage("standard_1020", verbose="error")["chs"])
    np.testing.assert_allclose(first["loc"][:6], [*fp1, *f7], atol=1e-6)


@pytest.mark.parametrize(
    ("variables", "nodes", "expected"),
    [
        ("RANK=5 LOCAL_RANK=1 WORLD_SIZE=8", 2, (5, 1, 8)),
        ("SLURM_PROCID=5 SLURM_LOCALID=1 SLURM_NTASKS=8", 2, (5, 1, 8)),
        ("SLURM_PROCID=5 SLURM_LOCALID=1 SLURM_NTASKS=8", 1, None),
        ("NODE_RANK=1", 2, (1, 0, 2)),
    ],
)
def test_the_launchers_variables(monkeypatch, variables, nodes, expected):
    monkeypatch.setattr(os, "environ", dict(word.split("=") for word in variables.split()))
    assert launched(nodes, devices=4) == expected


def test_several_machines_need_a_launcher(cli):
    assert "torchrun --nnodes=2" in cli("train", "trainer=ddp", "trainer.num_nodes=2", status=1).err
    assert "needs trainer=ddp" in cli("train", "trainer.num_nodes=2", status=1).err


def node(rank, port, words, folders):
    """One machine's job, as SLURM starts it. Each has a cache of its own."""
    os.environ.update(MASTER_ADDR="127.0.0.1", MASTER_PORT=str(port), EEGTORCH_CACHE=f"cache{rank}")
    os.environ.update(SLURM_PROCID=str(rank), SLURM_NTASKS="2")
    os.environ["GLOO_SOCKET_IFNAME"] = "lo0" if sys.platform == "darwin" else "lo"
    table._IN_MEMORY, usual = 0, GradientClassifier.training_step

    def step(self, batch, index):
        if len(folders) > 1 and Path("cut").exists() and (self.current_epoch, index) == (1, 2):
            os._exit(3)
        return usual(self, batch, index)

    GradientClassifier.training_step = step
    for folder in folders:
        assert (eegtorch.train(*words, f"hydra.run.dir={folder}").metrics is None) == rank


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
def test_two_machines_on_loopback_share_a_fit_and_resume_it(noisy):
    words = [*TINY, *noisy, "trainer=ddp", "trainer.accelerator=cpu", "trainer.num_nodes=2"]
    words += [
        "trainer.devices=1",
        "trainer.checkpoint_seconds=0",
        "figures=false",
        "model.epochs=2",
    ]

    def both(*folders):
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        start = multiprocessing.get_context("fork").Process
        processes = [start(target=node, args=(rank, port, words, folders)) for rank in (0, 1)]
        for process in processes:
            process.start()
        for process in processes:
            process.join(120)
            process.kill()
        return [process.exitcode for process in processes]

    assert both("whole", "cut") == [3, 3]
    saved = read_tensors(Path("cut/checkpoints/fold_0/fitting_0.ckpt"))["callbacks"]["Resuming"]
    (_, (_, first)), (_, (_, second)) = saved["within_epoch"]
    assert first["train"][0] != second["train"][0]  # each had its own half of every batch
    assert both("cut") == [0, 0]
    for name in ("predictions.csv", "history.json"):
        assert Path("cut", name).read_bytes() == Path("whole", name).read_bytes()
