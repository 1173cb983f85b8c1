"""Damaged text ends in a result or an InputError."""

import contextlib
import random
import re
import warnings
from datetime import datetime
from pathlib import Path

import pytest
from helpers import noise

from eegtorch import InputError, InputWarning, read
from eegtorch.io.annotations.event_times import Frame
from eegtorch.io.annotations.reading import read_annotations
from eegtorch.io.folders import find_recordings

ROUNDS = 60
ROWS = list(enumerate(noise(40, 2)))
SIGNALS = [
    "time,C3,C4\n" + "".join(f"{i / 100},{a:.2f},{b:.2f}\n" for i, (a, b) in ROWS),
    "".join(f"{a:.1f} {b:.1f}\n" for _, (a, b) in ROWS).replace(".", ","),
    "%OpenBCI\n%Sample Rate = 250\n"
    + "".join(f"{i}, {a}, 10:00:00.{i:03}\n" for i, (a, _) in ROWS),
    '"";"t";"Cz";"note"\n'
    + "".join(f'"{i}";2020-01-01 10:00:00.{i // 4};{a};"a b"\n' for i, (a, _) in ROWS),
]
ANNOTATIONS = [
    "onset\tduration\teventType\tdateTime\trecordingDuration\n1\t2\tsz\t2020-01-01 10:00:00\t60\n",
    "Date;Start time;End;label\n01/01/2020;10:00:05;10:00:09;sz\n;10:00:15;;sz start\n",
    "# orig_time : 2020-01-01 09:00:00\n# onset (samples), duration_ms, value\n4,300,1\n9,2,0\n",
    "File name: x.edf\nRegistration start time: 10.00.00\nRegistration end time: 10.01.00\n"
    "Number of Seizures in File: 1\nStart time: 10.00.04\nSeizure 1 End Time: 9 seconds\n",
    "version = tse_v1.0.0\n\n0.0 4.0 bckg 1.0\n4.0 7.0 fnsz 1.0\n",
    "# reader\n4\t7\tFIA\tleft\n9\tNone\tFA\n",
]
PIECES = [*",;\t\n\r\"' #%.:-+e|()/\0\x01µ²٣", "", "\n\n", "nan", "inf", "1e999", "1e308", "9" * 30]
PIECES += [
    "0",
    "-1",
    "True",
    "time",
    "25:61:61",
    "1:1",
    "PM",
    "0001-01-01 00:00",
    "sz end",
    "onset",
]


def damaged(text, rng):
    parts = re.split(r"([,;\t\n ])", text)
    for _ in range(rng.choice([1, 1, 2, 5])):
        at = rng.randrange(min(len(parts), rng.choice([12, 9999])))
        piece, kind = rng.choice(PIECES), rng.randrange(6)
        if kind == 0:
            parts = parts[: at + 1] if rng.random() < 0.5 else parts[at:]
        elif kind == 1:
            column = slice(at, None, rng.choice([4, 6, 8]))
            parts[column] = [piece] * len(parts[column])
        else:
            parts[at] = rng.choice([piece, parts[at] + piece, piece + parts[at]])
    return "".join(parts).encode(rng.choice(["utf-8"] * 8 + ["utf-16", "latin-1"]), "replace")


def outcomes(text, seed, reader):
    rng, results = random.Random(seed), 0
    for _ in range(ROUNDS):
        Path("x.txt").write_bytes(damaged(text, rng))
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            find_recordings(Path())
            with contextlib.suppress(InputError):
                reader(Path("x.txt"), rng)
                results += 1
    return results


def signal(path, rng):
    layout = rng.choice([None] * 4 + ["wrapped", "channels_first"])
    assert read(path, rng.choice([None, 100, 100]), layout=layout).data.size


def annotations(path, rng):
    frame = rng.choice([Frame(), *[Frame(64, datetime(2020, 1, 1, 10), 60)] * 3])
    assert all(event.duration >= 0 for event in read_annotations(path, frame=lambda: frame).events)


@pytest.mark.parametrize("seed", range(len(SIGNALS)))
def test_damaged_signal_tables(seed):
    assert 0 < outcomes(SIGNALS[seed], seed, signal) < ROUNDS


@pytest.mark.parametrize("seed", range(len(ANNOTATIONS)))
def test_damaged_annotation_files(seed):
    assert 0 < outcomes(ANNOTATIONS[seed], seed, annotations) < ROUNDS


@pytest.mark.parametrize("seed", range(len(SIGNALS)))
def test_a_table_parsed_in_pieces_gives_the_same_samples_or_error(seed, monkeypatch):
    def outcome(piece_bytes):
        monkeypatch.setattr("eegtorch.io.readers.grid._PIECE_BYTES", piece_bytes)
        try:
            with warnings.catch_warnings(action="ignore", category=InputWarning):
                return read("x.txt", 100).data.tobytes()
        except InputError as error:
            return str(error)

    rng, lines = random.Random(seed), SIGNALS[seed].split("\n")
    surplus = lines[9] + re.search(r"[; ]|, ?", lines[9])[0].join(["", *"1234"])
    texts = ["\n".join([*lines[:at], surplus, *lines[at:]]).encode() for at in range(30, 38)]
    for text in (*texts, *(damaged(SIGNALS[seed], rng) for _ in range(15))):
        Path("x.txt").write_bytes(text)
        assert outcome(rng.choice([100, 250])) == outcome(2**24)
