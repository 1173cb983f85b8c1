"""Lightning's own arguments, callbacks and loggers, from the command line."""

import json
from pathlib import Path

import pytest
from helpers import board, rows

BRIEF = "model.epochs=3"
TWO = ("ensemble=average", "ensemble.members=2")


def epochs(folder="run"):
    return len(json.loads(Path(folder, "history.json").read_text())[0]["loss/train"])


def test_the_trainers_arguments_reach_lightning(train):
    train(
        BRIEF,
        "trainer.max_epochs=5",
        "+trainer.check_val_every_n_epoch=2",
        "+trainer.gradient_clip_val=1",
    )
    assert epochs() == 5
    assert [event.step for event in board("run").Scalars("loss/validation")] == [1, 3]
    train("trainer.fast_dev_run=true", folder="fast")
    train("+trainer.max_steps=4", "model=lvq", folder="steps")
    assert (epochs("fast"), epochs("steps")) == (1, 4)


def test_callbacks_are_added(train):
    stop = "+callbacks.stop={_target_:pytorch_lightning.callbacks.EarlyStopping,monitor:val_loss,min_delta:9,patience:2}"  # noqa: E501
    train(stop, "+callbacks.rate._target_=pytorch_lightning.callbacks.LearningRateMonitor")
    assert epochs() == 3
    assert "lr-Adam" in board("run").Tags()["scalars"]


def test_members_have_their_own_curves(train):
    train(BRIEF, *TWO)
    assert {"loss/train", "member_1/loss/validation"} <= set(board("run").Tags()["scalars"])
    train(BRIEF, *TWO, "logger=csv", folder="csv")
    for file in ("csv/metrics.csv", "csv/member_1/metrics.csv"):
        assert [row["epoch"] for row in rows(file) if row["val_accuracy"]] == ["0", "1", "2"]
    assert not list(Path("csv").glob("events.*"))


@pytest.mark.filterwarnings("ignore")  # MLflow's own
def test_mlflow_with_a_local_store(train, monkeypatch):
    monkeypatch.setenv("MLFLOW_DISABLE_TELEMETRY", "true")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "")  # so that what MLflow sets is undone
    monkeypatch.delenv("MLFLOW_TRACKING_URI")
    metrics = train(BRIEF, *TWO, "logger=mlflow")
    import mlflow

    client = mlflow.MlflowClient("sqlite:///lightning_logs/mlflow.db")
    (run,) = client.search_runs([client.get_experiment_by_name("eegtorch").experiment_id])
    assert (run.info.run_name, run.info.status, run.data.params["model"]) == (
        "run",
        "FINISHED",
        "mlp",
    )
    assert run.data.metrics["test/window_accuracy"] == metrics["window"]["accuracy"]
    for name in ("val_loss", "member_1/val_loss"):
        assert len(client.get_metric_history(run.info.run_id, name)) == 3


@pytest.mark.filterwarnings("ignore")  # W&B's own
def test_wandb_offline(train, monkeypatch, tmp_path):
    settings = {"MODE": "offline", "ERROR_REPORTING": "false", "CONSOLE": "off", "SILENT": "true"}
    settings |= dict.fromkeys(("CACHE_DIR", "CONFIG_DIR", "DATA_DIR"), str(tmp_path))
    for name, value in settings.items():
        monkeypatch.setenv(f"WANDB_{name}", value)
    import wandb

    try:
        for seed in range(2):
            train(BRIEF, "logger=wandb", "logger.offline=true", f"seed={seed}", folder=f"s{seed}")
    finally:
        wandb.teardown()
    logs = [path.read_bytes() for path in Path("lightning_logs/wandb").glob("offline-*/*.wandb")]
    assert [b"val_loss" in log and b"test/window_accuracy" in log for log in logs] == [True, True]
