"""Real processes, really killed."""

import errno
import json
import multiprocessing
import os
import signal
from pathlib import Path

import pytest
from helpers import TINY, board

from eegtorch.cli import main
from eegtorch.inference.checkpoint import read_tensors
from eegtorch.preparation import entries
from eegtorch.training.trainer.callbacks import ProgressCallback

pytestmark = [
    pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork"),
    pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning"),
]
ALWAYS = "trainer.checkpoint_seconds=0"
SWA = (
    "+callbacks.swa._target_=pytorch_lightning.callbacks.StochasticWeightAveraging "
    "+callbacks.swa.swa_lrs=0.1 +callbacks.swa.swa_epoch_start=2"
)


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
            count = iter(range(1, 10**6))
            ProgressCallback.on_train_epoch_end = lambda *a: next(count) == number and die()
        else:
            Path.write_bytes = sabotage_write(number, die)
        main(arguments)

    process = multiprocessing.get_context("fork").Process(target=child)
    process.start()
    process.join(120)
    return process.exitcode


def outcome(folder):
    files = (
        *Path(folder).glob("*.csv"),
        *Path(folder).rglob("[mh]*.json"),
        *Path(folder).rglob("model.ckpt"),
    )
    return {path.relative_to(folder): path.read_bytes() for path in files}


def curves(folder):
    events = board(folder)
    found = {
        tag: [(e.step, e.value) for e in events.Scalars(tag)] for tag in events.Tags()["scalars"]
    }
    return str(sorted(found.items())), {t: len(events.Images(t)) for t in events.Tags()["images"]}


@pytest.mark.parametrize(
    ("settings", "how", "number"),
    [
        ("model=mlp model.dropout=0.2 model.batch_size=16 model.epochs=8", "training", 5),
        ("model=mlp model.epochs=30 model.patience=3 model.learning_rate=0.2", "writing", 3),
        ("model=moe model.epochs=6", "training", 4),
        ("model=moe model.epochs=6", "writing", 3),
        ("model=de_rbf model.epochs=6", "training", 4),
        ("model=de_rbf model.epochs=4 ensemble=bagging ensemble.members=2", "writing", 3),
        ("model=logreg model.epochs=4 split=cv10 split.folds=2", "term", 3),
        ("model=glvq features=learnable model.epochs=4", "training", 3),
        ("model=network model.epochs=4 model.batch_size=16", "training", 3),
        (f"model.epochs=4 model.batch_size=16 {SWA}", "training", 2),
        ("model=mlp model.epochs=4 logger=csv", "training", 3),
        ("model=lvq model.epochs=4", "training", 3),
        ("model.epochs=6 model.anneal=true split=cv10 split.folds=3 refit=true", "training", 9),
        ("model=svm model.passes=1 model.epochs=4", "training", 3),
        ("model=rbf model.centres=4", "training", 3),
        ("model=rough_set model.reducts=4", "training", 3),
    ],
)
def test_a_killed_run_ends_as_an_uninterrupted_one(cli, monkeypatch, settings, how, number):
    monkeypatch.setattr("eegtorch.evaluation.figures.render", lambda plot: bytes(24))
    command = ["train", *TINY, *settings.split()]
    cli(*command, "hydra.run.dir=whole")
    assert killed([*command, ALWAYS, "hydra.run.dir=cut"], how, number) < 0
    assert not Path("cut/metrics.json").exists()
    assert "UNFINISHED" in cli("summarize", ".").out
    assert "another configuration" in cli(*command, "seed=1", "hydra.run.dir=cut", status=1).err
    assert "Resuming" in cli(*command, "hydra.run.dir=cut").err
    assert outcome("cut") == outcome("whole")
    for model in Path("whole").rglob("model.ckpt"):  # no epoch is lost or repeated
        assert curves("cut" / model.parent.relative_to("whole")) == curves(model.parent)
    assert not list(Path("cut").rglob("*.partial"))


def test_killed_halfway_through_the_features_a_run_goes_on_from_there(cli, monkeypatch, tmp_path):
    monkeypatch.setattr(entries, "_BATCH_SAMPLES", 5000)
    command = ["train", *TINY, "model.epochs=2", "augment.copies=1"]
    usual, cut = entries.Entries._reader, []
    monkeypatch.setenv("EEGTORCH_CACHE", str(tmp_path / "one"))
    cli(*command, "hydra.run.dir=whole")
    monkeypatch.setenv("EEGTORCH_CACHE", str(tmp_path / "two"))
    monkeypatch.setattr(
        entries.Entries,
        "_reader",
        lambda s, i: os.kill(os.getpid(), signal.SIGKILL) if i == 9 else usual(s, i),
    )
    assert killed([*command, "hydra.run.dir=cut"], "writing", 10**5) < 0
    monkeypatch.setattr(entries.Entries, "_reader", lambda s, i: cut.append(i) or usual(s, i))
    cli(*command, "hydra.run.dir=cut")
    assert cut == list(range(8, 16))
    assert outcome("cut") == outcome("whole")
    one, two = ({p.name: p.read_bytes() for p in Path(n).rglob("*.npy")} for n in ("one", "two"))
    assert one == two and not list(Path("two").rglob("*.partial"))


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
