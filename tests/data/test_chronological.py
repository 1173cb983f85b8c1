from datetime import datetime, timedelta
from pathlib import Path

import edfio
import numpy as np
import pytest
import torch
from helpers import rows

import eegtorch
from eegtorch import InputError, InputWarning
from eegtorch.config.build import make_plan
from eegtorch.config.compose import resolve
from eegtorch.data.simulated import simulate
from eegtorch.data.splits import ranges
from eegtorch.io.events import Event
from eegtorch.preparation.table import compute
from eegtorch.training.folds import make_folds

# A minute is 1/60 h. Subject a has 12 minutes in three files, whose names are not in time order.
SPLIT = ("split=chronological", "split.first_hours=0.05", "split.step_hours=0.05")
DATA = ("experiment=detector", "data=manifest", "data.path=m.csv", *SPLIT)
FILES = {  # subject, the hour of its start, seconds, onsets
    "a1": ("a", 30, 200, [100]),
    "a2": ("a", 0, 240, [200]),
    "a3": ("a", 9, 280, [30, 200]),
    "b1": ("b", 0, 400, [50, 300]),
}


def write(files=FILES, changed_from=None):
    lines = ["path,events,subject"]
    for seed, (name, (subject, hour, seconds, onsets)) in enumerate(files.items()):
        events = [Event(onset, 25) for onset in onsets]
        x = simulate(np.random.default_rng(seed), seconds, 128, 2, events, strength=(5, 6))
        if changed_from and name in changed_from:
            x[:, changed_from[name] * 128 :] *= -1.5
        signals = [
            edfio.EdfSignal(
                row.astype(float),
                128,
                label=label,
                physical_dimension="uV",
                physical_range=(-4000, 4000),
            )
            for label, row in zip(("C3", "C4"), x, strict=True)
        ]
        start = hour is not None and datetime(2020, 1, 1) + timedelta(hours=hour)
        when = start and {
            "recording": edfio.Recording(startdate=start.date()),
            "starttime": start.time(),
        }
        edfio.Edf(signals, **when or {}).write(f"{name}.edf")
        text = "".join(f"\n{onset}\t25\tsz" for onset in onsets)
        Path(f"{name}.tsv").write_text(f"onset\tduration\teventType{text}")
        lines.append(f"{name}.edf,{name}.tsv,{subject}")
    Path("m.csv").write_text("\n".join(lines))


def folds(*overrides):
    plan = make_plan(resolve([*DATA, *overrides]))
    table = compute(plan.load(), plan.window_spec, plan.extractor)
    return table, make_folds(table, plan.split, plan.recipe.sampling, 0)


def test_each_fold_trains_on_all_the_past_and_tests_the_next_step():
    write()
    with pytest.warns(InputWarning, match=r"Left out b \(0.111 h, 2 seizure"):
        table, found = folds("data.balance=null")
    start = np.array([520, 0, 240, np.nan])[table.windows.recording] + table.windows.start_s
    assert len(found) == 2  # the first seizure ends after the first border, at 180 s
    for fold, border in zip(found, (360, 540), strict=True):
        assert (start[fold.test].min(), start[fold.test].max()) == (border, border + 176)
        past = table.windows.usable & (start + 4 < border)  # resampling looks a little ahead
        np.testing.assert_array_equal(fold.train, np.flatnonzero(past))


@pytest.mark.parametrize(
    "more",
    [
        "preprocess.highpass=0.5",
        "experiment=scalp ensemble.members=2 model.epochs=2 augment.replay=null",
        "experiment=sequence model.epochs=1 preprocess.highpass=0.5",
    ],
)
def test_a_folds_model_does_not_depend_on_its_future(cli, more):
    files = {name: FILES[name] for name in ("a1", "a2", "a3")}
    words = (*DATA, *more.split(), "split.fold=0")
    for folder, changed in (("same", None), ("other", {"a3": 120, "a1": 0})):
        write(files, changed)
        cli("train", *words, f"hydra.run.dir={folder}")
    same, other = (eegtorch.load(f"{folder}/fold_0") for folder in ("same", "other"))
    torch.testing.assert_close(same.state_dict(), other.state_dict(), atol=1e-4, rtol=1e-3)
    assert same.detection == other.detection


def test_no_copy_of_a_training_window_reaches_the_border():
    write({name: FILES[name] for name in ("a1", "a2", "a3")})
    table, (fold, _) = folds("augment.copies=3", "augment.replay=900", "data.balance=null")
    windows = table.windows[fold.train]
    assert windows.copy.max() > 3 and set(windows.recording) == {1, 2}
    assert 110 < windows.start_s[windows.recording == 2].max() + 4 * 20 / 17 < 120


def test_only_the_tested_time_and_its_seizures_are_scored(train):
    write()
    metrics = train(*DATA)
    (name, scores), *others = metrics["subjects"].items()
    assert (name, others, scores["seizures"], scores["hours"]) == ("a", [], 2, 0.1)
    assert scores["sensitivity"] == 1 and abs(metrics["event"]["onset_delay_s"]) < 5
    assert metrics["split"]["by"] == "time" and metrics["split"]["fold_subjects"] == ["a", "a"]
    tested = {(row["recording"], row["fold"]) for row in rows("run/predictions.csv")}
    assert tested == {("a3.edf", "0"), ("a1.edf", "0"), ("a1.edf", "1")}
    assert "too little data to split by time: b" in Path("run/report.html").read_text()


@pytest.mark.parametrize(
    ("hour", "override", "message"),
    [
        (None, "seed=0", "1 state none: a1.edf"),
        (9, "seed=0", "a1.edf and a3.edf state the same start"),
        (30, "split.first_hours=5", r"No subject has that much: a \(0.2 h, 4 seizure"),
        (30, "split.step_hours=0.0001", "less than a window"),
    ],
)
def test_what_cannot_be_split_is_named(hour, override, message):
    write(FILES | {"a1": ("a", hour, 200, [100])})
    with pytest.raises(InputError, match=message):
        folds(override)


def test_chb21_follows_chb01_whatever_their_dates():
    write({"chb01_01": ("", 900, 240, [40, 200]), "chb21_01": ("", 0, 200, [100])})
    text = "File Name: {}.edf\nNumber of Seizures in File: 1\n"
    text += "Seizure Start Time: {} seconds\nSeizure End Time: {} seconds\n"
    for name, onset in (("chb01_01", 40), ("chb21_01", 100)):
        Path(f"{name[:5]}-summary.txt").write_text(text.format(name, onset, onset + 25))
    words = ("data=chbmit", "data.path=.", "preprocess.montage=null", "split.min_seizures=2")
    table, found = folds(*words)
    assert set(table.windows.recording[found[0].train]) == {0}


def test_ranges():
    assert ranges(np.array([0, 1, 2, 5, 7, 8])).tolist() == [[0, 3], [5, 6], [7, 9]]
    assert ranges(np.array([], int)).shape == (0, 2)
