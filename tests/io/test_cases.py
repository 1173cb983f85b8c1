"""Small files of the kinds that clinics, devices and corpora give, from beside the real data."""

import json
import shlex
from datetime import datetime

import numpy as np
import pytest
from writers import spans

from eegtorch import read
from eegtorch.data.files import Bids, Folder, Manifest
from eegtorch.io.channels.montage import derive, missing_channels

pytestmark = pytest.mark.filterwarnings("ignore::eegtorch.InputWarning")
SEIZURE = [(40, 70)]


@pytest.fixture
def case(real, monkeypatch):
    return lambda name: monkeypatch.chdir(real(f"../cases/{name}"))


def numbered(prefixes, count):
    return [f"{prefix}{i + 1}" for prefix in prefixes.split() for i in range(count)]


@pytest.mark.parametrize(
    ("name", "files", "given", "channels", "sfreq", "seconds"),
    [
        (
            "bids-bad-channels",
            "bids/sub-01/ieeg/sub-01_task-ictal_ieeg.vhdr",
            {},
            "LA1 LA2",
            64,
            120,
        ),
        ("emotiv", "rec.edf rec.csv", {}, "AF3 T7 Pz T8 AF4", 128, 8),
        ("kaggle-mat", "melbourne.mat", {}, "ch1 ch2 ch3", 400, 4),
        ("kaggle-mat", "detection.mat", {}, "LD_1 LD_2 LD_3", 500, 1),
        ("kaggle-mat", "prediction.mat", {}, "LD_1 LD_2 LD_3", 399.61, 4),
        ("label-column", "data/normal/0.csv data/seizure/0.csv", {"sfreq": 64}, "X1 X2", 64, 16),
        ("mne-formats", "rec_raw.fif.gz nicolet.data data/normal/0.dat", {}, "C3 C4", 64, 20),
        (
            "openbci",
            "gui.txt gui_cut.txt old_gui.txt",
            {},
            [f"EXG Channel {i}" for i in range(8)],
            250,
            3,
        ),
        ("r-table", "rec.csv.gz", {"sfreq": 128}, "F3 F4 O1 O2", 128, 10),
        ("samples-wrapped", "ragged.txt", {"sfreq": 100, "layout": "wrapped"}, "ch1", 100, 20.03),
        ("seeg-shaft-names", "letters.edf", {}, numbered("T F O H A", 4), 64, 70),
        ("seeg-shaft-names", "anatomy.edf", {}, numbered("LA ACC TEMP HR LOC", 2), 64, 70),
        ("sleep-lab-channels", "rec.edf", {}, "C4-M1 O2-M1", 50, 30),
        ("text-column", "rec.csv", {}, "C3 C4", 100, 10),
        ("time-column-ms", "rec_2048hz.txt", {"sfreq": 2048}, "C3 C4", 2048, 2),
    ],
)
def test_recordings(case, name, files, given, channels, sfreq, seconds):
    case(name)
    for file in files.split():
        recording = read(file, **given)
        assert recording.channels == (channels.split() if isinstance(channels, str) else channels)
        assert (recording.sfreq, recording.duration) == pytest.approx((sfreq, seconds), abs=0.005)


@pytest.mark.parametrize(
    ("name", "files"),
    [
        ("edf-marks-free-text", "between.edf ends.edf camel.edf negated.edf"),
        ("edf-marks-other-words", "en.edf de.edf fr.edf gtcs.edf"),
        ("edf-marks-with-length", "rec.edf"),
        ("fif-cropped", "dated_raw.fif undated_raw.fif"),
    ],
)
def test_marks(case, name, files):
    case(name)
    assert all(spans(read(file).events) == SEIZURE for file in files.split())


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("bids-onset-offset", "bids found"),
        ("bids-onset-only", "na_events.tsv found.tsv"),
        ("clock-time-events", "night.csv found.tsv --times clock"),
        ("corpus-annotation-files", "Seizures-list-PN99.txt found/rec_events.tsv"),
        ("corpus-annotation-files", "seizeit_a1.tsv found/rec_events.tsv"),
        ("corpus-annotation-files", "rec.tse found/rec_events.tsv"),
        ("corpus-annotation-files", "tusz found"),
        ("event-time-units", "samples.csv found_samples.tsv --sfreq 64"),
        ("event-time-units", "minutes.csv found_minutes.tsv"),
        ("event-time-units", "msec.csv found_msec.tsv"),
        ("event-time-units", "underscore.csv found_samples.tsv"),
        ("mne-annotation-files", "marks.txt found.tsv"),
        ("mne-annotation-files", "marks.csv found.tsv"),
    ],
)
def test_perfect_detections(case, cli, name, arguments):
    case(name)
    assert json.loads(cli("score", *arguments.split(), "--json").out)["sample"]["f1"] == 1


@pytest.mark.parametrize(
    ("name", "command", "status", "said"),
    [
        ("bids-bad-channels", "inspect bad_raw.fif", 0, "left out P7: marked bad"),
        ("bids-onset-only", "inspect bids", 0, "'Seizure' at 40.4 s"),
        ("clock-time-events", "inspect manifest.csv", 1, "--times elapsed|clock"),
        ("clock-time-events", "score across.csv found.tsv", 1, "--start"),
        ("event-time-units", "score samples.csv found_samples.tsv", 1, "--sfreq"),
        ("samples-wrapped", "inspect ragged.txt --sfreq 100", 1, "--layout wrapped"),
        ("samples-wrapped", "inspect mended.txt --sfreq 100", 1, "--layout wrapped"),
        ("text-column", "inspect rec.csv", 0, "left out comment"),
        ("time-column-ms", "inspect rec_2048hz.txt", 1, "--sfreq"),
        ("time-column-ms", "inspect rec_256hz.txt", 1, "--sfreq"),
    ],
)
def test_what_is_said(case, cli, name, command, status, said):
    case(name)
    result = cli(*shlex.split(command), status=status)
    assert said in result.out + result.err


def test_corpora(case):
    case("bids-onset-offset")
    assert [spans(entry.events) for entry in Bids(path="bids")().entries] == [SEIZURE] * 2
    case("bids-onset-only")
    assert [entry.subject for entry in Bids(path="bids")().entries] == ["sub-01", "sub-02"]
    case("mne-formats")
    assert len({entry.digest for entry in Folder(path="data")().entries}) == 4
    case("stale-cache-dat")
    assert Manifest(path="first")().digest != Manifest(path="second")().digest


def test_a_cropped_start_and_references(case):
    case("fif-cropped")
    assert read("dated_raw.fif").start_time == datetime(2020, 1, 1, 10, 1, 40)
    case("references")
    for name in ("cz", "colon", "under", "pol", "g2", "spaced", "dotted"):
        recording = read(f"{name}.edf")
        assert not missing_channels(recording, ["Fp1", "T7", "P3"])
        derived = derive(recording, ["Fp1-F7"]).read(0, recording.samples)[0]
        np.testing.assert_allclose(derived, recording.data[0] - recording.data[1], atol=1e-3)
    assert missing_channels(read("bipolar.edf"), ["Fp1"]) == ["Fp1"]
