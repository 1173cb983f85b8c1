"""The train command, and the folder that it leaves."""

import json
from pathlib import Path

import numpy as np
import pytest
import torch
from helpers import TINY, board, noise, probabilities, rows, write_edf

import eegtorch
from eegtorch.data.simulated import simulated
from eegtorch.preparation.entries import Entries

BRIEF = "model.epochs=3"


@pytest.mark.figures
def test_the_run_folder(cli):
    result = cli("train", *TINY, "model=moe", "data.classes=3", "hydra.run.dir=a (é), b")
    run = Path("a (é), b")
    metrics, table = json.loads((run / "metrics.json").read_text()), rows(run / "predictions.csv")
    assert "SIMULATED" in result.out
    assert list(table[0])[:6] == [
        "recording",
        "start_s",
        "fold",
        "label",
        "predicted",
        "p_background",
    ]
    assert metrics["window"]["n"] == len(table)
    assert metrics["window"]["accuracy"] == np.mean([r["label"] == r["predicted"] for r in table])
    assert metrics["recording"]["n"] == len({row["recording"] for row in table})
    report = (run / "report.html").read_text()
    assert ("SIMULATED" in report, "http" in report.replace("base64", " ")[:2000]) == (True, False)
    assert "24 recordings" in metrics["overview"][0]
    assert all(line in result.err and line in report for line in metrics["overview"])
    assert "experts: 2" in (run / ".hydra/config.yaml").read_text()
    assert not (run / "checkpoints").exists()

    events = board(run)
    curves = {"loss/train", "accuracy/validation", "em/log_likelihood", "gate_share/expert_2"}
    assert curves | {"test/window_accuracy"} <= set(events.Tags()["scalars"])
    for title in ("Confusion", "ROC", "Sub-bands", "gate", "bands that matter"):
        assert any(title in tag for tag in events.Tags()["images"])
    assert b"model.experts" in events.PluginTagToContent("hparams")["_hparams_/session_start_info"]

    model, entries = eegtorch.load(run / "model.ckpt"), simulated(8, 12, classes=3).entries
    signals = {entry.name: entry.open().data for entry in entries}
    starts = [round(float(row["start_s"]) * model.sfreq) for row in table]
    x = np.stack(
        [signals[r["recording"]][:, s : s + 512] for r, s in zip(table, starts, strict=True)]
    )
    np.testing.assert_allclose(
        model(torch.tensor(x)), probabilities(run / "predictions.csv"), atol=1e-5
    )


def test_a_seed_repeats_and_features_are_computed_once(train, monkeypatch):
    train(BRIEF, folder="a")
    monkeypatch.delattr(Entries, "compute")
    train(BRIEF, folder="b")
    train(BRIEF, "seed=1", folder="c")
    a, b, c = (Path(folder, "predictions.csv").read_text() for folder in "abc")
    assert a == b != c


def test_a_finished_run_is_never_replaced_in_silence(cli, train):
    train(BRIEF)
    Path("run/notes.txt").write_text("mine")
    before, command = Path("run/model.ckpt").stat(), ["train", *TINY, BRIEF, "hydra.run.dir=run"]
    assert "Already finished" in cli(*command).err
    assert "another configuration (seed=0)" in cli(*command, "seed=1", status=1).err
    assert Path("run/model.ckpt").stat().st_mtime_ns == before.st_mtime_ns
    assert "Replacing" in cli(*command, "seed=1", "overwrite=true").err
    assert json.loads(Path("run/metrics.json").read_text())["seed"] == 1
    assert Path("run/notes.txt").read_text() == "mine"


def test_a_mended_mistake_may_use_the_same_folder(cli, train):
    cli("train", *TINY, "data.window=16", "hydra.run.dir=run", status=1)
    assert "window" in train(BRIEF)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("model=moee", "Did you mean 'moe'"),
        ("model.hiden=3", "Did you mean 'model.hidden'"),
        ("modle=moe", "Did you mean 'model'"),
        ("model", "Write key=value"),
        ("seed=1,2", "Add -m"),
        ("seed=-1", "seed must be"),
        ("+model.colour=red", "colour"),
        ("features.wavelet=db0", "Unknown wavelet"),
        ("data.window=16", "too short for level 5"),
        ("data.window=60s", "longer than every recording"),
        ("preprocess.channels=[Cz]", "no channel Cz"),
        ("split=subjects", "needs subjects"),
        ("model=svm features=learnable", "passes no gradient"),
        ("model=moe trainer=ddp trainer.accelerator=cpu", "cannot be distributed"),
        ("+trainer.max_step=3", "Did you mean 'max_steps'"),
        ("+trainer.limit_val_batches=-1", "Lightning refuses"),
        ("+trainer.limit_train_batches=0", "nothing was trained"),
        ("+trainer.logger=false", "logger=NAME"),
        ("+callbacks.stop.patience=3", "no Callback"),
        ("model=network model.network=nowhere.Net", "nowhere.Net is not there"),
        ("model=network model.network=os.system", "no subclass of torch.nn.Module"),
        ("model=network +model.arguments.wdth=3", "Its arguments are"),
        ("model=network model.network=torch.nn.Identity", "must give logits"),
        ("model=network pool=[mean]", "pool=[]"),
        ("trainer=ddp trainer.accelerator=gpu trainer.devices=99", "CUDA GPU"),
        ("model.learning_rate=1e30 model.rule=step model.activation=relu", "diverged"),
    ],
)
def test_a_mistake_gets_a_short_message(cli, override, message):
    error = cli("train", *TINY, *override.split(), status=1).err
    assert message in (last := error.splitlines()[-1])
    assert last.startswith("Error: ")
    assert "Traceback" not in error


def test_help_lists_the_choices(cli):
    assert all(name in cli("train", "--help").out for name in ("rough_set", "bonn_AE", "cv10"))


@pytest.mark.parametrize(
    ("ensemble", "members"), [("bagging", 4), ("positions", 4), ("restarts", 1)]
)
def test_ensembles(train, ensemble, members):
    train("model=lvq", BRIEF, f"ensemble={ensemble}", "ensemble.members=4")
    model = eegtorch.load("run")
    assert len(model.members) == members
    features = model.shared(
        x := torch.tensor(simulated(8, 12, seed=5).entries[9].open().data)
        .unfold(1, 512, 64)
        .transpose(0, 1)
    )
    each = torch.stack([member(features) for member in model.members])
    if ensemble == "bagging":
        assert ((model(x) * 5).floor() == torch.eye(2)[each.argmax(-1)].sum(0)).all()
    else:
        torch.testing.assert_close(model(x), each.mean(0))


@pytest.mark.parametrize("model", ["mlp", "moe_grad", "glvq", "rbf_grad"])
def test_filters_learn_end_to_end(train, model, monkeypatch):
    monkeypatch.setattr("eegtorch.evaluation.figures.render", lambda plot: bytes(24))
    train(f"model={model}", "features=learnable", "model.epochs=4", "model.patience=null")
    assert eegtorch.load("run").first.extractor.features.bank.turn.abs().max() > 1e-3
    assert len(board("run").Images("figures/Frequency response of the wavelet filters")) >= 3


def test_augmentation_calibration_refitting_and_mixed_precision(train):
    plain = train(BRIEF, folder="plain")
    extras = ["augment.copies=2", "augment.noise=0.1", "calibrate=true", "refit=true"]
    found = train(BRIEF, *extras, "trainer.precision=bf16-mixed")
    assert found["split"]["train_windows"][0] == 3 * plain["split"]["train_windows"][0]
    assert found["window"]["n"] == plain["window"]["n"]
    assert found["validation"] == {}  # the model has seen those windows
    assert eegtorch.load("run").temperature != 1


def write_folder(labels, signals):
    for i, (label, signal) in enumerate(zip(labels, signals, strict=True)):
        Path("d", label).mkdir(parents=True, exist_ok=True)
        np.save(Path("d", label, f"{i}.npy"), signal)
    return "data=folder", "data.path=d", "data.sfreq=200"


def test_shuffled_labels_score_at_chance_unless_windows_leak(train):
    gains = np.geomspace(0.1, 50, 60)  # each recording can be told from the others
    labels = np.random.default_rng(0).permutation(["ictal", "normal"] * 30)
    data = write_folder(labels, [gain * noise(4096, seed=i) for i, gain in enumerate(gains)])
    settings = (
        *data,
        "split=cv10",
        "split.folds=3",
        "model=kernel_ridge",
        "model.gamma=3000",
        "features=signal",
        "features.stats=[std]",
        "model.ridge=1e-3",
    )
    assert abs(train(*settings)["window"]["accuracy"] - 0.5) < 0.17
    assert train(*settings, "split.by=window", folder="leaky")["window"]["accuracy"] > 0.7
    assert "SPLIT BY WINDOW" in Path("leaky/report.html").read_text()
    assert len(list(Path("run").glob("fold_*/model.ckpt"))) == 3


def test_test_data_does_not_reach_the_model(train, cli):
    signals = [(1 + i % 2) * noise(2048, seed=i) for i in range(16)]
    data = write_folder(["normal", "ictal"] * 8, signals)
    train(*data, BRIEF, "calibrate=true", folder="a")
    for i, name in enumerate({row["recording"] for row in rows("a/predictions.csv")}):
        np.save(Path("d", name), 9 * noise(2048, seed=100 + i))
    train(*data, BRIEF, "calibrate=true", folder="b")
    x = torch.tensor(noise(5, 1, 512))
    assert torch.equal(eegtorch.load("a")(x), eegtorch.load("b")(x))
    assert (
        "other data"
        in cli("train", *data, BRIEF, "calibrate=true", "hydra.run.dir=a", status=1).err
    )


def test_best_runs_unchanged_on_short_segments(train):
    entries = simulated(10, 1024 / 200, 200).entries
    data = write_folder([e.label for e in entries], [e.open().data for e in entries])
    assert train("experiment=best", *data)["recording"]["accuracy"] > 0.6


def test_gaps_flat_windows_and_hostile_names(cli):
    signals = [(1 + i % 2) * noise(2048, seed=i) for i in range(12)]
    for signal in signals:
        signal[600], signal[1536:] = np.nan, 5
    data = write_folder(["=<script>", "seizure"] * 6, signals)
    assert "Left out 12 windows" in cli("train", *data, BRIEF, "hydra.run.dir=run").err
    table = rows("run/predictions.csv")
    assert {row["start_s"] for row in table} == {"0.000000", "5.120000", "7.680000"}
    assert {row["predicted"] for row in table if row["start_s"] == "7.680000"} == {"'=<script>"}
    assert "<script>" not in Path("run/report.html").read_text()


def test_recordings_with_other_rates_orders_and_names(train):
    lines = ["path,label"]
    for i in range(8):
        names = ["EEG T3-REF", "EEG F7-REF", "EEG Fp1-REF"] if i % 2 else ["Fp1", "F7", "T7", "O1"]
        sfreq = 256 if i < 3 else 128
        write_edf(
            f"{i}.edf", [(n, noise(8 * sfreq, seed=9 * i + j)) for j, n in enumerate(names)], sfreq
        )
        lines.append(f"{i}.edf,{'seizure' if i < 4 else 'calm'}")
    Path("m.csv").write_text("\n".join(lines))
    train("data=manifest", "data.path=m.csv", "preprocess.montage=bipolar", "split=none", BRIEF)
    model = eegtorch.load("run")
    assert (model.sfreq, model.channels) == (128, ["Fp1-F7", "F7-T7"])


def test_annotated_runs_score_events(train, recordings):
    metrics = train(
        "experiment=detector", "data=manifest", f"data.path={recordings}", "split=subjects"
    )
    assert (metrics["event"]["sensitivity"], metrics["event"]["false_alarms_per_day"]) == (1, 0)
    assert (metrics["simulated"], "recording" in metrics) == (True, False)


def test_the_mixture_of_experts_on_bonn(train, real):
    data = ("model=moe", "data=bonn_AE", f"data.path={real('bonn')}")
    runs = [train(*data, f"seed={seed}", folder=seed * "x" + "run") for seed in range(3)]
    assert np.mean([run["window"]["accuracy"] for run in runs]) >= 0.985
