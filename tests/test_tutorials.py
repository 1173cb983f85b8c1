"""Follows each tutorial as it is written, but with less data and fewer runs."""

import json
import re
import runpy
import shutil
import sys
from pathlib import Path

import mirror
from helpers import ROOT, TINY, board, rows

from eegtorch.config.compose import compose

follow = runpy.run_path(str(ROOT / "docs/_site/tutorials.py"))["follow"]
SMALL_EDFS = ("--minutes", 2, "--channels", 2, "--sfreq", 64)


def tutorial(name):
    return (ROOT / "docs/tutorials" / f"{name}.md").read_text(encoding="utf-8")


def labels(page):
    """The first cell of each line of output."""
    lines = "".join(re.findall(r"(?s)```text\n(.*?)```", page)).splitlines()
    return {re.split(r"  |: ", line)[0] for line in lines} - {""}


def test_a_first_run(cli):
    def run(words):
        if words[0] == "tensorboard":
            (folder,) = Path(words[-1]).iterdir()
            assert {"em/objective", "gate_share/expert_1"} < set(board(folder).Tags()["scalars"])
            return ""
        words = [re.sub(r"^data=bonn.*", "data=simulated", word) for word in words[1:]]
        if words[0] == "reproduce":
            words += ["--seeds", 1, "--jobs", 1, "data=simulated", "split.by=window"]
        words = ["seed=0" if word == "seed=0,1,2" else word for word in words]
        return cli(*words, *TINY, "model.epochs=1").out

    shown = {"accuracy", "Report", "model=mlp", "model=svm", "Runs", "paper", "subasi"}
    assert shown <= labels(page := tutorial("first_run")) & labels(follow(page, run))


def test_from_recordings_to_an_adapted_model(cli):
    def run(words):
        if words[1] == "train":  # the reviewer has downloaded each table
            for table in Path("found").glob("*_events.tsv"):
                shutil.copy(table, "reviewed")
            words.append("trainer.max_epochs=2")
        result = cli(*words[1:], *SMALL_EDFS * (words[1] == "simulate"))
        assert words[1] == "train" or "Warning" not in result.err
        return result.out

    shown = {"channel", "Fp1", "eeg/simulated_01.edf", "All recordings", "Model", "SzCORE"}
    assert shown <= labels(page := tutorial("own_recordings")) & labels(follow(page, run))
    assert len(rows("found_again/simulated_04_windows.csv")) > 50


def test_a_network_of_ones_own_on_a_corpus(cli, monkeypatch, tmp_path, request):
    monkeypatch.setenv("EEGTORCH_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(sys, "path", list(sys.path))
    request.addfinalizer(lambda: sys.modules.pop("my_nets", None))
    files = mirror.chbmit(("chb01", "chb02", "chb03", "chb04"), recordings=1)

    def run(words):
        if "cluster=slurm" in words:
            compose([word for word in words if "=" in word and "range" not in word])
            words = [word for word in words if not word.startswith("cluster")]
            words += ["cluster=local", "cluster.jobs=1"]
        more = {
            "simulate": SMALL_EDFS,
            "download": ("--mirror", server.url),
            "train": ["trainer.max_epochs=1"],
        }
        return cli(*words[1:], *more.get(words[1], ())).out

    with mirror.serving(mirror.with_index(files)) as server:
        result = follow(page := tutorial("own_network"), run)
    assert {"SzCORE", "Model", "sim/new/simulated_05.edf"} <= labels(page) & labels(result)
    (metrics,) = Path("lightning_logs").rglob("metrics.json")
    assert list(json.loads(metrics.read_text())["subjects"]) == ["chb01", "chb02", "chb03"]
