"""Downloading and opening CHB-MIT and Siena, from a server on loopback."""

import json
import re
import shlex
import shutil
from datetime import datetime
from pathlib import Path
from types import SimpleNamespace

import pytest
from helpers import ROOT
from mirror import PAIRS, chbmit, edf, serving, with_index, write
from writers import spans, table

from eegtorch import InputError, InputWarning
from eegtorch.config.build import make_plan
from eegtorch.config.compose import resolve
from eegtorch.data import bonn, public
from eegtorch.data.download import Downloader

FILES = chbmit(seconds=400)  # of 200 kB each
FIRST = "chb01/chb01_01.edf"


@pytest.fixture(autouse=True)
def _no_real_host(monkeypatch, tmp_path):
    monkeypatch.setattr(public, "HOSTS", ())
    monkeypatch.setattr(bonn, "sources", lambda letter: [])
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("EEGTORCH_CACHE", str(tmp_path / "cache"))


@pytest.fixture
def mirror():
    with serving(with_index(FILES)) as served:
        yield served


@pytest.fixture
def download(cli, mirror):
    return lambda *more, status=0: cli(
        "download", "chbmit", "--mirror", mirror.url, "--to", "d", *more, status=status
    )


def kept(folder="d"):
    paths = (path for path in Path(folder).rglob("[!.]*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def load(*overrides):
    return make_plan(resolve(overrides)).load()


def test_subjects_are_downloaded_once_and_found_with_no_path(cli, mirror, download):
    assert "eegtorch download chbmit" in cli("train", "data=chbmit", status=1).err
    said = download("--subjects", "chb02").err
    assert said.index("42.6 GB") < said.index("ODC-By") < said.index("5 of 5 files (0.6 MB)")
    assert "is not the known one" in said
    assert kept() == {path: FILES[path] for path in FILES if "chb01" not in path}
    assert {entry.subject for entry in load("data=chbmit").entries} == {"chb02"}
    mirror.asked.clear()
    download()
    assert kept() == FILES
    assert not any("chb02" in path for path, _ in mirror.asked)
    assert len(load("data=chbmit").entries) == 6
    assert [e.name for e in load("data=chbmit", "data.subjects=[chb01]").entries] == [
        "chb01_01.edf",
        "chb01_02+.edf",
        "chb01_03.edf",
    ]


def test_the_cache_is_the_default_and_a_mirror_may_hold_all_of_physionet(cli):
    with serving({f"chbmit/1.0.0/{p}": c for p, c in with_index(FILES).items()}) as whole:
        cli("download", "chbmit", "--mirror", whole.url)
    assert kept("cache/chbmit") == FILES


def test_the_manuals_recipe(cli, monkeypatch):
    """Its own commands, with a mirror, and with minutes in place of hours."""
    block = re.search(r"(?s)```\w+\n(.*?)```", (ROOT / "docs/corpora.md").read_text("utf-8"))[1]
    lines = block.replace("$ ", "").splitlines()
    download, prepare, *runs = (shlex.split(line, comments=True)[2:] for line in lines)
    with serving(with_index(chbmit(("chb01", "chb02", "chb03")))) as served:
        cli("download", *download, "--mirror", served.url)
    assert "6 recording(s) are ready: 6 new" in cli("prepare", *prepare).out
    with monkeypatch.context() as patch:
        patch.delattr("eegtorch.preparation.entries.Entries._attempt")  # nothing is left to compute
        cli("train", *runs[0], "model.epochs=3", "hydra.run.dir=subjects")
    cli("train", *runs[1], "split.first_hours=0.04", "split.step_hours=0.03", "hydra.run.dir=time")
    for folder, folds, seizures in (("subjects", 2, 6), ("time", 4, 4)):
        metrics = json.loads(Path(folder, "metrics.json").read_text())
        assert (metrics["split"]["folds"], list(metrics["subjects"])) == (folds, ["chb01", "chb02"])
        assert metrics["event"]["sensitivity"] == 1 and abs(metrics["event"]["onset_delay_s"]) < 5
        assert sum(own["seizures"] for own in metrics["subjects"].values()) == seizures
        page = Path(folder, "report.html").read_text("utf-8")
        assert "chb02" in page and "delay" in page


def test_the_overview_names_the_pairs_that_are_derived_from_each_recordings_own(cli):
    names = {"chb01_01": (*PAIRS, "FT9-FT10"), "chb01_03": ("FP1", "F7", "T7")}
    odd = {f"chb01/{name}.edf": edf(None, 120, names=own) for name, own in names.items()}
    write("d", chbmit(["chb01"]) | odd)
    said = cli("prepare", "experiment=sequence", "data=chbmit", "data.path=d").err
    assert "channels used (4): fp1-f7, f7-t7, t7-p7 (in 2), p7-o1 (in 2)\n" in said.lower()
    assert re.search("Channels left out .*: FT9-FT10", said)


def test_a_cut_connection_resumes_within_the_file(mirror, download):
    mirror.cut = (70_000, 150_000)
    assert "kept cutting the connection" in download(status=1).err
    assert FIRST not in kept()
    mirror.cut = (70_000, 10**9)
    download()
    offsets = [offset for path, offset in mirror.asked if path == FIRST]
    assert offsets == sorted(offsets) and offsets.count(0) == 1 and offsets[-1] == 150_000
    assert kept() == FILES


@pytest.mark.parametrize("ranges", [True, False])
def test_a_short_a_long_and_a_damaged_file_are_mended(mirror, download, ranges):
    mirror.ranges, (a, b, c) = ranges, list(FILES)[:3]
    write("d", FILES | {a: FILES[a][:999], b: FILES[b] + b"x", c: b"x" + FILES[c][1:999]})
    assert download().err.count("is downloaded again") == 3
    assert kept() == FILES


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"0" * 999, "wrong checksum"), (b"\n<!DOCTYPE html>", "a web page"), (None, "404")],
)
def test_a_bad_file_is_named_and_the_good_ones_stay(mirror, download, content, cause):
    mirror.files[FIRST] = content
    if content is None:
        del mirror.files[FIRST]
    assert re.search(rf"(?s)chb01_01\.edf.*{cause}.*1 of 9 files", download(status=1).err)
    assert kept() == {path: FILES[path] for path in FILES if path != FIRST}
    assert not list(Path("d").rglob("*.partial"))


@pytest.mark.parametrize("path", ["../x", "chb01/../../x", "/x", "..\\x", "C:x", "."])
def test_an_index_must_stay_in_its_folder(mirror, download, path):
    mirror.files["SHA256SUMS.txt"] += f"{'0' * 64} {path}\n".encode()
    assert "leaves the corpus's folder" in download(status=1).err
    assert [path for path, _ in mirror.asked] == ["SHA256SUMS.txt"]


def test_mistakes_are_named_before_any_file_is_fetched(cli, mirror, download, monkeypatch):
    assert "Did you mean 'chb02'" in download("--subjects", "chb2", status=1).err
    assert "Did you mean 'siena'" in cli("download", "sienna", status=1).err
    assert "names no subjects" in cli("download", "bonn", "--subjects", "A", status=1).err
    assert "is no address" in cli("download", "siena", "--mirror", "here", status=1).err
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=10**6))
    assert "needs 1.2 MB" in download(status=1).err
    mirror.files["SHA256SUMS.txt"] = b"<html>Log in"
    assert "a web page" in download(status=1).err
    assert {path.rpartition("/")[2] for path, _ in mirror.asked} == {"SHA256SUMS.txt"}


def test_the_usual_hosts_are_tried_in_order_and_must_have_the_known_index(cli, monkeypatch):
    files = {f"b/{p}": c for p, c in with_index(FILES).items()}
    projects = ("chbmit/1.0.0", "siena-scalp-eeg/1.0.0")
    files = {p.replace("b/", f"b/{to}/", 1): c for p, c in files.items() for to in projects}
    with serving(files) as hosts:
        monkeypatch.setattr(public, "HOSTS", (f"{hosts.url}/a", f"{hosts.url}/b"))
        assert "has the wrong checksum" in cli("download", "chbmit", status=1).err
        assert "Warning" not in cli("download", "siena").err  # whose index is not pinned
    assert kept("cache/siena") == FILES


def test_bonn_from_a_mirror(cli):
    with serving(with_index({"Z.zip": b"PK"})) as zips:
        assert "not the known one" in cli("download", "bonn", "--mirror", zips.url).err
    assert kept("cache/bonn") == {"Z.zip": b"PK"}


def test_the_true_index_of_chbmit(real, cli):
    files = {path.name: path.read_bytes() for path in real("index/chbmit").iterdir()}
    files["chb02/chb02-summary.txt"] = real("chbmit/summaries/chb02-summary.txt").read_bytes()
    with serving(files) as served:
        listed = public._list_files(public.RELEASES["chbmit"], served.url, Downloader())
        said = cli("download", "chbmit", "--mirror", served.url, "--subjects", "chb02", status=1)
    assert sorted(p for p in listed if p.endswith(".edf")) == sorted(
        files["RECORDS"].decode().split()
    )
    assert listed["chb02/chb02_16+.edf"][0].url.endswith("chb02_16%2B.edf")
    assert "Warning" not in said.err
    assert kept("cache/chbmit").keys() == files.keys() - {"SHA256SUMS.txt"}


@pytest.mark.filterwarnings("ignore::eegtorch.InputWarning")
def test_the_true_lists_give_all_of_chbmit(real):
    records, tiny = real("index/chbmit/RECORDS").read_text(), edf(None, 1)
    summaries = {
        f"{p.name[:5]}/{p.name}": p.read_bytes() for p in real("chbmit/summaries").iterdir()
    }
    write("d", dict.fromkeys(records.split(), tiny) | summaries | {"RECORDS": records.encode()})
    entries = load("data=chbmit", "data.path=d").entries
    assert (len(entries), len({entry.subject for entry in entries})) == (686, 23)
    assert sum(len(entry.events) for entry in entries) == 198
    for subject, folders in [("chb01", {"chb01", "chb21"}), ("chb21", {"chb21"})]:
        entries = load("data=chbmit", "data.path=d", f"data.subjects=[{subject}]").entries
        assert {entry.name[:5] for entry in entries} == folders


def test_the_true_list_of_sienas_first_patient(real):
    starts = {"PN00-1.edf": (19, 39, 33), "PN00-3.edf": (18, 15, 44)}
    files = {n: edf(datetime(2016, 1, 1, *s), 2490, names=["F8"]) for n, s in starts.items()}
    shutil.copy(real("index/siena/PN00/Seizures-list-PN00.txt"), write("d/PN00", files))
    with pytest.warns(InputWarning) as caught:
        corpus = load("data=siena", "data.path=d")
    assert [spans(entry.events) for entry in corpus.entries] == [[(1143, 1213)], [(765, 825)]]
    assert "took 18.29.29" in str([str(warning.message) for warning in caught])
    assert "3 files in the lists, but absent" in corpus.left_out[0]


def test_sienas_misprints():
    def listed(name, onset):
        return (
            f"File name: {name}\nRegistration start time: 15.43.00\nRegistration end time: "
            f"15.45.00\nSeizure start time: {onset}\nSeizure end time: 15.44.30\n"
        ).encode()

    onsets = "15.43.53 (CLINICAL ONSET); 15.43.59 (ELECTRIC ONSET)"
    lists = {"06": ("PNO6-1.edf", "1 5.43.10"), "10": ("PN10-3.edf", onsets)}
    lists["11"] = ("PN11-.edf", "15.43.20")
    for number, (name, onset) in lists.items():
        recording = edf(datetime(2016, 1, 1, 15, 43), 120, seed=int(number))
        own = f"PN{number}-{3 if number == '10' else 1}.edf"
        write(
            f"d/PN{number}", {own: recording, f"Seizures-list-PN{number}.txt": listed(name, onset)}
        )
    with pytest.warns(InputWarning, match="took 15.43.59"):
        found = {e.subject: spans(e.events) for e in load("data=siena", "data.path=d").entries}
    assert found == {"PN06": [(10, 90)], "PN10": [(59, 90)], "PN11": [(20, 90)]}


def test_subjects_are_chosen_in_any_corpus_that_has_them():
    write(".", {f"{i}.edf": edf(None, 2, seed=i) for i in range(3)})
    rows = [(f"{i}.edf", "", f"sub-0{i}") for i in range(3)]
    data = ["data=manifest", f"data.path={table('m.csv', [('path', 'events', 'subject'), *rows])}"]
    Path("1.edf").write_text("never read")
    assert [e.name for e in load(*data, "data.subjects=[sub-02,00]").entries] == ["0.edf", "2.edf"]
    with pytest.raises(InputError, match="Unknown subject 'sub-7'"):
        load(*data, "data.subjects=[sub-7]")
    with pytest.raises(InputError, match="names none"):
        load("data.subjects=[a]")
