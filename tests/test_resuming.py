"""Real processes, really killed."""

import errno
import json
import multiprocessing
import os
import signal
from pathlib import Path

import pytest
from helpers import TINY

from eegtorch.cli import main
from eegtorch.inference.checkpoint import read_tensors

pytestmark = [
    pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork"),
    pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning"),
]
ALWAYS = "trainer.checkpoint_seconds=0"


def sabotage_write(number, act):
    """From now on, ``act`` happens halfway through writing that checkpoint."""
    usual, count = Path.write_bytes, iter(range(1, 10**6))

    def write_bytes(path, content):
        if next(count) == number:
            usual(path, content[: len(content) // 2])
            act()
        return usual(path, content)

    return write_bytes


def killed(arguments, how, number):
    def die():
        os.kill(os.getpid(), signal.SIGTERM if how == "term" else signal.SIGKILL)

    def child():
        if how == "training":
            from eegtorch.training.callbacks import Monitor

            usual, count = Monitor._measure, iter(range(1, 10**6))
            Monitor._measure = lambda *a: die() if next(count) == number else usual(*a)
        else:
            Path.write_bytes = sabotage_write(number, die)
        main(arguments)

    process = multiprocessing.get_context("fork").Process(target=child)
    process.start()
    process.join(120)
    return process.exitcode


def outcome(folder):
    return [Path(folder, name).read_text() for name in ("predictions.csv", "metrics.json")]


@pytest.mark.parametrize(
    ("settings", "how", "number"),
    [
        ("model=mlp model.dropout=0.2 model.batch_size=16 model.epochs=8", "training", 5),
        ("model=mlp model.epochs=30 model.patience=3 model.learning_rate=0.2", "writing", 3),
        ("model=moe model.epochs=6", "training", 4),
        ("model=moe model.epochs=6", "writing", 3),
        ("model=de_rbf model.epochs=6", "training", 4),
        ("model=de_rbf model.epochs=4 ensemble=bagging ensemble.members=2", "writing", 6),
        ("model=logreg model.epochs=4 split=cv10 split.folds=2", "term", 6),
        ("model=glvq features=learnable model.epochs=4", "training", 3),
        ("model=lvq model.epochs=4", "training", 3),
        ("model=svm model.passes=1 model.epochs=4", "training", 3),
        ("model=rbf model.centres=4", "training", 3),
        ("model=rough_set model.reducts=4", "training", 3),
    ],
)
def test_a_killed_run_ends_as_an_uninterrupted_one(cli, settings, how, number):
    command = ["train", *TINY, *settings.split()]
    cli(*command, "hydra.run.dir=whole")
    assert killed([*command, ALWAYS, "hydra.run.dir=cut"], how, number) < 0
    assert not Path("cut/metrics.json").exists()
    assert "UNFINISHED" in cli("summarize", ".").out
    assert "another configuration" in cli(*command, "seed=1", "hydra.run.dir=cut", status=1).err
    assert "Resuming" in cli(*command, "hydra.run.dir=cut").err
    assert outcome("cut") == outcome("whole")
    for events in Path("whole").rglob("events.out.tfevents.0*"):  # no epoch is lost or repeated
        assert Path("cut", events.relative_to("whole")).stat().st_size == events.stat().st_size
    assert not list(Path("cut").rglob("*.partial"))


def test_a_full_disk_keeps_the_last_good_checkpoint(cli, monkeypatch):
    def full():
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    command = ["train", *TINY, ALWAYS, "model.epochs=6", "hydra.run.dir=run"]
    monkeypatch.setattr(Path, "write_bytes", sabotage_write(3, full))
    assert "No space left on device" in cli(*command, status=1).err
    (left,) = Path("run/checkpoints/fold_0").iterdir()
    assert read_tensors(left)["epoch"] == 1
    cli(*command)
    assert len(json.loads(Path("run/history.json").read_text())[0]["loss/train"]) == 6
