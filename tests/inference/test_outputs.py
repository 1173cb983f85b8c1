"""Folders as input to predict, the annotation files, and what is never overwritten."""

import json
import shutil
from datetime import datetime
from pathlib import Path

import mne
import numpy as np
import pyedflib
import pytest
from helpers import noise

from eegtorch import InputError
from eegtorch.inference.outputs import Outputs, destinations
from eegtorch.io.annotations.reading import read_annotations
from eegtorch.io.annotations.viewers import write_edf_annotations
from eegtorch.io.events import Event


def touch(*names):
    for path in map(Path, names):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("mine")


def places(path, out):
    return [outputs.events.as_posix() for _, outputs in destinations(Path(path), Path(out))]


def test_a_bids_tree_is_predicted_and_scored(cli, detector, recordings):
    stems = {"sub-01/eeg/sub-01_run-1": "eeg", "sub-02/ses-1/ieeg/sub-02_ses-1": "ieeg"}
    for number, (stem, kind) in enumerate(stems.items(), 1):
        touch(f"bids/{stem}_{kind}.json", f"bids/{stem}_events.tsv")
        Path(f"bids/{stem}_{kind}.json").write_text("{}")
        shutil.copy(recordings / f"simulated_0{number}.edf", f"bids/{stem}_{kind}.edf")
        shutil.copy(recordings / f"simulated_0{number}_events.tsv", f"bids/{stem}_events.tsv")
    assert "2 recording(s). Left out" in cli("predict", detector, "bids", "--out", "found").err
    ends = ("events.tsv", "annotations.edf", "windows.csv", "report.html")
    written = {path for path in Path("found").rglob("*") if path.is_file()}
    assert written - {Path("found/index.html")} == {
        Path(f"found/{stem}_{end}") for stem in stems for end in ends
    }
    scored = cli("score", "bids", "found", "--json")
    assert (json.loads(scored.out)["event"]["f1"], scored.err) == (1, "")
    for stem in stems:
        table, marks = (read_annotations(Path(f"found/{stem}_{end}")).events for end in ends[:2])
        assert [(e.onset, e.end) for e in table] == [(e.onset, e.end) for e in marks]

    before = {path: path.read_bytes() for path in Path("bids").rglob("*.*")}
    assert "2 of 2 files failed" in cli("predict", detector, "bids", "--out", "bids", status=1).err
    assert {path: path.read_bytes() for path in Path("bids").rglob("*.*")} == before


def test_a_second_run_takes_no_results_for_recordings(cli, detector, recordings):
    Path("in").mkdir()
    shutil.copy(recordings / "simulated_01.edf", "in/x.edf")
    for out in ("in/found", "in", "in"):
        result = cli("predict", detector, "in", "in/x.edf", "--out", out)
        assert result.out.count("Report:") == 1
    assert "Replacing the earlier prediction" in result.err
    shutil.copy("in/x.edf", "in/X_eeg.edf")
    assert "would overwrite" in cli("predict", detector, "in", "--out", "o", status=1).err


def test_where_results_go(capsys):
    touch("in/a/x_eeg.edf", "in/b/x.1.edf.gz", "in/o/y.edf", "in/photo.png", "in/e.mff/signal1.bin")
    assert places("in", "in/o") == [
        "in/o/a/x_events.tsv",
        "in/o/b/x.1_events.tsv",
        "in/o/e_events.tsv",
    ]
    said = capsys.readouterr().err
    assert "photo.png" in said and "under --out (y.edf)" in said
    assert places("in/a", "in") == ["in/x_events.tsv"]
    assert places("in/a/x_eeg.edf", "o") == ["o/x_eeg_events.tsv"]
    assert places("in/e.mff", "o") == ["o/e_events.tsv"]
    touch("none/photo.png")
    with pytest.raises(InputError, match=r"holds no recording.*photo\.png"):
        places("none", "o")


def test_only_a_predictions_own_files_are_replaced():
    outputs = Outputs(Path(), "x")
    touch("x_events.tsv", "x_windows.csv")
    with pytest.raises(InputError, match=r"x_events\.tsv exists"):
        outputs.claim()
    touch("x_report.html")  # with no digests, as the first release wrote it
    outputs.claim()
    touch("x_annotations.edf")
    with pytest.raises(InputError, match=r"x_annotations\.edf exists"):
        outputs.claim()


@pytest.mark.parametrize(
    "start", [None, datetime(2021, 3, 4, 23, 59, 58, 250_000), datetime(1920, 1, 1, 8)]
)
@pytest.mark.parametrize("times", [[], [(1.25, 2.5), (7.1, 0.3)]])
def test_mne_and_edflib_open_the_annotations(start, times):
    write_edf_annotations(path := Path("x.edf"), [Event(*span) for span in times], start)
    raw = mne.io.RawArray(noise(1, 2000), mne.create_info(1, 100), first_samp=500, verbose=False)
    raw.set_meas_date(1.6e9).set_annotations(mne.read_annotations(path))
    marks = raw.annotations
    np.testing.assert_allclose(
        np.column_stack([marks.onset - raw.first_time, marks.duration]), np.reshape(times, (-1, 2))
    )
    with pyedflib.EdfReader(str(path)) as reader:
        onsets, durations, texts = reader.readAnnotations()
    np.testing.assert_allclose(np.column_stack([onsets, durations]), np.reshape(times, (-1, 2)))
    assert list(texts) == list(marks.description) == ["seizure"] * len(times)
