import json
import warnings
from pathlib import Path

import edfio
import mne
import numpy as np
import pyedflib
import pytest
import scipy.io
from helpers import noise, write_edf

from eegtorch import InputError, InputWarning, read
from eegtorch.io.channels.montage import derive
from eegtorch.io.reader import open_recording
from eegtorch.io.recording import ReadOptions, from_array

X = noise(2, 256).round(2)
LINES = [f"{a:.2f},{b:.2f}" for a, b in X.T]
CLEAN = "\n".join(["C3,C4", *LINES]) + "\n"
TEXTS = {
    "clean": CLEAN.encode(),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.encode("utf-16"),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "cr": CLEAN.replace("\n", "\r").encode(),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "tabs": CLEAN.replace(",", "\t").encode(),
    "spaces": CLEAN.replace(",", "   ").encode(),
    "title": ("Ärztin's export, ward 3, night\n\n" + CLEAN).encode("cp1252"),
    "rule": CLEAN.replace("C4\n", "C4\n--,--\n").encode(),
    "no header": "\n".join(LINES).encode(),
    "quoted": ('"' + CLEAN.strip().replace(",", '","').replace("\n", '"\n"') + '"').encode(),
    "footer": (CLEAN + "\n# the end\n").encode(),
    "empty columns": ("," + CLEAN.replace("\n", ",,\n,")[:-1]).encode(),
    "padded": CLEAN.replace(",", " , ").encode(),
    "index": "\n".join([",C3,C4", *(f"{i},{line}" for i, line in enumerate(LINES))]).encode(),
}


@pytest.mark.parametrize("kind", TEXTS)
def test_text_as_people_save_it(kind):
    Path("x.csv").write_bytes(TEXTS[kind])
    recording = read("x.csv", 128)
    np.testing.assert_allclose(recording.data, X, atol=1e-5)
    assert recording.channels == (["ch1", "ch2"] if kind == "no header" else ["C3", "C4"])


@pytest.mark.parametrize(
    ("header", "form", "offset"),
    [
        ("0", "%.2f", 0),
        ("1", "%d", 4200),
        ("1,2,3", "%d", 0),
        ("01,02", "%.2f", 0),
        ("3,7,8", "%.1f", 0),
    ],
)
def test_a_header_of_numbers_is_no_sample(header, form, offset):
    values = offset + noise(header.count(",") + 1, 256)
    np.savetxt("x.csv", values.T, form, ",", header=header, comments="")
    with pytest.warns(InputWarning, match="numbers of the columns"):
        np.testing.assert_allclose(read("x.csv", 128).data, values, atol=1)


def test_words_under_a_table_are_skipped():
    Path("x.csv").write_text(f"Ward 3,2020-01-01\n{CLEAN}Total,12.5\n\nExported today")
    with pytest.warns(InputWarning, match="under the table, from 'Total"):
        np.testing.assert_allclose(read("x.csv", 128).data, X, atol=1e-5)


def test_an_empty_column_leaves_the_others_their_names():
    Path("x.csv").write_text("\n".join(["C3,C4,Cz", *(f"{line}," for line in LINES)]))
    with pytest.warns(InputWarning, match="left out Cz"):
        assert read("x.csv", 128).channels == ["C3", "C4"]


def test_a_time_column_gives_the_rate_and_none_is_asked_for():
    timed = (f"{i / 173.61:.6f},{line}" for i, line in enumerate(LINES))
    Path("x.csv").write_text("\n".join(["time,C3,C4", *timed]))
    assert (read("x.csv").sfreq, read("x.csv").channels) == (173.61, ["C3", "C4"])
    Path("y.csv").write_text(CLEAN)
    with pytest.raises(InputError, match="--sfreq"):
        read("y.csv")


def test_nan_is_trimmed_at_the_end_and_a_gap_in_the_middle():
    Path("x.csv").write_text("\n".join([*LINES[:99], "NaN,NaN", *LINES[100:], ",", "NaN,NaN"]))
    with pytest.warns(InputWarning) as caught:
        data = read("x.csv", 128).data
    assert ["trimmed 2" in str(caught[0].message), "gaps" in str(caught[1].message)] == [True] * 2
    assert np.isnan(data[:, 99]).all()
    np.testing.assert_allclose(data[:, 100:], X[:, 100:], atol=1e-5)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no row|empty|no samples"),
        (CLEAN + "1.5,oops\n", "line 258"),
        (CLEAN + "1.5\n", "line 258"),
        (CLEAN + "#DIV/0!,1.5\n", "line 258"),
    ],
)
def test_bad_text_names_the_cause(content, message):
    Path("x.csv").write_text(content)
    with pytest.raises(InputError, match=message):
        read("x.csv", 128)


@pytest.mark.parametrize("array", [X, X.T, X.astype(np.int16).T])
def test_arrays_in_either_layout(array):
    np.save("x.npy", array)
    scipy.io.savemat("x.mat", {"whatever": array, "fs": 128})
    for recording in (read("x.npy", 128), read("x.mat")):
        np.testing.assert_allclose(recording.data, X, atol=1)


def test_doubtful_and_dangerous_arrays_are_refused():
    np.save("square.npy", noise(40, 50))
    np.save("objects.npy", np.array([{}]), allow_pickle=True)
    scipy.io.savemat("two.mat", {"a": X, "b": X})
    with Path("huge.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (2, 10**14)}
        np.lib.format.write_array_header_1_0(file, header)
    causes = {
        "square.npy": "ambiguous",
        "objects.npy": "unpickled",
        "two.mat": "Candidate",
        "huge.npy": "not a whole",
    }
    for name, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            read(name, 128)
    assert read("square.npy", 128, layout="time_first").data.shape == (50, 40)


@pytest.mark.parametrize(("unit", "factor"), [("uV", 1), ("mV", 1e3), ("V", 1e6)])
def test_units_become_microvolts(unit, factor):
    path = write_edf("x.edf", [("C3", X[0] / factor)], unit=unit)
    np.testing.assert_allclose(read(path).data[0], X[0], atol=0.01)


def test_a_wrong_unit_warns_and_can_be_overridden():
    path = write_edf("x.edf", [("C3", X[0] / 1000)])
    with pytest.warns(InputWarning, match="--unit"):
        read(path)
    np.testing.assert_allclose(read(path, unit="mV").data[0], X[0], atol=0.01)


def test_other_channels_change_nothing():
    others = [("ECG", noise(1024), 512, "uV"), ("Temp", [36, 37], 1, "degC")]
    recording = read(write_edf("x.edf", [*others, ("C3", X[0]), ("C3", X[1]), ("-", X[0])]))
    assert (recording.channels, recording.sfreq) == (["C3", "C3#2"], 128)
    np.testing.assert_allclose(recording.read(100, 200), X[:, 100:200], atol=0.01)


def test_channels_match_by_name_and_derive_a_montage():
    values = noise(4, 50)
    recording = from_array("x", values, 100, ["EEG T3-REF", "Fp1.", "01", "F7-Avg"])
    np.testing.assert_array_equal(recording.pick(["O1", "T7", "FP1"]).data, values[[2, 0, 1]])
    np.testing.assert_allclose(derive(recording, ["F7-T7"]).read(0, 50)[0], values[3] - values[0])
    with pytest.raises(InputError, match=r"no channel Cz\. It has: EEG T3-REF"):
        recording.pick(["Cz"])


def patched(path, offset, text):
    content = bytearray(path.read_bytes())
    content[offset : offset + len(text)] = text
    path.write_bytes(content)
    return path


def test_edf_headers_as_they_come():
    path = write_edf("x.edf", [("C3", X[0])])
    clean = read(path).data
    np.testing.assert_array_equal(read(patched(path, 8, "Müller".encode("latin-1"))).data, clean)
    np.testing.assert_array_equal(read(patched(path, 236, b"-1      ")).data, clean)
    with pytest.raises(InputError, match="claims 99999999 records"):
        read(patched(path, 236, b"99999999"))
    path.write_bytes(patched(path, 236, b"2       ").read_bytes()[:-10])
    with pytest.warns(InputWarning, match="truncated"):
        np.testing.assert_array_equal(read(path).data, clean[:, :128])


def test_a_discontinuous_edf_keeps_true_times():
    path = write_edf("x.edf", [("C3", X[0])], annotations=[edfio.EdfAnnotation(0.25, 0.5, "sz")])
    path.write_bytes(
        path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+1\x14\x14", b"+5\x14\x14")
    )
    recording = read(path)
    assert recording.duration == 6
    assert np.isnan(recording.data[0, 128:640]).all()
    np.testing.assert_allclose(recording.data[0, 640:], X[0, 128:], atol=0.01)
    assert [(event.onset, event.end) for event in recording.events] == [(0.25, 0.75)]


def test_an_mne_raw_is_accepted():
    info = mne.create_info(["C3", "C4", "STI"], 128, ["eeg", "eeg", "stim"])
    raw = mne.io.RawArray(np.vstack([X * 1e-6, X[:1]]), info, verbose="error")
    raw.save("x_raw.fif", verbose="error")
    for source in (raw, "x_raw.fif"):
        np.testing.assert_allclose(read(source).data, X, atol=1e-3)


def test_inspect(cli):
    found = json.loads(cli("inspect", write_edf("x.edf", [("C3", X[0])]), "--json").out)
    (channel,) = found["channels"]
    assert (channel["name"], channel["sfreq"], channel["samples"]) == ("C3", 128, 256)
    assert (channel["mean_uv"], channel["std_uv"]) == pytest.approx(
        (X[0].mean(), X[0].std()), abs=0.01
    )
    assert (found["duration_s"], found["events"]) == (2, [])
    assert "C3" in cli("inspect", "x.edf").out
    assert "does not exist" in cli("inspect", "y.edf", status=1).err


def reference_channels(path):
    """Physical values in the file's own units, by pyedflib or, where that refuses, by MNE."""
    try:
        with pyedflib.EdfReader(str(path)) as file:
            units = [file.getPhysicalDimension(i) for i in range(file.signals_in_file)]
            factors = [{"V": 1e6, "mV": 1e3}.get(unit, 1) for unit in units]
            return [file.readSignal(i) * factor for i, factor in enumerate(factors)]
    except OSError:
        return list(mne.io.read_raw(path, verbose="error").get_data() * 1e6)


def test_every_real_edf_and_bdf_agrees_with_a_reference(real):
    paths = [path for name in ("edf", "chbmit", "szcore") for path in real(name).glob("*.?df")]
    assert paths
    for path in paths:
        if "Hypnogram" in path.name:
            with pytest.raises(InputError, match="annotations only"):
                read(path)
            continue
        with warnings.catch_warnings(action="ignore"):
            recording, expected = open_recording(path, ReadOptions()), reference_channels(path)
        for i, signal in enumerate(recording.signals):
            if signal.is_eeg:
                found = recording.take([i]).data[0]
                np.testing.assert_allclose(
                    found, expected[signal.row], 1e-5, 1e-3, err_msg=str(path)
                )


def test_real_text_files(real):
    with pytest.warns(InputWarning, match="trimmed"):
        assert read(real("siena/PN00-4_F8.csv"), 64).duration == pytest.approx(2102, abs=1)
    assert read(real("absence/EEG_absence.txt"), 256).duration == pytest.approx(6.7, abs=0.1)
