"""The detector for new patients: its layers, the shipped model, and the ways to train and adapt."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scipy.signal
import torch
from helpers import ROOT, noise, rows, write_edf

import eegtorch
from eegtorch import InputError, InputWarning
from eegtorch.config.build import make_plan
from eegtorch.config.compose import resolve
from eegtorch.data.simulated import simulate
from eegtorch.evaluation import alarms
from eegtorch.evaluation.detection import Detection
from eegtorch.features import preprocessing
from eegtorch.features.focus import Focus, damp_common
from eegtorch.features.rhythms import RhythmFeatures
from eegtorch.inference.checkpoint import SHIPPED
from eegtorch.io.events import Event
from eegtorch.preparation import artefacts
from eegtorch.preparation.table import tabulate
from eegtorch.training.ensembles import Folds

NAMES = ["Fp1", "F7", "T7", "P7", "O1", "Cz"]
SEIZURE = Event(70, 30)
QUICK = ("model.epochs=2", "figures=false", "logger=csv")


@pytest.fixture(scope="module", params=SHIPPED)
def shipped(request):
    return eegtorch.load(request.param)


def eeg(sfreq=128, seed=0, seizures=(SEIZURE,)):
    """Two minutes, with the seizures on F7 and T7 alone."""
    calm, ill = (
        simulate(np.random.default_rng(seed), 120, sfreq, 6, events, strength=(4, 5))
        for events in ((), seizures)
    )
    calm[1:3] = ill[1:3]
    return calm.astype(np.float32)


def manifest(*recordings):
    """Of (subject, rows of NAMES, seizures)."""
    lines = ["path,events,subject"]
    for i, (subject, picks, seizures) in enumerate(recordings):
        x = eeg(seed=i, seizures=seizures)
        write_edf(f"{i}.edf", [(NAMES[row], x[row]) for row in picks])
        marks = [f"{e.onset}\t{e.duration}\tsz" for e in seizures] or ["0\t120\tbckg"]
        Path(f"{i}.tsv").write_text("\n".join(["onset\tduration\teventType", *marks]))
        lines.append(f"{i}.edf,{i}.tsv,{subject}")
    Path("m.csv").write_text("\n".join(lines))
    return "data=manifest", "data.path=m.csv"


MIXED = [("a", range(6), [SEIZURE]), ("b", [1, 2], [SEIZURE]), ("c", [2, 4, 5], [SEIZURE])]


def test_rhythm_features_against_scipy():
    layer, x = RhythmFeatures(), noise(256).astype(float).cumsum()
    found = dict(zip(layer.feature_names, layer(x).tolist(), strict=True))
    f, power = scipy.signal.periodogram(x, 64, scipy.signal.windows.tukey(256, 0.5))
    theta, alpha = power[(f >= 6) & (f < 8)].sum(), power[(f >= 8) & (f < 10.5)].sum()
    ratio = found["6-8Hz_power"] - found["8-10.5Hz_power"]
    assert ratio == pytest.approx(np.log(theta / alpha), abs=0.02)
    change = layer(500 - 3 * x) - layer(x)
    torch.testing.assert_close(change[1:], 0 * change[1:])
    assert change[0] == pytest.approx(np.log(9))
    tone = layer(np.sin(2 * np.pi * 4 * np.arange(256) / 64))
    assert tone[layer.feature_names.index("wide_repeat_0.2-0.33s")] > 0.9


def test_a_loose_channel_stays_out_of_what_the_others_share():
    own, common = torch.tensor(noise(1, 40, 256)), torch.tensor(10 * noise(256, seed=1))
    own[0, 0] *= 100
    found = damp_common(own + common, torch.ones(1, 40, dtype=torch.bool))
    expected = own + common / 2
    assert (found - expected).std(-1).max() < 6


def test_focus_against_a_loop():
    layer, x = RhythmFeatures(), torch.tensor(noise(9, 3, 256))
    x[2:4, 1], x[5, 2, :64] = 7, 0
    alive = np.ones((9, 3), bool)
    alive[2:4, 1] = alive[5, 2] = False
    own, expected = layer(x).double().numpy(), []
    for t in range(9):
        recent, channels = slice(max(0, t - 3), t + 1), np.flatnonzero(alive[t])
        change = np.array([own[t, c] - own[recent, c][alive[recent, c]].mean(0) for c in channels])
        each, weights = np.hstack([own[t, channels], change]), np.exp(2 * change[:, 0])
        expected.append([*each.mean(0), *np.average(each, 0, weights)])
    focus = Focus(layer, 4, ["signal_level_change"], [2])
    follow = focus.follow()
    found = torch.cat([follow(part) for part in x.split([1, 6, 2])])
    np.testing.assert_allclose(found, expected, atol=1e-4)
    np.testing.assert_allclose(focus(x[:1]), found[:1], atol=1e-5)
    with pytest.raises(InputError, match="Did you mean 'signal_level'"):
        Focus(layer, 4, ["signal_levl"], [1])


@pytest.mark.parametrize("sfreq", [32, 173.61])
def test_every_artefact_is_finite_and_of_about_unit_size(sfreq):
    rng, t = np.random.default_rng(0), np.arange(round(60 * sfreq)) / sfreq
    for kind in artefacts.KINDS:
        assert 0.01 < kind.waveform(rng, t).std() < 10
    for samples in (1, 3, 500):
        assert np.isfinite(artefacts.disturbances(rng, 2, samples, sfreq)).all()


def test_alarms_are_counted_strictly():
    seizure = [Event(100, 20)]
    assert alarms.count([Event(95, 80)], seizure) == (1, 0)
    assert alarms.count([Event(92, 5)], seizure) == (0, 0)
    assert alarms.count([Event(40, 10), Event(105, 5)], seizure) == (1, 1)
    assert alarms.count([Event(0, 800)], seizure) == (1, 4)  # once before, and 620 s after


def test_the_threshold_keeps_to_the_rate():
    p = np.zeros(86_400)
    for at, height in ((1000, 0.9), (5000, 0.6), (20_000, 0.8), (30_000, 0.5), (40_000, 0.2)):
        p[at : at + 30] = height
    day = alarms.Trace(np.arange(86_400.0), p, 1, 1, [Event(1000, 30), Event(5000, 30)], 86_400)
    for rate, low, high, found in ((0, 0.8, 0.9, 1), (1, 0.5, 0.6, 2), (2, 0.2, 0.6, 2)):
        threshold, tally = alarms.choose_threshold([day], Detection(), rate)
        assert low < threshold < high and tally.found == found and tally.per_day <= rate


def test_folds_hold_out_whole_groups_and_never_a_class():
    rng, groups = np.random.default_rng(0), np.arange(70) // 10
    held = Folds(3).held_out(rng, groups, (groups < 3).astype(int))
    assert (np.sum(held, 0) == 1).all()
    assert [len(set(groups[mask]) & {0, 1, 2}) for mask in held] == [1, 1, 1]
    assert not any(mask[0] for mask in Folds(3).held_out(rng, groups, (groups < 1).astype(int)))


@pytest.mark.parametrize("sfreq", [100, 256])
def test_the_shipped_model_finds_a_seizure_and_its_channels(shipped, sfreq):
    x = eeg(sfreq)
    hum = 100 * np.sin(2 * np.pi * 45 * np.arange(x.shape[1]) / sfreq)
    dead = x * (np.arange(6) != 4)[:, None] + 300
    for values in (x, x * 2, x / 2, x + hum, dead):
        (event,) = eegtorch.predict(shipped, values, sfreq, NAMES).events
        assert abs(event.onset - 70) < 8 and abs(event.end - 100) < 8
        assert set(event.channels) == {"F7", "T7"}
    assert eegtorch.predict(shipped, x[2], sfreq, ["T7"]).events[0].channels == ("T7",)
    assert not eegtorch.predict(shipped, x[3:], sfreq, NAMES[3:]).events


def test_a_stream_equals_predict_within_its_delay(shipped, monkeypatch):
    x = eeg(100)
    x[0, 2000:2100], x[:, :1500] = np.nan, 0
    stream, seen = eegtorch.Stream(shipped, 100, NAMES), []
    for chunk in torch.tensor(x, dtype=torch.float64, requires_grad=True).split(100, dim=1):
        stream.push(chunk)
        seen.append(bool(stream.events))
    with pytest.warns(InputWarning):
        whole, streamed = eegtorch.predict(shipped, x, 100, NAMES), stream.finish()
        monkeypatch.setattr(preprocessing, "PIECE_SAMPLES", 2**13)
        pieces = eegtorch.predict(shipped, x, 100, NAMES)
    (event,) = whole.events
    for other in (streamed, pieces):
        np.testing.assert_allclose(other.probabilities, whole.probabilities, atol=1e-4)
        (twin,) = other.events
        assert (twin.onset, twin.end, twin.channels) == (event.onset, event.end, event.channels)
    assert seen.index(True) <= event.onset + stream.delay
    assert stream.delay == pytest.approx({"scalp-1": 15.4, "scalp-2": 11.4}[shipped.name], abs=0.05)


def test_the_name_scalp(cli, detector):
    assert all(file.stat().st_size < 10**6 for file in SHIPPED.values())
    write_edf("scalp/x.edf", [*zip(NAMES, eeg(), strict=True), ("ECG", eeg()[0])])
    errors = cli("predict", "scalp", "scalp", "--out", "out").err  # that folder is no model
    assert "left out ECG" in errors
    assert set(rows("out/x_events.tsv", "\t")[0]["channels"].split(",")) == {"F7", "T7"}
    shutil.copy(detector, "scalp")
    assert eegtorch.load("scalp").stride == 64


def test_the_shipped_model_exports_for_any_channels(cli):
    shipped = eegtorch.load("scalp")
    assert "--continuous" in cli("export", "scalp", "m.pt2").err
    graph = torch.export.load("m.pt2").module()
    for x in (torch.tensor(noise(2, n, 256)).cumsum(-1) for n in (1, 23)):
        torch.testing.assert_close(graph(x), shipped.scan(x)[:, 0])


def test_replays_keep_their_labels_and_change_no_original():
    def table(*more):
        plan = make_plan(resolve(["experiment=scalp", *data, *more]))
        return tabulate(plan.load(), plan.window_spec, plan.extractor)

    data = manifest(*MIXED[:2])
    plain, replayed = table("augment.replay=null"), table("augment.replay=500")
    windows = replayed.windows
    np.testing.assert_array_equal(replayed.values[windows.copy == 0], plain.values)
    assert (abs(windows.start_s - 2 * windows.position) < 2.5).all()
    inside = (windows.start_s > 70) & (windows.start_s < 95)
    assert windows.label[inside].all() and not windows.label[windows.start_s < 67].any()
    level = replayed.values[:, replayed.extractor.names([], 0).index("focus:signal_level")]
    copies = windows.copy > 0
    assert np.median(level[copies & inside]) > np.median(level[copies & ~inside]) + 0.5


def test_training_on_mixed_channels_scores_what_predict_finds(cli, train):
    words = ("experiment=scalp", *manifest(*MIXED), "split=subjects", "ensemble.members=2")
    errors = cli("train", *words, *QUICK, "augment.replay=120", "hydra.run.dir=run").err
    assert errors.count("for at most 12 false alarms a day") == 3 and "Left out" not in errors
    metrics, model = json.loads(Path("run/metrics.json").read_text()), eegtorch.load("run/fold_1")
    assert metrics["thresholds"][1] == model.detection.threshold
    assert [(name, s["seizures"]) for name, s in metrics["subjects"].items()] == [
        (name, 1) for name in "abc"
    ]
    assert max(metrics["alarm_curve"]["sensitivity"]) == 1
    assert ">b</td>" in Path("run/report.html").read_text()
    stored = [float(r["p_seizure"]) for r in rows("run/predictions.csv") if r["fold"] == "1"]
    np.testing.assert_allclose(
        eegtorch.predict(model, "1.edf").probabilities[:, 1], stored, atol=1e-5
    )


def test_a_pooled_model_keeps_each_recordings_channels(cli, train):
    words = ("experiment=detector", *manifest(*MIXED), "split=none", *QUICK)
    train(*words)
    recording = eegtorch.read("0.edf")
    assert eegtorch.load("run").preprocessor.select(recording).names == NAMES
    rate = "events.false_alarms_per_day=1"
    assert "split.validation=0.3" in cli("train", *words, rate, status=1).err


def test_init_goes_on_from_the_weights_also_with_no_seizure(cli, train, shipped):
    data = (*manifest(("a", range(4), [])), "split=none", *QUICK)
    train(f"init={shipped.name}", *data, "events.smoothing=5")
    model, x = eegtorch.load("run"), eeg()
    assert model.detection == replace(shipped.detection, smoothing=5)
    assert (model.stride, len(model.members)) == (shipped.stride, len(shipped.members))
    before, after = (eegtorch.predict(m, "0.edf").probabilities[:, 1] for m in (shipped, model))
    assert after.mean() < before.mean()
    assert eegtorch.predict(model, x, 128, NAMES).events


def test_init_takes_any_checkpoint_and_knows_when_it_changed(cli, train):
    train("model=moe", *QUICK, folder="first")
    words = ("init=first", "data.recordings=8", "data.seconds=16", *QUICK, "hydra.run.dir=run")
    errors = cli("train", *words, "model=moe", "features=burg").err
    assert "features and weights" in errors and "Ignored features" in errors
    first, second = (eegtorch.load(run).first for run in ("first", "run"))
    assert torch.equal(first.scaler.mean, second.scaler.mean)
    assert "do not fit" in cli("train", *words[:-1], "model=lvq").err
    shutil.copy("run/model.ckpt", "first")
    assert (
        "before first was edited"
        in cli("train", *words, "model=moe", "features=burg", status=1).err
    )


@pytest.mark.parametrize("name", ["tuned_scalp", "killed_tuned"])
def test_a_run_stays_with_the_version_of_scalp_that_it_began_with(cli, monkeypatch, name):
    stored = ROOT / "tests/stored/65516f3"
    monkeypatch.setitem(SHIPPED, "scalp-9", stored / "first/model.ckpt")
    shutil.copytree(stored / name, "run")
    record = json.loads(Path("run/run.json").read_text())
    words = ("train", *record["overrides"], "hydra.run.dir=run")
    errors = cli(*words).err
    assert json.loads(Path("run/run.json").read_text())["sources"] == record["sources"]
    if name == "killed_tuned":
        assert "Resuming" in errors and "Starting from scalp-1" in errors
        done = torch.load(stored / name / "checkpoints/fold_0/member_0.ckpt")["state_dict"]
        torch.testing.assert_close(eegtorch.load("run").first.state_dict(), done)
        assert len(eegtorch.load("run").members) == 5
    else:
        assert "Already finished" in errors
        cli(*words, "overwrite=true")
        assert eegtorch.load("run").sfreq == eegtorch.load(stored / "first").sfreq


def test_the_shipped_model_on_a_real_recording(real):
    result = eegtorch.predict("scalp", real("siena/PN00-1_F8.csv"), sfreq=64)
    assert alarms.count(result.events, [Event(1143, 70)]) == (1, 0)
