"""Files and folders as clinics and corpora keep them, from the command to the result."""

import json
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
import writers
from helpers import noise
from writers import spans, table

from eegtorch import InputWarning, read
from eegtorch.data.files import Bids, Folder, Manifest
from eegtorch.io.annotations.reading import write_szcore
from eegtorch.io.events import Event

SEIZURE, NAMES = [(40, 70)], ["C3", "C4"]
HEAD = ("onset", "duration", "trial_type")


def test_a_detector_s_status_is_listed_as_ignored(cli):
    np.rint(noise(2, 7680).T).astype("<i2").tofile("x.dat")
    Path("x.lay").write_text(
        "[FileInfo]\nFile=x.dat\nFileType=Interleaved\nSamplingRate=64\nHeaderLength=0\n"
        "Calibration=1\nWaveformCount=2\nDataType=0\n[ChannelMap]\nC3=1\nC4=2\n[Patient]\nID=1\n"
        "Sex=\nHand=\nBirthDate=01/01/80\nTestDate=03/05/2024\nTestTime=10:00:00\n[Comments]\n"
        "0.5,119,0,100,@SeizuresProcessed(P14) v=1\n40,30,0,100,Seizure\n"
    )
    marks = [(2, 0, "Seizure detection on"), (40, 30, "Seizure"), (115, 0, "Seizure detection off")]
    for path, count in (
        ("x.lay", 1),
        (writers.edf_plus("x.edf", NAMES, noise(2, 7680), 64, marks), 2),
    ):
        found = json.loads(cli("inspect", path, "--json").out)
        assert found["events"] == [{"onset": 40, "duration": 30}]
        assert len(found["ignored_annotations"]) == count


def test_a_bids_recording_whose_seizure_has_no_end_is_left_out():
    marks = {1: [(40, "n/a", "Seizure"), (70, "n/a", "Seizure end")], 2: [(40.4, 0, "Seizure")]}
    for subject, rows in marks.items():
        stem = f"bids/sub-{subject}/ieeg/sub-{subject}"
        writers.edf_plus(f"{stem}_ieeg.edf", NAMES, noise(2, 960, seed=subject), 8)
        table(f"{stem}_events.tsv", [HEAD, *rows], "\t")
    with pytest.warns(InputWarning, match=r"'Seizure' at 40\.4 s|left out 1 recording"):
        entries = Bids(path="bids")().entries
    assert [(entry.subject, spans(entry.events)) for entry in entries] == [("sub-1", SEIZURE)]


def test_times_after_midnight_are_asked_about_and_then_read(cli):
    raw = writers.raw(NAMES, noise(2, 960), 8)
    raw.set_meas_date(datetime.fromisoformat("2020-02-01 23:59:30Z")).save(
        "x_raw.fif", verbose="error"
    )
    table("x.csv", [("start", "end"), ("00:00:10", "00:00:40")])
    table("m.csv", [("path", "events"), ("x_raw.fif", "x.csv")])
    assert "--times elapsed|clock" in cli("inspect", "m.csv", status=1).err
    assert spans(Manifest(path="m.csv", times="clock")().entries[0].events) == SEIZURE


def test_a_time_zone_on_one_side_alone_is_said(cli):
    table("x.csv", [("onset", "duration"), ("2024-03-05T15:00:40Z", 30)])
    write_szcore(Path("found.tsv"), [Event(40, 30)], 86_400, datetime(2024, 3, 5, 10))
    assert "'onset' has a time zone" in cli("score", "x.csv", "found.tsv").err
    result = cli("score", "x.csv", "found.tsv", "--start", "2024-03-05 10:00:00-05:00", "--json")
    assert (json.loads(result.out)["sample"]["f1"], result.err) == (1, "")


def test_times_in_samples_need_the_rate(cli):
    table("x.csv", [("onset (samples)", "duration (samples)"), (2560, 1920)])
    write_szcore(Path("found.tsv"), [Event(40, 30, channels=("F3", "Fp1"))], 120)
    assert "--sfreq" in cli("score", "x.csv", "found.tsv", status=1).err
    result = cli("score", "x.csv", "found.tsv", "--sfreq", 64, "--json")
    assert (json.loads(result.out)["sample"]["f1"], result.err) == (1, "")


def test_a_column_of_labels_beside_the_samples_is_no_channel():
    for label, name in enumerate(("normal", "seizure")):
        rows = ((*row, label) for row in noise(2, 256, seed=label).T)
        table(f"d/{name}/x.csv", [("X1", "X2", "seizure"), *rows])
    corpus = Folder(path="d", sfreq=64)()
    assert [entry.open().eeg().channels for entry in corpus.entries] == [["X1", "X2"]] * 2


def test_the_samples_that_a_header_names_are_no_recording_but_count_in_the_digest():
    def corpus(seed):
        for i, name in enumerate(("normal", "seizure")):
            writers.brainvision(
                f"d/{name}/x.vhdr", NAMES, noise(2, 256, seed=seed + i), 64, data=".dat"
            )
        return Folder(path="d")()

    first, second = corpus(0), corpus(2)
    assert [entry.name for entry in first.entries] == ["normal/x.vhdr", "seizure/x.vhdr"]
    assert first.digest != second.digest


def test_a_cropped_recording_with_no_date_keeps_its_seizure():
    raw = writers.raw(NAMES, noise(2, 1920), 8, [(140, 30, "seizure")])
    raw.crop(100).save("x_raw.fif", verbose="error")
    assert spans(read("x_raw.fif").events) == SEIZURE
