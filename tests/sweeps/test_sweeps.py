import json
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import TINY, board, probabilities, rows

from eegtorch.config.build import make_plan
from eegtorch.config.compose import compose, resolve
from eegtorch.sweeps.papers import PAPERS

SWEEP = ("train", "-m", *TINY, "model.epochs=3")


def results(folder):
    return {path.parent.name: path.read_text() for path in Path(folder).glob("*/predictions.csv")}


@pytest.mark.parametrize(
    "launcher",
    [
        ["cluster=local", "cluster.jobs=2"],
        ["hydra/launcher=submitit_local", "hydra.launcher.timeout_min=5"],
    ],
)
def test_a_launcher_gives_the_serial_numbers(cli, launcher):
    folds = ("split=cv10", "split.folds=2")
    cli(*SWEEP, *folds, "hydra.sweep.dir=serial")
    cli(*SWEEP, *folds, "split.fold=0,1", *launcher, "hydra.sweep.dir=spread")
    assert len(results("serial")) == 1
    assert results("spread") == results("serial")


def test_local_jobs_follow_the_working_folder(cli, monkeypatch):
    for name in ("first", "second"):
        (folder := Path(name)).mkdir()
        monkeypatch.chdir(folder)
        cli(*SWEEP, "seed=0", "cluster=local", "cluster.jobs=2", "hydra.sweep.dir=sweep")
        assert len(list(Path("sweep").rglob("metrics.json"))) == 1


def test_two_process_ddp_in_a_local_job_equals_one_process(cli, monkeypatch):
    monkeypatch.setenv("GLOO_SOCKET_IFNAME", "lo0" if sys.platform == "darwin" else "lo")
    command = (*SWEEP, "model=network", "model.batch_size=20", "trainer.checkpoint_seconds=0")
    cli(*command, "hydra.sweep.dir=one")
    spread = ("trainer=ddp", "trainer.accelerator=cpu", "cluster=local", "cluster.jobs=2")
    cli(*command, *spread, "hydra.sweep.dir=two")
    one, two = (next(Path(folder).glob("*-seed0")) for folder in ("one", "two"))
    assert len(list(two.iterdir())) == len(list(one.iterdir()))
    assert [event.step for event in board(two).Scalars("loss/validation")] == [0, 1, 2]
    np.testing.assert_allclose(
        *(probabilities(run / "predictions.csv") for run in (one, two)), atol=1e-4
    )
    assert len(json.loads((two / "history.json").read_text())[0]["loss/train"]) == 3


def test_a_failed_job_is_named_and_finished_ones_are_skipped(cli):
    first = cli(*SWEEP, "features.wavelet=oops,db2", "seed=0", status=1)
    assert "FAILED" in first.out
    second = cli(*SWEEP, "features.wavelet=oops,db2", "seed=0,1", status=1)
    assert second.err.count("Already finished") == 1
    summary = cli("summarize", "lightning_logs").out
    scores = [json.loads(p.read_text())["window"]["accuracy"] for p in Path().rglob("metrics.json")]
    assert f"{100 * np.mean(scores):.1f} ± {100 * np.std(scores, ddof=1):.1f}" in summary
    assert summary.count("Unknown wavelet 'oops'") == 2


def test_the_slurm_settings_reach_the_launcher():
    launcher = compose(
        ["cluster=slurm", "cluster.partition=a100", "cluster.minutes=5"]
    ).hydra.launcher
    assert (launcher.partition, launcher.timeout_min, launcher.gpus_per_node) == ("a100", 5, 1)


def test_search_never_scores_a_trial_on_test_data(cli):
    command = (
        "search",
        *TINY,
        "model.epochs=3",
        "model.learning_rate=tag(log,interval(1e-3,1))",
        "--out",
        "s",
    )
    cli(*command, "--trials", 2)
    assert cli(*command, "--trials", 3).err.count("Trial") == 1
    trials = {p.parent: json.loads(p.read_text()) for p in Path("s/trials").glob("*/metrics.json")}
    assert [("window" in metrics) for metrics in trials.values()] == [False] * 3
    best = min(trials, key=lambda folder: trials[folder]["validation"]["window"]["log_loss"])
    rate = json.loads((best / "run.json").read_text())["settings"]["model.learning_rate"]
    assert str(rate) in Path("s/best.txt").read_text()
    assert "one split" in cli(*command, "split=cv10", status=1).err


def plan(*overrides):
    return make_plan(resolve(overrides))


def test_the_protocols_hold_the_papers_numbers():
    elman = plan("experiment=kharat", "model=elman")
    assert (elman.recipe.make_model().hidden, elman.recipe.make_model().rule) == (18, "momentum")
    assert len(elman.recipe.scaling.columns(elman.extractor.features.feature_names)) == 59
    assert plan("experiment=kharat", "model=svm").split.test == 0.1
    dehuri = plan("experiment=dehuri", "data=bonn_ACD_E")
    assert (dehuri.recipe.make_model().population, dehuri.recipe.ensemble.members) == (40, 4)
    assert plan("experiment=alkan").recipe.make_model().hidden == [36]


@pytest.mark.parametrize("paper", PAPERS)
def test_each_published_row_is_a_job_of_its_papers_sweep(paper):
    grid = compose([f"experiment={paper}"]).hydra.sweeper.params
    for row in PAPERS[paper]["rows"].values():
        for key, value in (override.split("=") for override in row["run"]):
            assert value in grid[key].split(",")


def test_reproduce(cli):
    command = (
        "reproduce",
        "subasi",
        "--seeds",
        2,
        "--out",
        "out",
        "data=simulated",
        *TINY,
        "model=mlp",
        "model.epochs=1",
        "preprocess.normalise=null",
    )
    assert "simulated" in cli(*command).out
    found = {row["metric"]: row for row in rows("out/results.csv") if row["row"] == "MLP"}
    assert list(found["accuracy"]) == [
        "paper",
        "row",
        "metric",
        "published",
        "mean",
        "std",
        "seeds",
        "note",
    ]
    runs = [json.loads(path.read_text()) for path in Path("out").rglob("metrics.json")]
    for metric, unit in (("accuracy", "window"), ("accuracy_recordings_apart", "recording")):
        expected = np.mean(
            [100 * r["window"]["accuracy"] for r in runs if r["split"]["by"] == unit]
        )
        assert float(found[metric]["mean"]) == pytest.approx(expected, abs=0.006)
    splits = [r for r in rows("out/splits.csv") if (r["row"], r["metric"]) == ("MLP", "accuracy")]
    assert np.mean([float(r["score"]) for r in splits]) == pytest.approx(
        float(found["accuracy"]["mean"]), abs=0.01
    )
    assert "0 of 2 splits reach" in Path("out/report.html").read_text()
    again = cli(
        "train", "-m", "experiment=subasi", "seed=0,1", *command[6:], "hydra.sweep.dir=out/subasi"
    )
    assert again.err.count("Already finished") == len(runs) == 4
    assert "Below the published" in found["accuracy"]["note"]
    assert "93.2" in Path("out/report.html").read_text()
    assert "Did you mean 'subasi'" in cli("reproduce", "subassi", status=1).err
