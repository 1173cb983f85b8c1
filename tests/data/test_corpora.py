"""Folders and manifests: what is listed, what its digest covers, and what is said of it."""

import pickle
from pathlib import Path

import numpy as np
import pytest
import writers
from helpers import noise
from writers import spans, table

from eegtorch import InputWarning
from eegtorch.core.storage import fingerprint
from eegtorch.data.corpus import file_digest
from eegtorch.data.files import Annotated, Bids, Folder, Manifest
from eegtorch.data.overview import overview
from eegtorch.io import formats
from eegtorch.io.folders import find_recordings
from eegtorch.io.readers import text

HEAD, NAMES = ("onset", "duration", "trial_type"), ["C3", "C4", "ECG"]


def test_only_recordings_are_found():
    writers.brainvision("d/a/1.vhdr", NAMES, noise(3, 64), 64, data=".dat")
    table("d/b/2.dat", [("time", "C3", "label"), (0, 1.5, 0), (1, 2.5, 0)])
    table("d/b/3.csv", [("time", "value"), (0, 1.5), (1, 2.5)])
    table("d/b/log.csv", [("time", "event"), (0, "sz start")])
    table("d/b/marks.csv", [HEAD, (1, 2, "sz")])
    table("d/list.csv", [("path", "label"), ("a/1.vhdr", "x")])
    for name in ("b/._2.dat", "b/README.txt", "b/x_channels.tsv", "b/y.pdf", "b/z.1.edf.gz"):
        Path("d", name).write_text("x")
    found = find_recordings(Path("d"))
    assert list(map(formats.stem, found.recordings)) == ["1", "2", "3", "z.1"]
    assert sorted(phrase.split(" (")[0] for phrase in found.left_out()) == [
        "1 file of other formats",
        "1 manifest",
        "2 annotation files",
        "2 sidecars or notes",
    ]


def test_a_digest_covers_the_file_that_a_header_names():
    digests = []
    for seed in (0, 0, 1):
        writers.brainvision("x.vhdr", NAMES, noise(3, 64, seed=seed), 64, data=".bin")
        digests.append(
            Manifest(path=str(table("m.csv", [("path", "events"), ("x.vhdr", "")])))().digest
        )
    assert digests[0] == digests[1] != digests[2]


def bids(subject, rows):
    stem = f"bids/sub-{subject}/ieeg/sub-{subject}"
    table(f"{stem}_events.tsv", [HEAD, *rows], "\t")
    return writers.edf_plus(f"{stem}_ieeg.edf", NAMES, noise(3, 3840, seed=subject), 64)


def test_a_digest_is_as_stored_runs_have_it_unless_a_sidecar_changes_the_channels():
    path, digests = bids(1, [(5, 9, "sz")]), []
    for kind in ("EEG", "EOG"):
        rows = [("name", "type"), ("C3", "EEG"), ("C4", kind), ("ECG", "ECG")]
        table(path.with_name("sub-1_channels.tsv"), rows, "\t")
        digests.append(Bids(path="bids", seizure_words=["fit"])().entries[0].digest)
    stored = [[file_digest(path)], "ReadOptions(sfreq=None, unit=None, layout=None, decimal=None)"]
    assert fingerprint(stored) == digests[0] != digests[1]


def test_the_overview_says_all_that_is_left_out(cli):
    bids(1, [(5, 9, "sz"), (20, 1, "blink"), (30, 1, "blink")])
    bids(2, [(5, 0, "sz onset"), (26, 0, "sz offset")])
    bids(3, [(5, 0, "sz onset")])
    bids(4, []).with_name("sub-4_events.tsv").unlink()
    with pytest.warns(InputWarning):
        lines = overview(Bids(path="bids")(), ["C3"])
    assert lines[:3] == [
        "bids: 2 subjects, 2 recordings, 2.0 min (0.033 h) at 64 Hz",
        "Seizures: 2 in 2 recordings, 30 s in all",
        "Annotations ignored (2): 'blink' (2)",
    ]
    for said in ("--seizure-words", "recording: C4", "signals: ECG", "sub-3_ieeg", "sub-4_ieeg"):
        assert said in "\n".join(lines)
    result = cli("inspect", "bids")
    assert ("Channels used (2): C3, C4" in result.out, result.err) == (True, "")
    assert "'sz onset' at 5 s" in result.out


def test_chosen_channels_overrule_a_sidecar():
    rows = [("name", "status"), ("C3", "good"), ("C4", "bad")]
    table(bids(1, [(5, 9, "sz")]).with_name("sub-1_channels.tsv"), rows, "\t")
    corpus = Bids(path="bids")()
    assert "Channels left out (1), marked bad: C4" in overview(corpus)
    trusted = corpus.with_channels(["C3", "C4"])
    assert (trusted.digest, trusted.headers[0].eeg().channels) == (corpus.digest, ["C3", "C4"])


def test_a_corpus_with_no_seizure_is_called_out(cli):
    writers.edf_plus("x.edf", NAMES, noise(3, 640), 64, [(1, 2, "fit")])
    table("m.csv", [("path", "events"), ("x.edf", "")])
    assert "no seizure in any recording" in cli("inspect", "m.csv").out
    assert "Seizures: 1 in" in cli("inspect", "m.csv", "--seizure-words", "fit").out


def test_recordings_are_paired_with_annotation_files_by_name():
    for seed, name in enumerate(("p1/x", "p2/x")):
        writers.edf_plus(f"d/{name}.edf", NAMES, noise(3, 640, seed=seed), 64)
        table(f"d/{name}.csv", [("start (samples)", "end (samples)"), (64 * seed, 320)])
    found = [(entry.subject, spans(entry.events)) for entry in Annotated(path="d")().entries]
    assert found == [("p1", [(0, 5)]), ("p2", [(1, 5)])]


def test_text_is_parsed_once_and_its_warnings_are_condensed(monkeypatch):
    values, parsed, parse = noise(6, 100, 2), [], text.read_grid
    for i, rows in enumerate(values):
        table(f"d/{['normal', 'seizure'][i // 3]}/{i}.csv", [("C3", "C4"), *rows, *[("", "")] * i])
    monkeypatch.setattr(text, "read_grid", lambda *given: parsed.append(1) or parse(*given))
    corpus = Folder(100, path="d")()
    assert not parsed
    with pytest.warns(InputWarning, match="trimmed.*Likewise.*and 2 more") as caught:
        assert len(corpus.headers) == 6
    for entry, expected in zip(corpus.entries, values, strict=True):
        np.testing.assert_allclose(entry.open().read(10, 90), expected[10:90].T, rtol=1e-6)
    assert (len(parsed), len(caught)) == (6, 1)
    copy = pickle.loads(pickle.dumps(corpus))
    np.testing.assert_array_equal(copy.entries[5].open().data, corpus.entries[5].open().data)
