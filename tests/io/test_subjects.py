"""Whose each recording is, and that a split keeps a subject on one side."""

import json
import re
import shlex
from pathlib import Path

import pytest
import writers
from helpers import noise, rows
from writers import table

from eegtorch import InputError, InputWarning
from eegtorch.config.compose import resolve
from eegtorch.config.objects import build
from eegtorch.data.files import Annotated, Folder, Manifest
from eegtorch.data.splits import Holdout
from eegtorch.io import subjects
from eegtorch.io.annotations.reading import write_szcore
from eegtorch.io.events import Event


def tree(paths):
    for i, path in enumerate(paths.split()):
        writers.edf_plus(f"d/{path}.edf", ["C3"], noise(1, 1920, seed=i), 64, [(5 + i, 10, "sz")])


@pytest.mark.parametrize(
    ("paths", "expected"),
    [
        ("anna/a bob/a", "anna bob"),
        ("2023/patient1/a 2023/patient2/b 2024/patient1/c", "patient1 patient2 patient1"),
        ("2023/anna/a 2024/anna/b 2024/bob/c", "anna anna bob"),
        ("boston/P01/a paris/P02/b", "P01 P02"),
        ("siteA/anna/a site_2/bob/b", "anna bob"),
        ("awake/anna/a asleep/anna/b awake/bob/c", "anna anna bob"),
        ("study/anna/2023-01-05/a study/bob/night1/b", "anna bob"),
        ("p1/2023/a old/p2/b", "p1 p2"),
        ("2023/01/anna/a 2023_Q2/anna/b 2024/01/bob/c", "anna anna bob"),
        ("drug/S01/a placebo/S01/b pre_op/S02/c", "S01 S01 S02"),
        ("2023/p1_a eyes_open/p1 2024/p2_b", "p1 p1 p2"),
        ("p1_night1/a p1_2024/b anna_2023/c 2024-01-05_anna/d", "p1 p1 anna anna"),
        ("2023/patient1/a 2024/Patient_01/b", "patient1 patient1"),
        ("anna/a p1/a p10/a p1_extra Anna2", "anna p1 p10 p1 anna"),
        ("pt_2023_001/a pt_2023_002/a", "pt_2023_001 pt_2023_002"),
        ("chb01/chb01_03 chb21/chb21_19 chb02_16", "chb01 chb01 chb02"),
        ("edf/train/aaaaaaac/s001/aaaaaaac_s001_t000", "aaaaaaac"),
    ],
)
def test_the_folders_that_are_subjects(paths, expected):
    assert subjects.by_folders(paths.split(), "d") == expected.split()


@pytest.mark.parametrize(
    ("paths", "expected"),
    [("boston/anna/a paris/bob/b", "anna bob"), ("boston/p1_a paris/p1_b", "p1 p1")],
)
def test_doubtful_folders_are_named_with_a_pattern_that_works(paths, expected):
    with pytest.warns(InputWarning, match="took the folders") as caught:
        subjects.by_folders(paths.split(), "d")
    pattern = re.search("--subject-from '(.*?)'", str(caught[0].message))[1]
    assert subjects.by_pattern(paths.split(), pattern) == expected.split()


@pytest.mark.parametrize("loose", ["a_loose", "z_loose"])
def test_a_loose_file_leaves_the_split_by_subject(loose, train):
    tree(f"{loose} p1/a p1/b p2/a p2/b p3/a p3/b")
    with pytest.warns(InputWarning, match=f"{loose}.edf.*subject of its own"):
        corpus = Annotated(path="d")()
    assert Holdout().unit(corpus) == "subject"
    assert set(corpus.subjects) == {f"{loose}.edf", "p1", "p2", "p3"}
    train("data=annotated", "data.path=d", "model=logreg", "features=wavelet", "data.window=128")
    tested = {row["recording"] for row in rows("run/predictions.csv")}
    assert all((f"p{i}/a.edf" in tested) == (f"p{i}/b.edf" in tested) for i in (1, 2, 3))


def test_inspect_lists_the_subjects_and_training_takes_the_same_pattern(cli):
    tree("p1_a p1_b p2_a")
    assert "--subject-from '(p[0-9]+)'" in cli("inspect", "d").out
    said = cli("inspect", "d", "--subject-from", r"^(p\d{1,2})_").out
    assert "with their recordings: p1 (2), p2 (1)" in said
    node = resolve(shlex.split(said.partition("Train on it with")[2]))["data"]
    assert build({key: node[key] for key in ("_target_", "path", "subject_from")})().subjects == [
        "p1",
        "p1",
        "p2",
    ]


def test_a_pattern_names_the_subjects_of_any_corpus():
    tree("normal/chb01_a seizure/chb21_b seizure/chb02_c")
    listed = [(path.as_posix(), "", "x") for path in sorted(Path("d").rglob("*.edf"))]
    table("m.csv", [("path", "events", "subject"), *listed])
    for kind, path in ((Folder, "d"), (Annotated, "d"), (Manifest, "m.csv")):
        assert kind(path=path, subject_from=r"/(\w+)_")().subjects == ["chb01", "chb02", "chb01"]


@pytest.mark.parametrize(
    ("pattern", "cause"), [("(p", "no regular"), ("p1", "no group"), (r"(p\d)", "in extra.edf")]
)
def test_a_pattern_that_does_not_do_is_refused(pattern, cause):
    tree("p1/a extra")
    with pytest.raises(InputError, match=cause):
        Annotated(path="d", subject_from=pattern)()


def test_score_averages_over_the_subjects_of_a_pattern(cli):
    for i, name in enumerate(("x_1", "x_2", "y_1")):
        write_szcore(Path(f"true/{name}_events.tsv"), [Event(40 + i, 30)], 120)
        write_szcore(Path(f"found/{name}_events.tsv"), [Event(40 + i, 30)] * (i < 2), 120)
    for given, expected in (((), 2 / 3), (("--subject-from", "(.)_"), 1 / 2)):
        scores = json.loads(cli("score", "true", "found", "--json", *given).out)
        assert scores["event"]["sensitivity"] == pytest.approx(expected)


def test_score_finds_the_subjects_of_a_table_that_names_no_folders(cli):
    names = ("anna/a", "anna/b", "bob/c")
    table(
        "true.csv", [("file", "start", "end"), *((n[-1], 40 + i, 70) for i, n in enumerate(names))]
    )
    for i, name in enumerate(names):
        write_szcore(Path(f"found/{name}_events.tsv"), [Event(40, 30)] * (i < 2), 120)
    for given in ((), ("--subject-from", "(.*)/")):
        scores = json.loads(cli("score", "true.csv", "found", "--json", *given).out)
        assert scores["event"]["sensitivity"] == pytest.approx(1 / 2)


def test_a_manifest_may_give_its_subjects_another_title():
    tree("a b")
    table("m.csv", [("path", "events", "Patient ID"), ("d/a.edf", "", 7), ("d/b.edf", "", 7)])
    assert Manifest(path="m.csv")().subjects == ["7", "7"]
    table("m.csv", [("path", "events", "exclude"), ("d/a.edf", "", "x")])
    with pytest.warns(InputWarning, match="whatever is in the column 'exclude'"):
        Manifest(path="m.csv")()
    table("m.csv", [("path", "events", "patient", "case"), ("d/a.edf", "", 7, 1)])
    with pytest.warns(InputWarning, match="no subjects from 'patient', 'case'"):
        Manifest(path="m.csv")()
