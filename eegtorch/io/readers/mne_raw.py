"""An MNE ``Raw`` as a recording, which opens every format that MNE reads."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from eegtorch.core.errors import InputError, require
from eegtorch.io.annotations.marks import Mark
from eegtorch.io.channels import kinds
from eegtorch.io.recording import (
    BAD,
    EEG,
    Channel,
    ReadOptions,
    Recording,
    annotated,
    declared_type,
)

_VOLTS = 107  # FIFF_UNIT_V
_LOGGING = threading.RLock()  # each call sets the level of MNE's one logger, and sets it back


@contextmanager
def using_mne(path: object) -> Iterator[Any]:
    with _LOGGING:
        mne = require("mne", "mne", f"Reading {path}")
        try:
            with mne.use_log_level("error"):
                yield mne
        except Exception as error:  # MNE's readers raise every kind
            raise InputError(f"MNE could not read {path}: {error}") from error


def marks_of(annotations: Any, zero: float = 0.0) -> list[Mark]:
    rows = zip(annotations.onset, annotations.duration, annotations.description, strict=True)
    return [Mark(float(t - zero), float(np.nan_to_num(span)), str(text)) for t, span, text in rows]


def _declared(raw: Any) -> list[str]:
    """MNE calls every channel 'eeg' unless it is told otherwise, so that type says little."""
    types = raw.get_channel_types()
    typed = bool(set(types) - {"eeg", "stim", "misc"})
    declared = []
    for name, kind, why in zip(
        raw.ch_names, types, kinds.reasons(tuple(raw.ch_names)), strict=True
    ):
        if name in raw.info["bads"] and declared_type(kind) == EEG:
            declared.append(BAD)
        else:
            weak = kind == "eeg" and not (typed and why == kinds.UNKNOWN)
            declared.append("" if weak else declared_type(kind))
    return declared


def from_raw(raw: Any, options: ReadOptions) -> Recording:
    files = tuple(Path(file) for file in raw.filenames if file)
    name, sfreq = str(files[0]) if files else "the MNE Raw", float(raw.info["sfreq"])

    def fetch(rows: Sequence[int], start: int, stop: int) -> np.ndarray:
        if start == stop:
            return np.empty((len(rows), 0), np.float32)
        with using_mne(name):
            return raw.get_data(picks=list(rows), start=start, stop=stop).astype(np.float32)

    units = ["V" if channel["unit"] == _VOLTS else "" for channel in raw.info["chs"]]
    signals = tuple(
        Channel(raw.ch_names[row], sfreq, int(raw.n_times), row, units[row], declared=declared)
        for row, declared in enumerate(_declared(raw))
    )
    if start := raw.info["meas_date"]:  # of the acquisition, which a cropped file starts after
        start = start.replace(tzinfo=None) + timedelta(seconds=raw.first_time)
    recording = Recording(name, signals, fetch, start, sources=files)
    return annotated(recording, marks_of(raw.annotations, raw.first_time), options)


def read_with_mne(path: Path, options: ReadOptions) -> Recording:
    with using_mne(path) as mne:
        asked = {"ch_type": "eeg"} if path.suffix.lower() == ".data" else {}  # Nicolet has no types
        raw = mne.io.read_raw(path, verbose="error", **asked)
    return replace(from_raw(raw, options), name=str(path))
