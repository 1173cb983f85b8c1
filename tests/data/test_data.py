"""Data sets and splits."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import noise, write_edf

from eegtorch import InputError, InputWarning
from eegtorch.data.bonn import bonn
from eegtorch.data.corpus import Corpus, Entry
from eegtorch.data.files import Bids, ChbMit, Folder, Manifest
from eegtorch.data.simulated import simulated
from eegtorch.data.splits import CrossValidation, Everything, Holdout, LeaveSubjectOut, Sampling
from eegtorch.data.uci import uci
from eegtorch.data.windows import Windowing, Windows
from eegtorch.io.events import Event


def layout(seed, subjects):
    """A corpus of 60 recordings with uneven numbers of windows."""
    rng = np.random.default_rng(seed)
    names = [f"s{i // 4}" if subjects else None for i in range(60)]
    entries = [Entry(str(i), None, str(i), "ab"[i % 2], subject=s) for i, s in enumerate(names)]
    recording = np.arange(60).repeat(rng.integers(1, 9, 60))
    zero = 0 * recording
    return Corpus("x", entries, ["a", "b"]), Windows(
        recording, zero, zero, zero, zero, recording % 2, zero, zero
    )


@pytest.mark.parametrize("split", [Holdout(), CrossValidation(), Everything(), LeaveSubjectOut()])
@pytest.mark.parametrize("seed", range(4))
def test_no_recording_or_subject_is_on_two_sides(split, seed):
    subjects = seed % 2 or isinstance(split, LeaveSubjectOut)
    corpus, windows = layout(seed, subjects)
    groups, folds = windows.recording // (4 if subjects else 1), split.make(corpus, windows, seed)
    for fold in folds:
        parts = [fold.train, fold.validation, fold.test]
        assert sorted(np.concatenate(parts)) == list(range(len(windows)))
        assert sum(len(set(groups[part])) for part in parts) == len(set(groups))
        assert all(set(windows.label[part]) == {0, 1} for part in parts if len(part))
    if len(folds) > 1:
        assert sorted(np.concatenate([fold.test for fold in folds])) == list(range(len(windows)))


def test_given_folds_are_used_and_missing_subjects_are_named():
    corpus, windows = layout(0, subjects=False)
    entries = [replace(entry, fold=str(i // 20)) for i, entry in enumerate(corpus.entries)]
    folds = CrossValidation().make(replace(corpus, entries=entries), windows, 0)
    assert [set(windows.recording[fold.test] // 20) for fold in folds] == [{0}, {1}, {2}]
    with pytest.raises(InputError, match="needs subjects"):
        LeaveSubjectOut().make(corpus, windows, 0)


def test_sampling_balances_and_limits():
    labels, rng = np.array([0] * 1000 + [1] * 10), np.random.default_rng(0)
    assert np.bincount(labels[Sampling(3).thin(rng, np.arange(1010), labels)]).tolist() == [30, 10]
    assert np.bincount(labels[Sampling(3, 20).thin(rng, np.arange(1010), labels)]).tolist() == [
        15,
        5,
    ]


@pytest.mark.parametrize(
    ("window", "shortest", "expected"),
    [
        ("4s", 5000, 800),
        ("auto", 300, 300),
        ("whole", 5000, 5000),
        ("half", 1024, 512),
        ("half", 9999, 2048),
    ],
)
def test_window_lengths(window, shortest, expected):
    assert Windowing(window).length(200, shortest) == expected


def test_the_simulator_is_seeded_and_has_3_hz_seizures():
    corpus = simulated(3, channels=4)
    assert (
        corpus.digest == simulated(3, channels=4).digest != simulated(3, channels=4, seed=1).digest
    )
    seizure = corpus.entries[-1].open().data
    assert len(seizure) == 4
    assert 2.3 < np.abs(np.fft.rfft(seizure[0]))[20:].argmax() / 23.6 + 20 / 23.6 < 6.9


def test_a_folder_puts_the_seizure_class_last_and_notices_copies():
    for i, label in enumerate(["ictal", "preictal", "interictal"]):
        Path("d", label).mkdir(parents=True)
        np.save(Path("d", label, "x.npy"), noise(300, seed=i))
    Path("d/ictal/.DS_Store").write_text("x")
    assert Folder(100, path="d")().classes == ["interictal", "preictal", "ictal"]
    shutil.copy("d/ictal/x.npy", "d/ictal/y.npy")
    with pytest.warns(InputWarning, match="is a copy of"):
        Folder(100, path="d")()


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("path,label\nabsent.npy,a\n", "line 2"),
        ("path,label\nx.npy,a\n./x.npy,b\n", "listed twice"),
        ("path,label,sfreq\nx.npy,a,fast\n", "sfreq is 'fast'"),
        ("path,label\nx.npy,\n", "label is empty"),
        ("file,label\nx.npy,a\n", "path"),
    ],
)
def test_a_bad_manifest_names_the_cause(table, message):
    np.save("x.npy", noise(300))
    Path("m.csv").write_text(table)
    with pytest.raises(InputError, match=message):
        Manifest(path="m.csv")()


def test_names_that_differ_only_in_case_stay_apart_with_a_warning():
    np.save("x.npy", noise(300))
    np.save("y.npy", noise(301))
    Path("m.csv").write_text("path,label,subject\nx.npy,a,p1\ny.npy,sz,P1\n")
    with pytest.warns(InputWarning, match="'p1' and 'P1' count as two subjects"):
        assert [entry.subject for entry in Manifest(path="m.csv")().entries] == ["p1", "P1"]


def test_bids_and_chbmit_trees():
    write_edf("bids/sub-01/ses-1/eeg/sub-01_run-1_eeg.edf", [("C3", noise(1280))])
    Path("bids/sub-01/ses-1/eeg/sub-01_run-1_events.tsv").write_text(
        "onset\tduration\teventType\n2\t3\tsz\n"
    )
    write_edf("chb/chb21/chb21_01.edf", [("C3-P3", noise(1280))])
    Path("chb/chb21/chb21-summary.txt").write_text(
        "File Name: chb21_01.edf\nSeizure 1 Start Time:  2 seconds\nSeizure 1 End Time: 5 seconds\n"
    )
    for corpus, subject in ((Bids(path="bids")(), "sub-01"), (ChbMit(path="chb")(), "chb01")):
        assert [(e.subject, e.events) for e in corpus.entries] == [(subject, [Event(2, 3)])]


def test_the_uci_table_joins_back_into_bonns_recordings(real):
    corpus = uci("A-B-C-D-E", str(real("uci")))
    assert len(corpus.entries) == 500
    originals = bonn("A-B-C-D-E", str(real("bonn")), False).entries
    labels = {e.open().data[0, :4094].tobytes(): e.label for e in originals}
    assert all(labels[e.open().data.tobytes()] == e.label for e in corpus.entries)
