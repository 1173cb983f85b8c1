"""Which channels are EEG, and the same samples as each device exports them."""

import gzip
import tracemalloc
import warnings
from datetime import datetime, timedelta
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.signal
import writers
from helpers import noise
from writers import table

from eegtorch import InputError, InputWarning, read
from eegtorch.io.channels.montage import derive, missing_channels
from eegtorch.io.reader import open_recording
from eegtorch.io.recording import ReadOptions, from_array

NAMES, N = ["TP9", "AF7", "AF8", "TP10"], 768
X = noise(4, N).astype(float).round(2)
T, COUNT, ONE, OTHER = np.arange(N) / 256, np.arange(N) % 128, np.ones(N), noise(N, seed=1)
PACKETS = np.arange(N) // 12 * 12 / 256  # twelve samples share their time of arrival
EXG = [f"EXG Channel {i}" for i in range(4)]


def stamps(seconds, form="%Y-%m-%d %H:%M:%S.%f"):
    start = datetime(2020, 1, 1, 23, 59, 59)
    return [(start + timedelta(seconds=t)).strftime(form)[:-3] for t in seconds]


def export(above, columns, delimiter=","):
    table("x.csv", zip(*columns, strict=True), delimiter)
    Path("x.csv").write_text(above + Path("x.csv").read_text())
    return "x.csv"


def mind_monitor():
    titles = ["TimeStamp", "Delta_TP9", *(f"RAW_{n}" for n in NAMES), "AUX_RIGHT", "HSI_TP9"]
    rows = list(zip(stamps(PACKETS), OTHER, *X, OTHER, ONE, strict=True))
    rows.insert(100, (rows[99][0], *[""] * 7, "/muse/elements/blink"))
    return table("x.csv", [(*titles, "Elements"), *rows])


OPENBCI = "%OpenBCI Raw EXG Data\n%Number of channels = 4\n%Sample Rate = 256 Hz\n"
EMOTIV = ["COUNTER", *NAMES, "RAW_CQ", "GYROX", "GYROY", "CQ_AF7", "SYNC"]
EMOTIV_COLUMNS = [COUNT, *X, OTHER, OTHER, OTHER, COUNT, COUNT]
SPARSE = ["" if i % 32 else 1.5 for i in range(N)]
PLAIN = ",".join(NAMES)
EXPORTS = {
    "OpenBCI": lambda: export(
        f"{OPENBCI}Sample Index, {', '.join(EXG)}, Accel Channel 0, Timestamp (Formatted)\n",
        [COUNT, *X, OTHER, stamps(PACKETS)],
        ", ",
    ),
    "old OpenBCI": lambda: export(OPENBCI, [COUNT, *X, OTHER, stamps(T, "%H:%M:%S.%f")], ", "),
    "BrainFlow": lambda: export("", [COUNT, *X, *[OTHER] * 8, 1.6e9 + T, 0 * ONE], "\t"),
    "TestBench": lambda: export(
        f"title:a, sampling:256, labels:{' '.join(EMOTIV)}\n", EMOTIV_COLUMNS
    ),
    "Emotiv EDF": lambda: writers.edf_plus("x.edf", EMOTIV, EMOTIV_COLUMNS, 256),
    "EmotivPRO": lambda: export(
        "title:a, sampling rate:eeg_256;mot_32\nTimestamp,EEG.Counter,"
        f"EEG.{',EEG.'.join(NAMES)},EEG.RawCq,MarkerType,CQ.AF7,POW.AF7.Theta,PM.Focus.Raw\n",
        [1.6e9 + T, COUNT, *X, OTHER, [""] * N, ONE, SPARSE, SPARSE],
    ),
    "Mind Monitor": mind_monitor,
    "muselsl": lambda: export(f"timestamps,{PLAIN},Right AUX\n", [(1.6e9 + T).round(3), *X, OTHER]),
    "OpenViBE": lambda: export(f"Time:256Hz,Epoch,{PLAIN},Event Id\n", [T, COUNT, *X, [""] * N]),
    "Unix milliseconds": lambda: export(f"timestamp,{PLAIN}\n", [np.rint(1.6e12 + 1e3 * T), *X]),
    "milliseconds": lambda: export(f"Time [msec],{PLAIN}\n", [1e3 * T, *X]),
    "past midnight": lambda: export(f"Uhrzeit,{PLAIN}\n", [stamps(T, "%H:%M:%S.%f"), *X]),
    "dates": lambda: export(
        f"time,{PLAIN}\n", [stamps(T, "%d/%m/%Y %I:%M:%S.%f")[:256], *X[:, :256]]
    ),
    "R": lambda: export(
        f'# fs = 256\n"",{PLAIN},state\n', [[f'"r{t}"' for t in T], *X, ["a b"] * N]
    ),
    "PhysioNet": lambda: export(
        "'Elapsed time','" + "','".join(NAMES) + "'\n'hh:mm:ss.mmm'" + ",'uV'" * 4 + "\n",
        [[f"'0:{t:06.3f}'" for t in T], *X],
    ),
    "Nihon Kohden": lambda: export(f"SamplingInterval[ms]=3.90625\n{' '.join(NAMES)}\n", X, " "),
    "Natus": lambda: export(f"% Sampling Rate\t256 Hz\n% Units\tmV\n% {PLAIN}\n", X / 1000),
    "rows are channels": lambda: table(
        "x.csv", [("Time", *T), *((name, *row) for name, row in zip(NAMES, X, strict=True))], "\t"
    ),
    "bursts": lambda: export(
        f"Timestamp,{PLAIN}\n", [1.6e9 + np.arange(N) // 128 * (0.5 - 128e-5) + 256e-5 * T, *X]
    ),
    "rounded times": lambda: export(f"time,{PLAIN}\n", [1.6e9 + np.floor(T * 2 + 0.3) / 2, *X]),
    "date and time": lambda: export(
        f"Date;Time;{';'.join(NAMES)}\n", [stamps(T, "%d.%m.%Y---"), stamps(T, "%T.%f"), *X], ";"
    ),
    "several rates": lambda: export(
        f"# Original sampling rate: 1024 Hz\n# Accelerometer fs: 52\n# fs: 256\n{PLAIN}\n", X
    ),
    "units after a slash": lambda: export(f"t/s,{'/mV,'.join(NAMES)} in mV\n", [T, *X / 1000]),
    "NeuroSky": lambda: export(f"Elapsed,{PLAIN},lowAlpha,blinkStrength\n", [T, *X, OTHER, OTHER]),
    "BrainVision": lambda: writers.brainvision("x.vhdr", NAMES, X, 256, data=".dat"),
}


@pytest.mark.parametrize("device", EXPORTS)
def test_the_same_samples_from_each_device(device):
    path = EXPORTS[device]()
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        recording = read(path)
    names = EXG if "BCI" in device or device == "BrainFlow" else NAMES
    assert recording.pick(names).channels == recording.channels
    assert (recording.sfreq, recording.samples) == (256, 256 if device == "dates" else N)
    np.testing.assert_allclose(recording.data, X[:, : recording.samples], atol=0.01)


def test_exports_with_no_titles():
    unicorn = export("", [*X, *X, *[OTHER] * 6, 66.7 * ONE, np.arange(N) + 300, ONE])
    np.testing.assert_allclose(read(unicorn, 250).data, [*X, *X], atol=1e-4)
    recording = read(export("", [*X, 1.6e12 + 1000 * T]))
    assert (len(recording.channels), recording.sfreq) == (4, 256)


def test_a_rate_with_a_thousands_comma():
    assert read(export(f"# Sampling rate: 1,000 Hz\n{PLAIN}\n", X)).sfreq == 1000


def test_dates_in_a_column_of_their_own_give_the_start():
    assert read(EXPORTS["date and time"]()).start_time == datetime(2020, 1, 1, 23, 59, 59)


def test_a_last_row_that_was_cut_off():
    path = Path(export(f"{PLAIN}\n", X))
    path.write_text(path.read_text() + "1.5,2")
    with pytest.warns(InputWarning, match="cut short"):
        np.testing.assert_allclose(read(path, 256).data, X, atol=1e-4)


def test_a_pause_in_packet_times_is_a_gap():
    path = export(f"% Sample Rate = 256\ntime,{PLAIN}\n", [PACKETS + 2 * (T >= 1.5), *X])
    with pytest.warns(InputWarning, match="gaps"):
        assert read(path).duration == pytest.approx(5, abs=0.05)


def test_milliseconds_with_no_unit_are_asked_for():
    path = export(f"Time,{PLAIN}\n", [np.arange(N) / 2.048, *X])
    with pytest.raises(InputError, match="2048 Hz if in milliseconds"):
        read(path)
    assert read(path, 2048).duration == N / 2048


@pytest.mark.parametrize(
    ("eeg", "others"),
    [
        ("C4-M1,O2-M1", "LOC-M2,E1-M2,Chin1-Chin2,THO,ABD,NAF,BODY,MIC,Leg1,Leg2,Druck"),
        ("EEG,EEG(sec)", "SaO2,H.R.,EOG(L),THOR RES,NEW AIR,OX stat"),
        ("T1,T2,T3,F1,F2,F3,H1,H2,H3,A1,A2,A3", "EKG1,EKG2,DC01,DC02,DC03"),
        ("LA1,LA2,ACC1,ACC2,TEMP1,TEMP2,HR1,HR2,LOC1,LOC2", "ECG,HR"),
        ("Fz,Cz,B'1,B'2,B'3,ACC1,ACC2,ACC3,ACC4", "A1,A2,X1,X2,X3,TEMP1"),
        ("POL G1,POL G2,POL G3,EEG C3-Ref", "POL DC01,POL EKG1"),
        ("POL LA1,POL LA2,POL X'1,POL X'2", "POL $A1,POL E,POL BP1,POL BP2,POL PG1,POL 0V"),
        ("PR1,PR2,PR3,X1,X2,X3,PL1,PL2", "PR,OSAT,REF1,GND1,ainp1,ainp2,LOC1,FiO2"),
        ("ADC1,ADC2,ADC3", "TRIG"),
        ("E1,E2,E3,E4,Cz", "STI 014"),
        ("EEG 01,EEG 02,EEG 03,EEG 04", "EOG 05"),
        ("EEG FP1-REF,EEG CZ-REF", "EEG 26-REF,EEG 27-REF,EEG 28-REF,EEG A1-REF,PHOTIC-REF,IBI"),
        ("left,right", "seizure,Accel_X"),
        ("A1,A2,A3,B1,B2,B3", "EXG1,EXG2,Erg1,MKR1+,Status"),
    ],
)
def test_channels_by_their_names(eeg, others):
    names = f"{others},{eeg}".split(",")
    assert from_array("x", noise(len(names), 9), 1, names).eeg().channels == eeg.split(",")


@pytest.mark.parametrize("column", [ONE, T > 1, COUNT, 256 * T + 7, np.arange(N) // 200 + 1])
def test_untitled_labels_and_counters_are_told_by_their_samples(column):
    np.save("x.npy", np.vstack([X, column]))
    for path in ("x.npy", export("", [*X, column.astype(int)])):
        with pytest.warns(InputWarning, match="left out ch5"):
            np.testing.assert_allclose(read(path, 256).data, X, atol=1e-4)
    np.save("dead.npy", np.insert(X, [1, 4], 0, axis=0))
    assert len(read("dead.npy", 256).channels) == 6


def test_titled_columns_that_are_no_signal():
    path = export("X1,age,X2,X3,X4,y,group\n", [X[0], 45 * ONE, X[1], 0 * ONE, X[2], ONE, 2 * ONE])
    with pytest.warns(InputWarning, match="left out age, y, group"):
        assert read(path, 256).channels == ["X1", "X2", "X3", "X4"]
    with pytest.raises(InputError, match="one column for each channel"):
        read(export("time,name,value\n", [T, ["C3", "C4"] * (N // 2), X[0]]))


def test_a_title_may_say_whose_samples_these_are():
    assert read(export("seizure\n", X[:1]), 256).channels == ["seizure"]
    assert len(read(export("patient1,patient2\n", X[:2]), 256).channels) == 2
    with pytest.raises(InputError), pytest.warns(InputWarning, match="seizure: labels"):
        read(export("ECG,seizure\n", [X[0], (T > 1) * 1]), 256)


def test_a_sidecar_comes_before_names_and_the_user_before_both():
    names = ["LA1", "LA2", "X1", "MIC"]
    path = writers.edf_plus("sub-1/ieeg/sub-1_run-1_ieeg.edf", names, X, 256)
    rows = [("SEEG", "good"), ("SEEG", "bad"), ("ECG", "n/a"), ("ECOG", "good")]
    rows = [(name, *row) for name, row in zip(names, rows, strict=True)]
    table("sub-1/sub-1_channels.tsv", [("name", "type", "status"), *rows], "\t")
    with pytest.warns(InputWarning, match="LA2: marked bad"):
        whole = open_recording(path, ReadOptions())
    assert whole.eeg().channels == ["LA1", "MIC"]
    assert whole.left_out == {"marked bad": ["LA2"], "of type ECG": ["X1"]}
    assert missing_channels(whole, names) == ["LA2", "X1"]
    assert missing_channels(whole.with_channels(["LA1-LA2"]), names) == ["X1"]
    assert whole.pick(["X1"]).eeg().channels == ["X1"]
    with pytest.warns(InputWarning, match=r"using LA2 \(marked bad\)"):
        np.testing.assert_allclose(derive(whole, ["LA2"]).read(0, N), X[[1]], atol=0.01)


def test_mne_s_bads_and_types():
    raw = writers.raw(["Cz", "Pz", "ear", "Oz"], X, 256, types=["eeg", "eeg", "eeg", "eog"])
    raw.info["bads"] = ["Pz"]
    with pytest.warns(InputWarning, match="Pz: marked bad"):
        assert read(raw).channels == ["Cz", "ear"]


@pytest.mark.parametrize(
    "form",
    ["{}-Cz", "{}:M2", "{}_REF", "POL {}", "EEG.{}", "EEG {}-G2", "{} - Ref", "{}A2", "{}.LE"],
)
def test_a_common_reference_in_the_names(form):
    recording = from_array("x", X[:3], 256, [form.format(name) for name in ("Fp1", "F7", "T3")])
    np.testing.assert_allclose(derive(recording, ["T7", "Fp1"]).read(0, N), X[[2, 0]], atol=1e-4)
    np.testing.assert_allclose(derive(recording, ["F7-T7"]).read(0, N)[0], X[1] - X[2], atol=1e-4)


def test_what_does_not_match():
    assert missing_channels(from_array("x", X[:2], 1, ["Fp1-F7", "F7-T7"]), ["Fp1"]) == ["Fp1"]
    assert missing_channels(from_array("x", X[:2], 1, ["C3-A2", "C4-A1"]), ["C3-C4"]) == ["C3-C4"]
    assert missing_channels(from_array("x", X, 1, ["T3", "H1", "H2", "H3"]), ["T7"]) == ["T7"]


def test_wrapped_samples():
    signal = scipy.signal.lfilter([1], [1, -0.9], X[0]).round(2)[:763]
    rows = [signal[i : i + 5] for i in range(0, 763, 5)]
    for path in (table("whole.txt", rows[:-1], " "), table("ragged.txt", rows, " ")):
        with pytest.raises(InputError, match="--layout wrapped"):
            read(path, 100)
    np.testing.assert_allclose(read(path, 100, layout="wrapped").data, [signal], atol=1e-4)
    assert len(read("whole.txt", 100, layout="time_first").channels) == 5
    alike = signal + noise(3, 763) / 30  # channels that are nearly the same are still channels
    assert len(read(table("x.txt", alike.T, " "), 100).channels) == 3


def test_mat_structs_with_names_and_version_7_3():
    fields = {"data": X.T, "iEEGsamplingRate": 256, "channelIndices": [1, 2, 3, 4], "sequence": 1}
    scipy.io.savemat("old.mat", {"segment": fields | {"channels": np.array(NAMES, object)}})
    with h5py.File("new.mat", "w", userblock_size=512) as file:
        file["EEG/data"], file["EEG/srate"] = X.T, [[256.0]]
        for name in NAMES:
            file[f"#refs#/{name}"] = np.array([[ord(letter)] for letter in name], np.uint16)
            file[f"#refs#/{name}"].attrs["MATLAB_class"] = np.bytes_("char")
        cells = [[file[f"#refs#/{name}"].ref] for name in NAMES]
        file.create_dataset("EEG/labels", data=cells, dtype=h5py.ref_dtype)
    scipy.io.savemat("apart.mat", {"freq": 50, "fs": 256, **dict(zip(NAMES, X, strict=True))})
    header = {"label": np.array(NAMES, object), "frequency": [256] * 4}
    scipy.io.savemat("edfread.mat", {"record": X, "hdr": header})
    for recording in map(read, ("old.mat", "new.mat", "apart.mat", "edfread.mat")):
        assert (recording.channels, recording.sfreq) == (NAMES, 256)
        np.testing.assert_allclose(recording.data, X, atol=1e-4)


def test_gzipped_files_and_nicolet():
    np.save("x.npy", X)
    plain = [writers.edf_plus("x.edf", NAMES, X, 256), writers.fif("x_raw.fif", NAMES, X, 256)]
    for path in [*plain, Path("x.npy"), Path(export("", X))]:
        Path(f"{path}.gz").write_bytes(gzip.compress(path.read_bytes()))
        np.testing.assert_array_equal(read(f"{path}.gz", 256).data, read(path, 256).data)
    Path("x.edf.gz").write_bytes(gzip.compress(b"junk" * 99))
    with pytest.raises(InputError, match=r"^x\.edf\.gz is not a valid EDF"):
        read("x.edf.gz")
    np.rint(X.T * 10).astype("<i2").tofile("n.data")
    Path("n.head").write_text(
        f"elec_names=[{PLAIN}]\nsample_freq=256\nnum_channels=4\nnum_samples={N}\n"
        "conversion_factor=0.1\nstart_ts=2020-01-01 10:00:00.000\nrec_id=1\n"
    )
    np.testing.assert_allclose(read("n.data").data, X, atol=0.06)


@pytest.mark.parametrize("name", ["x.csv.gz", "x.edf.gz"])
def test_a_gzip_past_the_limit_is_refused_in_bounded_memory(name, monkeypatch):
    monkeypatch.setattr("eegtorch.io.packed.MAX_LOADED_BYTES", 2**25)
    monkeypatch.setattr("eegtorch.io.packed._IN_MEMORY", 2**20)
    Path(name).write_bytes(gzip.compress(b"1\n" * 2**19) * 4096)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="unpacks to more than the limit"):
            read(name, 100)
        assert tracemalloc.get_traced_memory()[1] < 2**23
    finally:
        tracemalloc.stop()
