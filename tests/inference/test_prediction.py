import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch
from helpers import noise, rows, write_edf

import eegtorch
from eegtorch import InputError, InputWarning
from eegtorch.features import preprocessing
from eegtorch.features.numerics.filters import resampler
from eegtorch.features.preprocessing import Preprocessor
from eegtorch.io.channels.montage import Derivation
from eegtorch.io.recording import from_array

NAMES = ["Fp1", "F7", "T7", "P7"]


def event_scores(cli, reference, found):
    return json.loads(cli("score", reference, found, "--json").out)["event"]


def test_from_edf_to_scored_events(cli, detector, recordings):
    Path("bad.edf").write_text("not an EDF")
    result = cli(
        "predict",
        detector,
        "bad.edf",
        recordings / "new/simulated_04.edf",
        "--out",
        "out",
        status=1,
    )
    assert "bad.edf is not a valid EDF" in result.err
    assert event_scores(cli, recordings / "new", "out")["f1"] == 1
    assert len(rows("out/simulated_04_windows.csv")) == 177
    report = Path("out/simulated_04_report.html").read_text()
    assert "1 seizure(s) found" in report and "SIMULATED" in report


def test_annotations_are_never_overwritten(cli, detector, recordings):
    shutil.copytree(recordings / "new", "new")
    before = Path("new/simulated_04_events.tsv").read_text()
    assert (
        "annotations"
        in cli("predict", detector, "new/simulated_04.edf", "--out", "new", status=1).err
    )
    assert Path("new/simulated_04_events.tsv").read_text() == before


@pytest.mark.parametrize("sfreq", [64, 173.61, 500])
def test_pieces_and_streams_equal_the_whole(detector, sfreq, monkeypatch):
    model, x = eegtorch.load(detector), noise(4, round(70 * sfreq)).cumsum(1) / 8
    x[2, round(30 * sfreq) : round(31 * sfreq)] = np.nan
    with pytest.warns(InputWarning, match="touch a gap"):
        whole = eegtorch.predict(model, x, sfreq, NAMES)
        monkeypatch.setattr(preprocessing, "PIECE_SAMPLES", 4096)
        pieces = eegtorch.predict(model, x[::-1], sfreq, NAMES[::-1])
        stream, cuts = (
            eegtorch.Stream(model, sfreq),
            np.random.default_rng(0).integers(x.shape[1], size=40),
        )
        early = [stream.push(chunk)[0] for chunk in np.split(x, np.sort(cuts), axis=1)]
        streamed = stream.finish()
    assert sum(map(len, early)) > 50
    assert not ((whole.start_s > 26.1) & (whole.start_s < 30.9)).any()
    for other in (pieces, streamed):
        np.testing.assert_array_equal(other.start_s, whole.start_s)
        np.testing.assert_allclose(
            np.log(other.probabilities), np.log(whole.probabilities), atol=1e-3
        )
    with pytest.raises(InputError, match="finished"):
        stream.push(x)


def test_filters_and_resampling_keep_size_and_time():
    t = np.arange(10_000) / 173.61
    parts = [200 * np.sin(2 * np.pi * hertz * t) for hertz in (10, 50, 80)]
    read = Derivation(from_array("x", (sum(parts) + 1000)[None], 173.61), ["x"]).read
    preprocessor = Preprocessor(128, 256, ["x"], highpass=1, notch=[50])
    found = preprocessor.cut(read, 173.61, np.array([3000])).windows[0, 0]
    times = (3000 + np.arange(256)) / resampler(173.61, 128).sfreq
    np.testing.assert_allclose(found, 200 * np.sin(2 * np.pi * 10 * times), atol=3)


def test_short_flat_and_mismatched_recordings(cli, detector):
    write_edf("short.edf", [(name, noise(256)) for name in NAMES])
    np.save("flat.npy", np.full((4, 6000), 80.0))
    write_edf("loud.edf", [(name, 50 * noise(2560)) for name in ("C3", "C4")])
    errors = cli(
        "predict", detector, "short.edf", "flat.npy", "loud.edf", "--out", "out", "--sfreq", 128
    ).err
    for remark in (
        "shorter than a window",
        "are flat",
        "the amplitude is",
        "using the channels C3",
    ):
        assert remark in errors
    for stem in ("short", "flat"):
        assert [row["eventType"] for row in rows(f"out/{stem}_events.tsv", "\t")] == ["bckg"]


def test_a_model_without_pooling_names_the_missing_channel(cli, train):
    train("data.channels=2", "model.epochs=1")
    write_edf("x.edf", [("Fp1", noise(1280)), ("Cz", noise(1280))])
    assert (
        "no channel F7. It has: Fp1, Cz"
        in cli("predict", "run", "x.edf", "--out", "o", status=1).err
    )
    cli("predict", "run", "x.edf", "--out", "o", "--channels", "Fp1,Cz")
    with pytest.raises(InputError, match=r"takes \(batch, 2, 512\)"):
        eegtorch.load("run")(torch.zeros(1, 512))


@pytest.mark.parametrize(("known", "new"), [("PN00-1", "PN00-4"), ("PN00-4", "PN00-1")])
def test_one_siena_recording_finds_the_others_seizure(cli, train, real, known, new):
    def events(name):
        return next(real("siena").glob(f"{name}*_events.tsv"))

    Path("m.csv").write_text(
        f"path,events,sfreq\n{real('siena')}/{known}_F8.csv,{events(known)},64\n"
    )
    train("experiment=detector", "data=manifest", "data.path=m.csv", "split=none")
    cli("predict", "run", real("siena") / f"{new}_F8.csv", "--sfreq", 64, "--out", "out")
    assert event_scores(cli, events(new), f"out/{new}_F8_events.tsv")["sensitivity"] == 1
    assert len(rows(f"out/{new}_F8_events.tsv", "\t")) <= 2


@pytest.mark.parametrize("model", ["logreg", "moe"])
def test_chb01_clips_mark_a_held_out_seizure(cli, train, real, model):
    for clip in real("chbmit/clips").glob("*.npy"):
        if "chb01_03" not in clip.name:
            (folder := Path("d", "preictal" if "preictal" in clip.name else "ictal")).mkdir(
                parents=True, exist_ok=True
            )
            shutil.copy(clip, folder)
    train(
        "experiment=detector",
        f"model={model}",
        "data=folder",
        "data.path=d",
        "data.sfreq=256",
        "split=none",
    )
    cli("predict", "run", *real("chbmit").glob("*.edf"), "--out", "out")
    for kind, expected in (("Seizure", "sz"), ("NonSeizure", "bckg")):
        assert {r["eventType"] for r in rows(f"out/chb01_03_{kind}_events.tsv", "\t")} == {expected}
