"""Seizure marks in every format, wording and unit of time."""

import json
import warnings
from datetime import datetime
from pathlib import Path

import mne
import numpy as np
import pytest
import writers
from helpers import noise
from writers import spans, table

from eegtorch import InputError, InputWarning, read
from eegtorch.data.files import Annotated, Bids, Manifest
from eegtorch.io.annotations.event_times import Frame
from eegtorch.io.annotations.marks import Mark, find_seizures
from eegtorch.io.annotations.reading import read_annotations, write_szcore
from eegtorch.io.annotations.wording import role
from eegtorch.io.events import Event
from eegtorch.io.recording import ReadOptions

NIGHT = Frame(64, datetime(2020, 2, 1, 23, 59, 30), 120)


def events(text, frame=NIGHT, name="a.csv", **options):
    Path(name).write_text(text, encoding="utf-8")
    return spans(read_annotations(Path(name), None, ReadOptions(**options), lambda: frame).events)


WORDINGS = {
    "seizure": "sz_foc_ia_nm|Seizure #2|SZ1|GTCS|Anfall|Crise généralisée|fnsz|Comment/Seizure"
    "|non-convulsive seizure|Seizure, no clinical signs|not responding during seizure"
    "|Event no 3 seizure|Convulsión|Seizure, artefact unlikely|seizure after waking"
    "|focal onset seizure|Focal without awareness seizure|Focal impaired awareness|Typical absence"
    "|Focal non-motor seizure|without loss of consciousness focal seizure|epileptic spasms"
    "|Seizure during monitoring|focal with no warning seizure|Seizure, alarm pressed"
    "|Focal preserved consciousness seizure without observable manifestations"
    "|Focal without automatisms seizure|Focal not aware seizure|patient not responsive seizure"
    "|nicht bewusst erlebter fokaler Anfall|Seizure, lights on|Seizure with lights off|NCSE",
    "start": "SzStart|sz onset|SEIZURESTART|Anfallsbeginn|début de crise|eeg sz start|sz on|szon",
    "end": "SzEnd|End of seizure|Seizure_offset|Anfallsende|fin de crise|Seizure (end)|sz off"
    "|seizure resolved|Seizure finished|sz off-set",
    None: "not a seizure|no EEG seizure|No evidence of seizures|NoSeizure|non-seizure|pre-ictal"
    "|interictal|Post-ictal|seizure-free|seizure: no|kein Anfall|pas de crise|seizure medication"
    "|psychogenic seizure|non-epileptic seizure|size|eyes closed|onset|wasn't a seizure"
    "|w/o seizure|negative for seizure|absence of seizure|seizure=0|after the seizure"
    "|prior to seizure|false alarm seizure|Seizure (rejected)|seizure unlikely|seizure onset zone"
    "|Seizure detection on|@SeizuresProcessed|Start seizure monitoring|Sz Detector OFF"
    "|Spike/Seizure analysis stopped|Monitoring for seizures|Seizure alerts enabled|seizure burden"
    "|Anfallserkennung an|Seizure and spike detection started|without signs of seizure"
    "|Detection: seizure on|Seizure-Detection paused|Seizure AI on|Sz det off|Seizure mode"
    "|Seizure (detection on)|Admitted for seizures|Last seizure 2 days ago|0 seizures|Seizures: 0"
    "|focal slowing without seizure|focal no EEG seizure|Seizure not detected|Seizure count reset",
}


@pytest.mark.parametrize("expected", WORDINGS)
def test_wording(expected):
    texts = WORDINGS[expected].split("|")
    assert {text: role(text) for text in texts} == dict.fromkeys(texts, expected)


def test_an_option_names_further_words(cli):
    assert [role(t, ["kohtaus", "発作"]) for t in ("Kohtaus", "no kohtaus", "発作終了")] == [
        "seizure",
        None,
        "end",
    ]
    marks = [(1, 2, "Kohtaus"), (5, 0, "onset"), (8, 0, "offset"), (9, 1, "sz")]
    path = writers.edf_plus("x.edf", ["C3"], noise(1, 640), 64, marks)
    assert read(path).ignored == {"Kohtaus": 1, "onset": 1, "offset": 1}
    assert "'Kohtaus' (1)" in cli("inspect", path).out
    words = ["kohtaus", "onset", "offset"]
    assert spans(read(path, seizure_words=words).events) == [(1, 3), (5, 8), (9, 10)]
    found = cli("inspect", path, "--seizure-words", "kohtaus", "--json").out
    assert len(json.loads(found)["events"]) == 2


STYLES = [
    lambda a, b: [(a, b - a, "seizure")],
    lambda a, b: [(a, b - a, "Seizure, ends with a cough")],
    lambda a, b: [(a, 0, "sz onset"), (b, 0, "sz offset")],
    lambda a, b: [(a, 1, "Seizure onset"), (b, 1, "Seizure end")],
    lambda a, b: [(a, 3, "Seizure onset"), (b, 3, "Seizure end")],
    lambda a, b: [(a, 0, "SzStart"), (a + 3, 0, "seizure spreads left"), (b, 0, "SzEnd")],
    lambda a, b: [(a, 0, "Seizure"), (b, 0, "offset")],
    lambda a, b: [(a, 0, "SZ EVENT"), (b, 0, "N ELECTROGRAPHIC END")],
    lambda a, b: [(a, 0, "onset"), (a + 3, 0, "patient says she feels a sz"), (b, 0, "offset")],
    lambda a, b: [(a, 0, "EEG onset"), (a + 1, 0, "sz"), (b - 3, 0, "clinical end"), (b, 0, "end")],
    lambda a, b: [(a, 0, "onset (LA1)"), (a + 3, 0, "sz spreads"), (b, 0, "offset left")],
    lambda a, b: [(a, 0, "UEO"), (a + 3, 0, "sz"), (b, 0, "definite off")],
    lambda a, b: [(a, 0, "EEG sz start"), (a + 3, 0, "clinical sz onset"), (b, 0, "sz end")],
]


@pytest.mark.parametrize("seed", range(len(STYLES)))
def test_the_same_seizures_in_every_format_and_style(seed):
    rng = np.random.default_rng(seed)
    truth = [(t + rng.integers(80) / 16, t + 12 + rng.integers(80) / 16) for t in (5, 35)]
    marks = [mark for pair in truth for mark in STYLES[seed](*pair)]
    marks = sorted([*marks, (1, 2, "not a seizure"), (30, 0, "eyes closed")])
    signal, found = (["C3", "C4"], noise(2, 3840), 64), {}
    for write, name in [
        (writers.edf_plus, "bids/sub-1/eeg/sub-1_eeg.edf"),
        (writers.brainvision, "x.vhdr"),
        (writers.fif, "x_raw.fif"),
        (writers.eeglab, "x.set"),
    ]:
        found[name] = read(write(name, *signal, marks))
    kind = rng.choice(["eventType", "trial_type", "value", "description", "label"])
    table("bids/sub-1/eeg/sub-1_events.tsv", [("onset", "duration", kind), *marks], "\t")
    with pytest.warns(InputWarning, match=r"'eyes closed' \(1\)"):
        found["bids"] = Bids(path="bids")().entries[0]
    rows = [(text, 1000 * onset, 1000 * (onset + length)) for onset, length, text in marks[::-1]]
    found["table"] = read_annotations(table("a.csv", [(kind, "start_ms", "End (msec)"), *rows]))
    for name, result in found.items():
        np.testing.assert_allclose(spans(result.events), truth, atol=1e-3, err_msg=name)
        assert sum(result.ignored.values()) == 2, name


def test_a_seizure_with_no_end_is_named_and_joins_no_other():
    marks = [Mark(10, 0, "sz onset"), Mark(100, 0, "sz onset"), Mark(130, 0, "sz end")]
    with pytest.warns(InputWarning, match="'sz onset' at 10 s, 'sz end' at 900 s"):
        found = find_seizures([*marks, Mark(900, 0, "sz end")], "x", None)
    assert spans(found.events) == [(10, 10), (100, 130), (900, 900)]


def test_an_earlier_mention_does_not_lengthen_a_seizure():
    marks = [Mark(40, 0, "sz onset"), Mark(70, 0, "sz end")]
    with pytest.warns(InputWarning, match="'small seizure' at 10 s"):
        found = find_seizures([Mark(10, 0, "small seizure"), *marks], "x", None)
    assert spans(found.events) == [(10, 10), (40, 70)]


@pytest.mark.parametrize("edges", [("onset", "sz offset"), ("sz onset", "end")])
@pytest.mark.parametrize(
    ("time", "text"),
    [(35, "pt feels a seizure coming"), (55, "nurse asks if sz has stopped"), (85, "I had a sz")],
)
def test_what_people_say_moves_no_seizure_that_is_marked(edges, time, text):
    found = find_seizures([*map(Mark, (40, 70), (0, 0), edges), Mark(time, 0, text)], "x", None)
    assert (spans(found.events), text in found.ignored) == ([(40, 70)], time != 55)


def test_a_mark_that_swallows_a_plain_seizure_is_named():
    with pytest.warns(InputWarning, match="joined 'Seizure study', from 0 s"):
        find_seizures([Mark(0, 120, "Seizure study"), Mark(40, 30, "Seizure")], "x", None)


def test_what_starts_and_stops_may_only_be_about_seizures():
    marks = [Mark(2, 0, "Seizure finder started"), Mark(115, 0, "Seizure finder stopped")]
    with pytest.warns(InputWarning, match="with doubt: 'Seizure finder started'"):
        find_seizures(marks, "x", None)


@pytest.mark.parametrize(
    "text",
    [
        "Onset (samples),Duration (samples)\n2560,1920",
        "Onset [min],Duration (minutes)\n0.6666667,0.5",
        "startSample,endSample\n2560,4480",
        "onset,duration\n40 s,0.5 min",
        "Start,End\n00:40,01:10",
        "Start (elapsed),End\n00:00:40,00:01:10",
        "Start,End\n12:00:10 AM,12:00:40 AM",
        "Start,End\n2020-02-02T00:00:10,2020-02-02 00:00:40.000",
        "Start,End\n02/02/2020 00:00:10,2 Feb 2020 00:00:40",
        "Datum;Beginn;Ende\n2.2.2020;00:00:10;00:00:40",
        "onset,duration,description\n1970-01-01 00:00:40,30.0,seizure",
        "# MNE-Annotations\n# onset, duration, description\n40.0,30.0,seizure",
        "time,event\n40,sz start\n50,moves\n70,sz end",
        "onset,duration,trial_type,value\n40,n/a,seizure,onset\n70,n/a,seizure,offset",
        "onset,duration,trial_type,value\n40,30,n/a,seizure\n80,5,artifact,3",
        "onset,duration,seizure\n0,40,0\n40,30,1",
        "start,end\n43863.000115741,43863.000462963",
        'onset,duration,type,comment\n40,30,sz,"two\nlines"',
        "Seizure no,onset,duration\n1,40,30",
        "onset,duration\nms,(s)\n40000,30",
        "onset,duration,unit\n40000,30000,ms",
        "Seizure times (milliseconds)\nonset,duration\n40000,30000",
        "t_start,tmax\n0 days 00:00:40,0 days 00:01:10",
        "onset,duration,end\n40,,70",
        "onset,duration,comment\n40,30,long post-ictal phase",
        "onset,duration,type,seizure spread\n40,30,sz,no\n90,5,blink,yes",
        "onset,duration,isSeizure\n40,30,True\n90,5,False",
        "date,onset (elapsed),duration (approx)\n2020-02-01,00:00:40,30",
        "onset,duration,what\n0,40,eyes closed\n40,30,seizure",
        "Record,file,onset,duration\n1,a.mp4,40,10\n2,b.mp4,50,20",
        "'onset','duration'\n'40','30'",
        '"onset,duration,type"\n"40,30,sz"',
        'Ward 3\n\n"ONSET";"Duration";;\ns;s;;\n"40,0";30;;\n;;;\nTotal;30;;\nExported today',
    ],
)
def test_tables_of_one_seizure(text):
    with warnings.catch_warnings(action="ignore" if "Total" in text else "error"):
        assert events(text) == [(40, 70)]


@pytest.mark.parametrize("second", [[(900, 0, "Seizure"), (930, 0, "end")], [(900, 30, "sz 2")]])
def test_a_start_with_no_end_does_not_run_on_into_the_next_seizure(second):
    marks = [Mark(*mark) for mark in [(40, 0, "sz onset"), *second, (930, 0, "sz end")]]
    with pytest.warns(InputWarning, match="'sz onset' at 40 s"):
        assert spans(find_seizures(marks, "x", None).events) == [(40, 40), (900, 930)]


def test_marks_far_apart_are_joined_with_a_warning():
    marks = [
        Mark(40, 0, "sz onset"),
        Mark(900, 0, "seizure goes on, jerks"),
        Mark(4000, 0, "sz end"),
    ]
    path = writers.edf_plus("x.edf", ["C3"], noise(1, 5000), 1, [m[:3] for m in marks])
    with pytest.warns(InputWarning, match=r"over 10 min: 40–4000 s \('sz onset'\)"):
        assert spans(read(path).events) == [(40, 4000)]


@pytest.mark.parametrize("title", ["stage", "stim_file"])
def test_a_table_with_no_types_says_that_all_its_rows_count(title):
    with pytest.warns(InputWarning, match=f"every row counts.*'{title}'"):
        events(f"onset,duration,{title}\n0,30,W")


def test_a_column_of_kinds_of_seizure():
    with pytest.warns(InputWarning, match="for kinds of seizure"):
        assert events("onset,duration,class\n1,2,Focal aware\n5,1,absence") == [(1, 3), (5, 6)]


def test_one_table_for_several_recordings(cli):
    rows = [("File", "start", "end"), ("a.edf", 1, 2), ("", 4, 5), (r"D:\eeg\B.edf", 6, 8)]
    table("all/seizures.csv", rows)
    for name in "abc":
        writers.edf_plus(
            f"all/{name.replace('b', 'B')}.edf", ["C3"], noise(1, 640, seed=ord(name)), 64
        )
    table("m.csv", [("path", "events"), *((f"all/{n}.edf", "all/seizures.csv") for n in "aBc")])
    for corpus in (Manifest(path="m.csv"), Annotated(path="all")):
        with pytest.warns(InputWarning, match="c.edf|empty in line 3"):
            found = {Path(entry.name).stem: spans(entry.events) for entry in corpus().entries}
        assert found == {"a": [(1, 2), (4, 5)], "B": [(6, 8)], "c": []}
    assert r"at 6 s, for 2 s, in D:\eeg\B.edf" in cli("inspect", "all/seizures.csv").out
    write_szcore(Path("B_events.tsv"), [Event(6, 2)], 10)
    scores = json.loads(cli("score", "all/seizures.csv", "B_events.tsv", "--json").out)
    assert scores["sample"]["f1"] == 1
    with pytest.raises(InputError, match="several recordings: p1, p2"):
        read_annotations(
            table("x.csv", [("patient", "start", "end"), ("p1", 1, 2), ("p2", 3, 4)]), "a.edf"
        )


def test_trigger_codes_are_no_seizures():
    assert events("onset,duration,value\n1,1,1\n5,1,2") == []
    assert events("onset,duration,value\n1,1,1\n5,1,2", seizure_words="2") == [(5, 6)]


def test_times_of_day():
    assert events("Start,End\n23:59:50,00:00:20") == [(20, 50)]
    assert events("Start,End\n00:00:10,00:00:40", times="clock") == [(40, 70)]
    assert events("Start,End\n00:00:10,00:00:40", times="elapsed") == [(10, 40)]
    assert events("Start,End\n01/02/2020 23:59:50,02/02/2020 00:00:20") == [(20, 50)]
    with pytest.warns(InputWarning, match="as elapsed"):
        assert events("Start,End\n00:00:10,00:00:40", Frame()) == [(10, 40)]


@pytest.mark.parametrize(
    ("text", "frame", "cause"),
    [
        ("Start,End\n00:00:10,00:00:40", NIGHT, "--times elapsed|clock"),
        ("Start,End\n23:59:50,00:00:20", Frame(), "--start"),
        ("Start,End\n2021-05-05 10:00:00,2021-05-05 10:01:00", NIGHT, "Correct the date"),
        ("Onset (samples),Duration (samples)\n1,2", Frame(), "--sfreq"),
        ("Onset (epochs),Duration (epochs)\n1,2", NIGHT, "not understood"),
        ("Onset (min),Duration\n1,2", NIGHT, "has none"),
        ("start,end\n0.41713,0.41748", NIGHT, "spreadsheet's days"),
        ("40,70,30\n", NIGHT, "needs a header"),
    ],
)
def test_what_is_ambiguous_is_asked(text, frame, cause):
    with pytest.raises(InputError, match=cause):
        events(text, frame)


SIENA = """PN77
Seizure n 1
File name: PN77-1.edf
Registration start time: 23.59.30
Registration end time:  00.01.30
Seizure start time: 00.00.10 (CLINICAL ONSET)
Seizure end time: 00:00.40
"""
CORPORA = {
    "Seizures-list-PN77.txt": SIENA,
    "PN77-1.tse": "version = tse_v1.0.0\n\n0 40 bckg 1.0\n40.0 70.0 cpsz 1.0\n70 120 bckg 1.0",
    "PN77-1.csv_bi": "# duration = 120.0 secs\nchannel,start_time,stop_time,label\nTERM,40,70,seiz",
    "PN77-1_a1.tsv": "# first reader\n\n40\t70\tF-BTC\tHem:R\n",
}


@pytest.mark.parametrize("name", CORPORA)
def test_the_corpora_s_own_files_singly_and_as_folders(name, cli):
    Path("true").mkdir()
    assert events(CORPORA[name], Frame(), f"true/{name}") == [(40, 70)]
    write_szcore(Path("found/PN77-1_events.tsv"), [Event(40, 30)], 120)
    for pair in (("true", "found"), (f"true/{name}", "found/PN77-1_events.tsv")):
        result = cli("score", *pair, "--json")
        assert (json.loads(result.out)["sample"]["f1"], result.err) == (1, "")


def test_a_siena_list_yields_to_the_recording_where_its_start_is_misprinted():
    with pytest.warns(InputWarning, match="took the latter"):
        assert events(SIENA.replace("23.59.30", "20.59.30"), name="list.txt") == [(40, 70)]


def test_annotations_that_mne_saved_from_a_cropped_recording():
    raw = writers.raw(["C3"], noise(1, 6400), 64, [(60, 30, "seizure")])
    raw.set_meas_date(1e9).crop(20).save("x_raw.fif", verbose="error")
    recording = read("x_raw.fif")
    assert (recording.start_time, spans(recording.events)) == (
        datetime(2001, 9, 9, 1, 47),
        [(40, 70)],
    )
    for name in map(Path, ("a.txt", "a.csv", "a-annot.fif")):
        with mne.use_log_level("error"):
            raw.annotations.save(name)
        assert spans(read_annotations(name, frame=lambda: Frame.of(recording)).events) == [(40, 70)]


@pytest.mark.parametrize("name", ["sub-1/eeg/sub-1_events.tsv", "sub-1_eeg_events.tsv"])
def test_score_pairs_a_bids_tree_with_predictions(name, cli):
    head = ("onset", "duration", "trial_type")
    for subject, rows in {1: [(4, 3, "sz"), (8, 1, "blink")], 2: [(4, 0, "sz onset")]}.items():
        stem = f"bids/sub-{subject}/eeg/sub-{subject}"
        writers.edf_plus(f"{stem}_eeg.edf", ["C3"], noise(1, 640), 64)
        table(f"{stem}_events.tsv", [head, *rows], "\t")
    table("bids/derivatives/sub-1/sub-1_events.tsv", [head, (1, 1, "sz")], "\t")
    found = table(f"out/{name}", [head, (4, 3, "sz")], "\t")
    for other in ("windows.csv", "report.html", "annotations.txt", "annotations.edf"):
        found.with_name(found.name.replace("events.tsv", other)).write_text("x")
    result = cli("score", "bids", "out", "--json")
    assert json.loads(result.out)["sample"]["f1"] == 1
    assert "ignored 'blink' (1)" in result.err
    assert "sub-2_events.tsv ('sz onset' at 4 s)" in result.err
    assert "annotations" not in result.err


def test_a_reference_with_no_seizure_is_called_out(cli):
    write_szcore(Path("a.tsv"), [], 60)
    assert "with 0 seizure(s)" in cli("inspect", "a.tsv").out
    assert "no seizure at all" in cli("score", "a.tsv", "a.tsv").err
