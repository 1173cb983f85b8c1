"""Annotations in, detection, SzCORE files out, and their scores."""

import json
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from helpers import rows

from eegtorch import InputError, InputWarning
from eegtorch.data.windows import Windowing
from eegtorch.evaluation.detection import Detection
from eegtorch.evaluation.scoring import Comparison, onset_delays, score
from eegtorch.io.annotations.corpora import read_summary
from eegtorch.io.annotations.reading import read_annotations, write_szcore
from eegtorch.io.events import Event, clip


def spans(events):
    return [(event.onset, event.end) for event in events]


@pytest.mark.parametrize(
    "text",
    [
        "onset\tduration\teventType\tx\n50\t5\tsz-foc-a\tn/a\n0\tn/a\tbckg\t1\n10\t10\tsz\t\n30\t2\timpd\t\n",
        "Start (s),End (s)\n50,55\n10,18\n12,14\n15,20\n",
        "onset;duration\n10,0;10,0\n50,0;5,0\n",
    ],
)
def test_annotation_tables_give_the_same_events(text):
    Path("a.tsv").write_text(text)
    assert spans(read_annotations(Path("a.tsv")).events) == [(10, 20), (50, 55)]


def test_bad_events_are_named():
    for row in ("20,10", "#REF!,10"):
        Path("a.csv").write_text(f"onset,end\n{row}\n")
        with pytest.raises(InputError, match="line 2"):
            read_annotations(Path("a.csv"))
    with pytest.warns(InputWarning, match="clipped"):
        assert spans(clip([Event(50, 20)], 60, "x")) == [(50, 60)]


def test_real_annotations(real):
    summaries = [read_summary(path) for path in real("chbmit/summaries").glob("*.txt")]
    assert sum(len(listed.marks()) for files in summaries for listed in files.values()) == 198
    assert sum(len(read_annotations(p).events) for p in real("bids_events").glob("*.tsv")) == 20


def test_the_labelling_rule():
    start = np.array([0.0, 7, 8, 12, 19, 20, 30])
    seizure, borderline = Windowing().label(start, 4, [Event(10, 10), Event(31, 1)])
    assert seizure.tolist() == [False, False, True, True, False, False, True]
    assert borderline.tolist() == [False, True, False, False, True, False, False]


def test_detection_merges_drops_and_respects_gaps():
    start, p = np.arange(100.0), np.zeros(100)
    p[10:20] = p[23:30] = p[60:62] = 1
    assert spans(Detection(0.5, 0, 5, 4).events(start, p, 1, 1)) == [(10, 30)]
    assert spans(Detection(0.5, 5, 0, 0).events(start, p, 1, 1)) == [(10, 20), (23, 30)]
    start[15:] += 50
    assert spans(Detection(0.5, 0, 5, 4).events(start, p, 1, 1)) == [(10, 15), (65, 80)]


def test_szcore_files():
    write_szcore(Path("a.tsv"), [], 99.999)
    write_szcore(Path("b.tsv"), [Event(1.234, 2, 0.9)], 60, datetime(2020, 1, 2, 3, 4, 5))
    lines = ["\t".join(rows(name, "\t")[0].values()) for name in ("a.tsv", "b.tsv")]
    assert lines == [
        "0.00\t99.99\tbckg\tn/a\tn/a\tn/a\t99.99",
        "1.23\t2.00\tsz\t0.90\tn/a\t2020-01-02 03:04:05\t60.00",
    ]


def test_score_by_a_worked_example(cli):
    write_szcore(Path("true.tsv"), [Event(2000, 50), Event(100, 40), Event(110, 10)], 3600)
    write_szcore(Path("found.tsv"), [Event(120, 40), Event(1000, 10)], 3600)
    found = json.loads(cli("score", "true.tsv", "found.tsv", "--json").out)
    assert found["event"] == {
        "sensitivity": 0.5,
        "precision": 0.5,
        "f1": 0.5,
        "false_alarms_per_day": 24,
        "onset_delay_s": 20,
    }
    assert found["sample"]["sensitivity"] == pytest.approx(20 / 90)
    assert found["sample"]["precision"] == pytest.approx(20 / 50)


def test_the_onset_delay_is_the_median_over_the_seizures_that_szcore_finds():
    seizures = [Event(100, 40), Event(500, 40), Event(900, 40), Event(1300, 40)]
    alarms = [Event(104.5, 5), Event(120, 5), Event(480, 30), Event(990, 5), Event(1400, 5)]
    found = score([Comparison(seizures, alarms, 1500, "a"), Comparison(seizures, [], 1500, "b")])
    assert found["event"]["onset_delay_s"] == 4.5  # of 4.5, -20 and 90
    assert np.isnan(found["subjects"]["b"]["onset_delay_s"])
    for seed in range(40):
        rng = np.random.default_rng(seed)
        alarms = [Event(onset, rng.uniform(1, 30)) for onset in np.sort(rng.uniform(0, 1450, 5))]
        each = Comparison(seizures, alarms, 1500)
        assert len(onset_delays(each)) == 4 * score([each])["event"]["sensitivity"]


def test_folders_sum_within_a_subject_and_leave_the_undefined_out(cli):
    hit = [Event(100, 40)]
    files = {
        "sub-1/a": (hit, hit),
        "sub-1/b": (hit, []),
        "sub-2/c": (hit, hit),
        "sub-3/d": ([], []),
    }
    for name, pair in files.items():
        for folder, events in zip(("true", "found"), pair, strict=True):
            write_szcore(Path(folder, f"{name}_events.tsv"), events, 600)
    assert json.loads(cli("score", "true", "found", "--json").out)["event"]["sensitivity"] == 0.75
    assert "n/a" in cli("score", "true/sub-3", "found/sub-3").out
