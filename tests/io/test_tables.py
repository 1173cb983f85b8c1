"""The role of each column of an annotation table, and the user's word on them."""

import json
import random
import re
import shlex
import warnings
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path

import pytest
import writers
from helpers import noise
from writers import spans, table

from eegtorch import InputError, InputWarning
from eegtorch.config.compose import resolve
from eegtorch.config.objects import build
from eegtorch.data.files import Annotated, Manifest
from eegtorch.io import folders
from eegtorch.io.annotations.event_times import Frame
from eegtorch.io.annotations.reading import read_annotations, write_szcore
from eegtorch.io.events import Event
from eegtorch.io.recording import ReadOptions

START = datetime(2024, 3, 5, 10)
MORNING, SEIZURE = Frame(64, START, 120), [(40, 70)]


def heard(call):
    """A call's result, or None if it was refused, and all that it said."""
    with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
        try:
            return call(), " ".join(str(warning.message) for warning in caught)
        except InputError as error:
            return None, str(error)


def events(text, frame=MORNING, **options):
    """'/' between spaces stands for a line break."""
    Path("a.csv").write_text(text.replace(" / ", "\n"), encoding="utf-8")

    def read():
        return read_annotations(Path("a.csv"), None, ReadOptions(**options), lambda: frame)

    return heard(lambda: spans(read().events))


def advice(said):
    return shlex.split(re.search(r"--columns (.*?) \(data\.columns", said)[1])[0]


PLAIN = """
start,end,seizure / 5,25,N / 40,70,Y / 90,110,N
start,end,seizure / 5,25, / 40,70,x
start,end,Seizure? / 5,25,0 / 40,70,1 / 90,110,
start,end,Seizure (Y/N) / 5,25,no / 40,70,Yes
Beginn;Ende;Anfall / 5;25;nein / 40;70;ja
start,end,is_sz / 5,25,FALSE / 40,70,TRUE
start,end,ictal / 5,25,x / 40,70,✓
start,end,seizure / 5,25,- / 40,70,+
start,end,seizure / 5,25,none / 40,70,focal / 80,90,artifact
start,end,seizure / 40,70,1
seizure,start,end / 1,40,50 / 2,50,70
Event,start,end / 1,40,50 / 2,50,70
start,end,label / 5,25,N / 40,70,Y
start,end,label,description / 5,25,0,blink / 40,50,1,left temporal / 50,70,1,seizure spreads
start,end,type,seizure / 5,25,event,no / 40,70,event,yes
start,end,Seizure type,side / 40,50,FIA,left / 50,70,hypermotor,right
start,end,type,confirmed / 40,70,seizure,yes / 80,90,spike,no
start,end,type,comment / 40,70,seizure,no clinical signs
start,end,type,awake / 40,50,seizure,yes / 50,70,seizure,no
start,end,type,rejected / 40,70,seizure,no
start,end,comment / 0,20,eyes closed / 40,70,seizure with jerks / 80,90,
start,end,what / 0,20,artifact / 40,70,Seizure / 80,90,
Start Time,End Time,Seizure Start,Seizure End / 10:00:00,10:02:00,10:00:40,10:01:10
file,duration,seizure_start,seizure_end,file end / a.edf,,40,70,120
EEG start,EEG end,Sz onset,Sz offset / 10:00:00,10:02:00,10:00:40,10:01:10
rec_start,rec_end,start,end / 0,120,40,70
File Start Time,Onset (s from file start),Duration / 10:00:00,40,30
start,end,Seizure start,Seizure duration / 0,120,40,30
Onset,Start,End / left temporal,40,70
onset zone,Seizure start,Seizure end,post-ictal end / T3,40,70,100
start (clock),start (s),end (clock),end (s) / 10:00:40,40,10:01:10,70
start_sample,end_sample,start_sec,end_sec / 2560,4480,40,70
start,end,duration (min) / 40,70,0.5
Start date,Start time,End date,End time / 2024-03-05,10:00:40,2024-03-05,10:01:10
szstart,szend / 40,70
sz_on,sz_off / 40,70
Offset,Duration,Text / 40,30,seizure
sz1_start,sz1_end,sz2_start,sz2_end,sz3_start,sz3_end / 40,50,50,70,,
First seizure start,First seizure end,Second seizure start,Second seizure end / 40,50,50,70
Time\tComment / 10:00:02\tEyes closed / 10:00:40\tSz onset / 10:01:10\tSz end
Name: A / Start time: 10:00, Duration: 2 min / Time\tTitle / d1 10:00:40\tSz / d1 10:01:10\tSz end
Elapsed,Clock time,User,Note / 00:40,10:00:40,AB,Seizure start / 01:10,10:01:10,CD,Seizure end
Onset,Duration,Annotation / +40.0000000,30,Seizure
Zeit;Eintrag / 10:00:40;Anfallsbeginn / 10:01:10;Anfallsende
,start,end / 0,40,50 / 1,50,70
Seizure start and end times, ward 3 / start,end / 40,70
start,end,Was it a seizure? / 5,25,no / 40,70,yes
start,end,seizure_detected / 5,25,[ ] / 40,70,[x]
start,end,Seizure 1=yes 0=no / 5,25,0 / 40,70,1
start,end,seizure status / 5,25,off / 40,70,on
start,end,seizure,spike / 5,25,0,1 / 40,70,1,0
event_id,start,end,type,severity / a1,40,50,seizure,mild / a2,50,70,seizure,severe
start,end,type,comment / 40,50,sz,no aura before the seizure / 50,70,sz,artefact obscures onset
duration,start,end / 120,40,70
Time,Event,Video / 40,Seizure onset,on / 70,Seizure offset,off
Time,Event / 2,Analysis/Seizure/Start / 10,onset N2 / 20,end N2 / 40,Sz start / 70,Sz end
WEST WING, bed 4 / start,end,annotator / 10:00:40,10:01:10,MST
start,end,seizure type,background,age / 40,50,focal,normal,34 / 50,70,focal,slow,34
start,end,type,sleep status,witnessed / 40,50,seizure,awake,no / 50,70,seizure,asleep,yes
onset,duration,eventType,channels,comment / 40,30,sz,"F3,Fp1",begins at Fp2
start,end,duration / 40,70,31
review date,start,end / 2024-04-01,10:00:40,10:01:10
start,end,start,end / 40,50,50,70
Seizure A start,Seizure A end,Seizure B start,Seizure B end / 40,50,50,70
start_utc,start_local,duration / 2024-03-05 15:00:40,2024-03-05 10:00:40,0m30s
Time,Event,State / 2,Detector,ON / 40,Seizure,ON / 70,Seizure,OFF
Time,Category,Comment / 2,Technical,Impedance / 40,Seizure,starts left / 70,Seizure,stop
Time      Duration   Comment / 10:00:02  0.0   Eyes closed / 10:00:40  30.0   Focal seizure
"""


@pytest.mark.parametrize("text", PLAIN.strip().split("\n"))
def test_an_ordinary_table_needs_no_option_and_gets_no_warning(text):
    assert events(text) == (SEIZURE, "")


NAMED = """
confirmed: start,end,type,confirmed / 5,25,seizure,no / 40,70,seizure,yes
review: start,end,label,review / 5,25,seizure,rejected / 40,70,seizure,accepted
comment: start,end,label,comment / 5,25,seizure,not a seizure / 40,70,seizure,
notes: start,end,notes / 5,25,"Chewing, false alarm" / 40,70,left arm
Verified: start,end,Verified / 5,25, / 40,70,x
exclude: start,end,type,exclude / 5,25,sz,1 / 40,70,sz,
false_positive: start,end,false_positive / 5,25,TRUE / 40,70,FALSE
Dr Roe: start,end,type,Dr Roe / 5,25,sz,artefact / 40,70,sz,agree
description: onset,duration,trial_type,description / 5,9,sz,rejected by AB / 40,30,sz,temporal
Seizure type: start,end,Seizure type / 5,25,PNES / 40,70,focal
status: start,end,type,status / 40,70,sz,pending
comment: start,end,type,comment / 40,70,sz,probably artifact
grade: start,end,type,grade / 40,50,sz,A / 50,70,sz,C
blinded: start,end,type,blinded / 40,50,sz,yes / 50,70,sz,no
duration: file,duration,seizure_start,seizure_end / a.edf,120,40,70
Clinical onset: Clinical onset,EEG onset,EEG end / 45,40,70
corrected start: start,end,corrected start / 40,70,42
no header: 40.0\t70.0
no header: 40 30
kinds of seizure: seizure_id,onset,offset,classification / 1,40,50,CP / 2,50,70,UC
'onset': Time,Event / 40,onset / 50,stops in LA1 / 70,offset
no header: 10:00:40-10:01:10
no header: 10:00:40: Sz onset / 10:01:10: Sz end
first row: ,0,1 / 0,40,70
state: start,end,type,state / 5,25,sz,rejected / 40,70,sz,accepted
diagnosis: start,end,type,diagnosis / 5,25,sz,PNES / 40,70,sz,epileptic
corrected: start,end,label,corrected / 5,25,seizure,bckg / 40,70,seizure,seizure
seizure_type: start,end,seizure_type / 5,25,bckg / 40,70,fnsz
no_seizure: start,end,no_seizure / 5,25,1 / 40,70,0
QC: start,end,type,QC / 5,25,sz,fail / 40,70,sz,pass
artifact: start,end,seizure,artifact / 5,25,0,1 / 40,70,1,1
clinical seizure: start,end,clinical seizure / 40,50,N / 50,70,Y
seizure_probability: start,end,seizure_probability / 40,50,0.1 / 50,70,0.9
ok: time,event,ok / 5,sz onset,no / 25,sz end, / 40,sz onset,yes / 70,sz end,
ok: time,event,ok / 5,onset, / 25,offset,no / 40,onset,yes / 70,offset,yes
time zone: All times in UTC / start,end / 10:00:40,10:01:10
time zone: start,end,zone / 10:00:40,10:01:10,UTC
time zone: start,end / "Tue, 05 Mar 2024 10:00:40 GMT",2024-03-05 11:01:10 (UTC+1)
time zone: start,end / 1709632840000,1709632870000
no header: 10:00:40 10:01:10
no header: 1,40,50 / 2,50,70
no header: 0.0\t20.0\teyes closed / 40.0\t70.0\tseizure
no header: 10:00:02 Eyes closed / 10:00:40 Sz onset / 10:01:10 Sz end
'onset': onset,duration,trial_type / 40,0,onset / 52,0,clinical onset / 70,0,offset
time zone: onset,duration / 2024-03-05T10:00:40Z,30
time zone: Start (UTC),End (UTC) / 10:00:40,10:01:10
time zone: start,end / 2024-03-05T10:00:40+01:00,2024-03-05T11:01:10+02:00
time zone: start,end / 2024-03-05 10:00:40 CET,2024-03-05 11:01:10 CEST
time zone: start,end / 10:00:40-04:00,09:01:10-05:00
Recording start: Recording start,Seizure start,Seizure end / 14:00:00,14:00:40,14:01:10
"""


@pytest.mark.parametrize("line", NAMED.strip().split("\n"))
def test_what_is_left_out_or_guessed_is_said(line):
    name, _, text = line.partition(": ")
    found, said = events(text)
    assert (found, name in said) == (SEIZURE, True), said


ASKED = """
start A: start A,end A,start B,end B / 40,70,42,75
'onset': start,onset,end / 35,40,70
onset_1: onset_1,end_1,onset_2,end_2 / 40,70,42,75
'start': start,end,start,end / 40,70,42,75
'duration': start,end,duration / 40,70,100
maybe: start,end,seizure / 5,25,maybe / 40,70,yes
'2': start,end,seizure / 5,25,2 / 40,70,1 / 80,90,2
expert: start,end,expert / 5,25,0 / 40,70,1
'class': start,end,label,class / 5,25,artifact,seizure / 40,70,seizure,seizure
'sz': start,end,seizure,sz / 5,25,0,1 / 40,70,1,1
alku: alku,loppu / 40,70
header: 40,70,30
"""


@pytest.mark.parametrize("line", ASKED.strip().split("\n"))
def test_a_doubt_is_put_to_the_user_with_a_value_that_works(line):
    name, _, text = line.partition(": ")
    found, said = events(text)
    assert (found, name in said) == (None, True), said
    assert events(text, columns=advice(said)) == (SEIZURE, "")


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("a,b,c,d / 5,25,sz,0 / 40,70,sz,1", "onset=A, end=b,type=3,keep=d"),
        ("a,b,c / 5,9,N / 40,30,Y", {"onset": 1, "duration": 2, "type": "c"}),
        ("Start Time,End Time,Seizure Start,Seizure End / 40,70,50,60", "onset=Start Time"),
        ("7 40 70 / 9 40 70", "onset=2,end=3,type=none"),
        ("start,end,ok / 40,50,no / 50,70,yes", "keep=none"),
        ("start,end,reader / 5,25,AB / 40,70,CD", "keep=reader:CD"),
        ("file,start,end / a,40,50 / b,50,70", "file=none"),
        ("x (ms);y, in ms / 40000;70000", "onset=x,end=y, in ms"),
    ],
)
def test_the_user_has_the_last_word(text, columns):
    assert events(text, columns=columns) == (SEIZURE, "")


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ("onst=start", "Did you mean 'onset'"),
        ("onset", "lacks a role or its column"),
        ("onset=1,onset=2", "twice"),
        ("onset=begin", "no single column 'begin'.*1: 'start'"),
        ("end=7", "no single column '7'"),
        ("onset=1,end=start", "cannot be the onset and the end"),
    ],
)
def test_a_word_that_does_not_fit_is_refused(columns, cause):
    assert re.search(cause, events("start,end / 40,70", columns=columns)[1])


def test_minutes_and_seconds_in_two_columns_are_not_taken_for_rivals():
    found, said = events("start_min,start_sec,end_min,end_sec / 0,40,1,10")
    assert (found, "parts of one time" in said) == (None, True)


def test_times_with_zones_on_both_sides_are_exact():
    frame = Frame(64, START.replace(tzinfo=timezone(timedelta(hours=-5))), 120)
    assert events("onset,duration / 2024-03-05T15:00:40Z,30", frame) == (SEIZURE, "")
    assert events("start,end,time zone / 16:00:40,16:01:10,+01:00", frame) == (SEIZURE, "")
    assert events("onset,duration / 1709650840,30", frame) == (SEIZURE, "")
    assert "has no time zone" in events("start,end / 10:00:40,10:01:10", frame)[1]


def test_a_region_s_clocks_go_forward():
    frame = Frame(64, datetime(2024, 3, 31, 0, 59, 10, tzinfo=UTC), 120)
    text = "start,end,tz / 2024-03-31 01:59:50,2024-03-31 03:00:20,Europe/Berlin"
    assert events(text, frame) == (SEIZURE, "")


def test_the_recording_s_times_in_a_table_say_that_the_others_are_of_the_day():
    text = "File start,File end,Seizure start,Seizure end / 10:00:00,10:02:00,10:00:40,10:01:10"
    assert events(text, Frame()) == (SEIZURE, "")


def by_second(row, first=0, step=1):
    return " / ".join(row(t, int(40 <= t < 70)) for t in range(first, 120, step))


@pytest.mark.parametrize(
    "text",
    [
        "time,label / " + by_second(lambda t, y: f"{t},{y}"),
        "second,seizure / " + by_second(lambda t, y: f"{t},{'NY'[y]}", step=2),
        "Time,class / " + by_second(lambda t, y: f"10:0{t // 60}:{t % 60:02},{['bckg', 'sz'][y]}"),
        "start,end,label / " + by_second(lambda t, y: f"{t},{t + 1},{y}"),
        "file,time,label / " + by_second(lambda t, y: f"a.edf,{t},{y}"),
        "seizure / " + by_second(lambda t, y: f"{y}"),
        ",label / " + by_second(lambda t, y: f"{t},{y}.0"),
        "time,expert / " + by_second(lambda t, y: f"{t},{y}", step=10),
        by_second(lambda t, y: f"{y}"),
        by_second(lambda t, y: f"{y:.18e}"),
        by_second(lambda t, y: f"{y}").replace(" / ", " "),
        "label / " + by_second(lambda t, y: ["bckg", "seiz"][y]),
        "Expert A / epoch,label / " + by_second(lambda t, y: f"{t},{'NY'[y]}"),
        "time,expert / " + by_second(lambda t, y: f"{t},{y}", first=30),
    ],
    ids=lambda text: text[:20],
)
def test_a_label_for_each_second(text):
    assert events(text) == (SEIZURE, "")
    assert folders.kind_of(Path("a.csv")) == folders.ANNOTATIONS


def test_labels_that_are_not_one_a_second():
    found, said = events(by_second(lambda t, y: f"{y}", step=10))
    assert (found, "each row for 10 s" in said) == (SEIZURE, True)
    assert events(by_second(lambda t, y: f"{t},{y}"))[0] == SEIZURE
    assert events("0 / " + by_second(lambda t, y: f"{y}"))[0] == SEIZURE  # as pandas writes it
    assert events("second,seizure / " + by_second(lambda t, y: f"{t + 1},{y}"))[0] == SEIZURE
    assert "93 labels, for a recording of 120 s" in events(by_second(lambda t, y: f"{y}", 27))[1]


def recordings(*names, seconds=120):
    for seed, name in enumerate(names):
        writers.edf_plus(f"d/{name}.edf", ["C3"], noise(1, 8 * seconds, seed=seed), 8)


def seizures_of(corpus):
    return {entry.name.removesuffix(".edf"): spans(entry.events) for entry in corpus().entries}


def test_a_column_of_labels_for_each_recording(cli):
    recordings("eeg1", "eeg2")
    writers.edf_plus("d/eeg10.edf", ["C3"], noise(1, 480), 8)
    rows = [(int(40 <= t < 70), 0, int(t >= 45) if t < 60 else "") for t in range(120)]
    table("d/annotations_2017_A.csv", [(1, 2, 10), *rows])
    Path("d/annotations_2017.mat").write_bytes(b"")
    table("d/clinical_information.csv", [("ID", "weight"), (1, 3200), (2, 2900)])
    expected = {"eeg1": SEIZURE, "eeg10": [(45, 60)], "eeg2": []}
    found, said = heard(lambda: seizures_of(Annotated(path="d")))
    assert (found, "as CSV (annotations_2017.mat); 1 file with" in said) == (expected, True)
    for name, found in expected.items():
        own = [Event(a, b - a) for a, b in found]
        write_szcore(Path(f"found/{name}_events.tsv"), own, 60 if name == "eeg10" else 120)
    assert json.loads(cli("score", "d", "found", "--json").out)["sample"]["f1"] == 1


SHARED = [
    ("101 102", "eeg_id,start,end / 101,40,70 / 102,90,110"),
    ("eeg007 eeg012", "Study no,start,end / 7.0,40,70 / 12.0,90,110"),
    ("a b", "whose,start,end / A,40,70 / B,90,110"),
    ("a b", "x,start,end / a.edf,40,70 / b.EDF,90,110"),
    ("p1/night p2/night", "file,start,end / p1/night.edf,40,70 / p2/night.edf,90,110"),
    ("p1/night p2/night", r"path,start,end / D:\x\p1\night.edf,40,70 / D:\x\p2\night.edf,90,110"),
    ("p1/night p2/night", "patient,file,start,end / p1,night.edf,40,70 / p2,night.edf,90,110"),
    ("p1/night p2/night", "folder,file,start,end / p1,night,40,70 / p2,night,90,110"),
    ("P01_night P02_night", "patient,start,end / 1,40,70 / 2,90,110"),
    ("sub-1_run-2 sub-2_run-1", "subject,run,start,end / 1,2,40,70 / 2,1,90,110"),
    ("p1_ses1 p1_ses2", "subject,session,start,end / p1,1,40,70 / p1,2,90,110"),
    ("rec1 rec10", "recording,start,end / rec1,40,70 / rec10,90,110"),
    ("seizure_a seizure_b", "name,start,end / seizure_a,40,70 / seizure_b,90,110"),
    ("n.1 n.2", "file,start,end / n.1,40,70 / n.2,90,110"),
    ("101 102", "No,start,end / 101,40,70 / 102,90,110"),
    ("a b", "sample_id,start,end / a,40,70 / b,90,110"),
    ("a b", "file,start,end / a.TRC,40,70 / b.TRC,90,110"),
    ("p1_day1 p1_day2", "Day,start,end / 1,40,70 / 2,90,110"),
    ("x old/x", "file,start,end / x.edf,40,70 / old/x.edf,90,110"),
    ("a b", "a.edf,40,70 / b.edf,90,110"),
    ("2 1", "id,file,start,end / 1,2.edf,40,70 / 2,1.edf,90,110"),
]


@pytest.mark.parametrize(("names", "text"), SHARED)
def test_each_row_goes_to_its_own_recording_alone(names, text, cli):
    names = [*names.split(), "q/other"]
    recordings(*names)
    Path("d/seizures.csv").write_text(text.replace(" / ", "\n"))
    table("m.csv", [("path", "events"), *((f"d/{n}.edf", "d/seizures.csv") for n in names)])
    expected = [SEIZURE, [(90, 110)], []]
    for prefix, corpus in (("d/", Manifest(path="m.csv")), ("", Annotated(path="d"))):
        found, said = heard(lambda corpus=corpus: seizures_of(corpus))
        assert found == {prefix + n: own for n, own in zip(names, expected, strict=True)}, said
        assert "other.edf" in said
    for name, ((onset, end),) in zip(names, expected[:2], strict=False):
        write_szcore(Path(f"found/{name}_events.tsv"), [Event(onset, end - onset)], 120)
    for reference in ("d", "d/seizures.csv"):
        result = cli("score", reference, "found", "--json")
        assert (json.loads(result.out)["sample"]["f1"], "nothing" in result.err) == (1, False)


@pytest.mark.parametrize(
    ("names", "text", "expected", "cause"),
    [
        ("a b", "file,start,end / a.edf,40,70", [SEIZURE, []], "no row for d/b.edf"),
        ("b", "file,start,end / a.edf,40,70", [[]], "no row for d/b.edf"),
        ("p1 p2", "patient,start,end / p1,40,70", [SEIZURE, []], "no row for d/p2.edf"),
        ("a b", "file,start,end / a,40,70 / b,, / c,5,25", [SEIZURE, []], "is called c"),
        ("1 2", "id,start,end / 1,40,70 / 2,5,25", [SEIZURE, [(5, 25)]], "column 'id'"),
        ("a b", "start,end / 40,70", [SEIZURE, SEIZURE], r"\(line 2\) has the same times"),
        ("a b", "code,start,end / K7,40,50 / K9,50,70", [SEIZURE, SEIZURE], "column 'code'"),
        ("p1/x p2/x", "file,start,end / x.edf,40,70", None, "'file' could be any of"),
        ("p1_a p1_b", "patient,start,end / p1,40,70 / p2,5,25", None, "'patient' could be any of"),
        ("a b", "eeg_id,start,end / 7,40,70 / 8,5,25", None, "column 'eeg_id'"),
        ("p1/x", "file,start,end / p1/x.edf,40,70 / p2/x.edf,5,25", [SEIZURE], ""),
    ],
)
def test_rows_and_recordings_that_do_not_pair_off(names, text, expected, cause):
    recordings(*names.split())
    Path("all.csv").write_text(text.replace(" / ", "\n"))
    table("m.csv", [("path", "events"), *((f"d/{n}.edf", "all.csv") for n in names.split())])
    found, said = heard(lambda: list(seizures_of(Manifest(path="m.csv")).values()))
    assert (found, bool(re.search(cause, said))) == (expected, True), said


def test_a_patients_dated_rows_go_to_the_recordings_that_were_running():
    for hour in (10, 11):
        raw = writers.raw(["C3"], noise(1, 960, seed=hour), 8)
        raw.set_meas_date(START.replace(hour=hour, tzinfo=UTC))
        raw.save(f"p1_{hour}_raw.fif", verbose="error")
    rows = [("p1", f"2024-03-05 {time}", 30) for time in ("10:00:40", "11:00:10", "15:00:00")]
    table("diary.csv", [("patient", "onset", "duration"), *rows])
    found, said = heard(lambda: list(seizures_of(Annotated(path=".")).values()))
    assert (found, "date of line 4" in said) == ([SEIZURE, [(10, 40)]], True), said


def test_a_table_about_another_subject_is_refused():
    recordings("a")
    table("t.csv", [("patient", "start", "end"), ("p1", 40, 70)])
    table("m.csv", [("path", "events", "subject"), ("d/a.edf", "t.csv", "p2")])
    with pytest.raises(InputError, match="column 'patient'"):
        Manifest(path="m.csv")()


@pytest.mark.parametrize("name", ["a_seizures.csv", "a.edf.csv", "a notes.txt", "events.csv"])
def test_a_table_need_not_have_just_its_recording_s_name(name):
    recordings("a")
    table(f"d/{name}", [("start", "end"), (40, 70)])
    assert seizures_of(Annotated(path="d")) == {"a": SEIZURE}


def test_lists_with_no_header_beside_their_recordings(cli):
    recordings("a", "b")
    Path("d/a.txt").write_text("40.0\t70.0\n")
    Path("d/b.txt").write_text("10 30\n85 105\n")
    out = cli("inspect", "d").out
    assert "3 in 2 recordings" in out
    assert "no header" not in cli("inspect", "d", "--columns", advice(out)).out


def test_columns_in_every_command_and_in_training(cli):
    recordings("a", "b")
    for name, onset in (("a", 40), ("b", 10)):
        table(f"d/{name}.csv", [("loppu", "Alku, s", "ok"), (onset + 30, onset, 1), (99, 90, 0)])
        write_szcore(Path(f"found/{name}_events.tsv"), [Event(onset, 30)], 120)
    assert "--columns" in cli("inspect", "d", status=1).err
    for columns in ("onset=2,end=1,keep=3", "onset=Alku, s,end=loppu,keep=ok"):
        option = ("--columns", columns)
        shown = json.loads(cli("inspect", "d/a.csv", *option, "--json").out)["columns"]
        assert [column["role"] for column in shown] == ["end", "onset", "keep"]
        for pair in (("d", "found"), ("found", "d"), ("d/a.csv", "found/a_events.tsv")):
            assert json.loads(cli("score", *pair, *option, "--json").out)["sample"]["f1"] == 1
        out = cli("inspect", "d", *option).out
        assert "Annotation columns: loppu (end), Alku, s (onset), ok (keep)" in out
        node = resolve(shlex.split(out.partition("Train on it with")[2]))["data"]
        corpus = build({key: node[key] for key in ("_target_", "path", "columns")})
        assert seizures_of(corpus) == {"a": SEIZURE, "b": [(10, 40)]}


@pytest.mark.parametrize(
    ("seconds", "row", "cause"),
    [
        (3600, (100, 800), "over 10 min: 100–800 s (line 3)"),
        (400, (20, 395), "nearly all of its recording: 20–395 s (line 3)"),
        (400, (40, 40.5), "under a second: 40–40.5 s (line 3)"),
        (3600, (100, 390), None),
    ],
)
def test_implausible_seizures_are_named_by_their_row(seconds, row, cause, cli):
    recordings("a", seconds=seconds)
    table("d/a.csv", [("start", "end"), (2, 14), row])
    write_szcore(Path("found.tsv"), [Event(0, seconds)], seconds)  # detections are not checked
    for command in (("inspect", "d"), ("inspect", "d/a.csv"), ("score", "d/a.csv", "found.tsv")):
        result = cli(*command)
        said = re.findall(r"a seizure \w+ (.*\))\.", result.out + result.err)
        assert said == [cause] * bool(cause), command


TIMES = [("start", "end"), ("Onset", "Offset"), ("seizure_start", "seizure_end")]
TIMES += [("onset", "duration"), ("Sz Start (s)", "Sz Duration (s)"), ("tStart", "tStop")]
ANSWERS = [("Y", "N"), ("yes", "no"), ("x", ""), ("TRUE", "FALSE"), (1, 0), (1, ""), ("ja", "nein")]


def random_table(rng):
    """Its columns, the seizures of each recording, and the titles that leave room for doubt."""
    names = rng.choice([["a"], ["a", "b", "c"], ["101", "102"], ["p1/night", "p2/night"]])
    starts = rng.sample(range(0, 2400, 100), 8)
    rows = [(names[i % len(names)], t + 11, rng.randint(10, 80)) for i, t in enumerate(starts)]
    kinds = ["sz"] * 4 + rng.choices(["sz", "other", "withdrawn"], k=4)
    onset, extent = rng.choice(TIMES)
    columns = {
        onset: [t for _, t, _ in rows],
        extent: [d if "ration" in extent else t + d for _, t, d in rows],
    }
    doubtful = set()

    def add(choices, yes, no, kind):
        title = rng.choice(choices)
        columns[title] = [no if own == kind else yes for own in kinds]
        return title

    if "other" in kinds and rng.random() < 0.5:
        add(["seizure", "is_seizure", "Seizure?", "ictal", "label"], *rng.choice(ANSWERS), "other")
    elif "other" in kinds or rng.random() < 0.5:
        texts = rng.choice(["Seizure", "sz_foc", "GTCS"]), rng.choice(["artifact", "no seizure"])
        add(["type", "eventType", "Description", "what"], *texts, "other")
    if "withdrawn" in kinds:
        answers = rng.choice(ANSWERS)
        way = rng.choice(
            [
                (["confirmed", "Valid", "keep", "accepted"], *answers),
                (["rejected", "exclude", "false alarm"], *answers[::-1]),
                (["review", "status", "comment", "Dr Roe"], "accepted", "rejected"),
                (["notes"], "", "not a seizure"),
                (["zq", "second look"], *answers),
            ]
        )
        doubtful |= {add(*way, "withdrawn")} & {"zq", "second look"}
    if len(names) > 1:
        ending = rng.choice(["", ".edf"])
        title = rng.choice(["file", "Recording", "eeg_id", "source", "EDF name"])
        columns[title] = [name + ending for name, _, _ in rows]
    extras = {
        "No.": range(1, 9),
        "channel": rng.choices(["T3", "F7"], k=8),
        "confidence": [round(rng.random(), 2) for _ in rows],
        "asleep": rng.choices(["yes", "no"], k=8),
        "Onset zone": rng.choices(["temporal", "frontal"], k=8),
        "recording start": [0] * 8,
        "file duration": [2500] * 8,
        "video start": [t - 5 for _, t, _ in rows],
        "clinical onset": [t + 4 for _, t, _ in rows],
    }
    columns |= {title: extras[title] for title in rng.sample(sorted(extras), rng.randint(0, 4))}
    real = [row for row, kind in zip(rows, kinds, strict=True) if kind == "sz"]
    truth = {n: sorted((t, t + d) for name, t, d in real if name == n) for n in names}
    return (
        {title: columns[title] for title in rng.sample([*columns], len(columns))},
        truth,
        doubtful,
    )


def test_seizures_come_back_from_tables_of_any_layout(rounds=150):
    recordings("a", "b", "c", "101", "102", "p1/night", "p2/night", seconds=2500)
    for seed in range(rounds):
        rng = random.Random(seed)
        columns, truth, doubtful = random_table(rng)
        rows = rng.sample(list(zip(*columns.values(), strict=True)), 8)
        table("d/t.csv", [columns, *rows], rng.choice(",;\t"))
        table("d/m.csv", [("path", "events"), *((f"{name}.edf", "t.csv") for name in truth)])
        found, said = heard(lambda: seizures_of(Manifest(path="d/m.csv")))
        is_named = any(repr(title) in said for title in doubtful)
        assert found == truth or is_named, (seed, Path("d/t.csv").read_text(), said)
