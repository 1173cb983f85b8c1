"""An MNE ``Raw`` as a recording, which opens every format that MNE reads."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from eegtorch.core.errors import InputError, require
from eegtorch.io.events import Event, clip, names_seizure
from eegtorch.io.recording import Channel, ReadOptions, Recording
from eegtorch.io.units import to_microvolts

SUFFIXES = (".fif", ".vhdr", ".set", ".gdf", ".cnt", ".mff", ".nxe", ".cdt", ".lay")
_BRAIN_TYPES = ("eeg", "ecog", "seeg", "dbs")


def from_raw(raw: Any, options: ReadOptions) -> Recording:
    name = str(raw.filenames[0]) if raw.filenames and raw.filenames[0] else "the MNE Raw"
    sfreq, kinds = float(raw.info["sfreq"]), raw.get_channel_types()

    def fetch(rows: Sequence[int], start: int, stop: int) -> np.ndarray:
        if start == stop:
            return np.empty((len(rows), 0), np.float32)
        return raw.get_data(picks=list(rows), start=start, stop=stop).astype(np.float32)

    marks = zip(raw.annotations.onset, raw.annotations.duration, strict=True)
    events = [
        Event(float(onset - raw.first_time), float(duration))
        for (onset, duration), text in zip(marks, raw.annotations.description, strict=True)
        if names_seizure(text)
    ]
    signals = tuple(
        Channel(label, sfreq, int(raw.n_times), row)
        for row, label in enumerate(raw.ch_names)
        if kinds[row] in _BRAIN_TYPES
    )
    if not signals:
        raise InputError(f"{name} has no channel of type EEG. Set the types with MNE first.")
    recording = Recording(
        name, signals, fetch, events=tuple(clip(events, raw.n_times / sfreq, name))
    )
    if date := raw.info["meas_date"]:
        recording = replace(recording, start_time=date.replace(tzinfo=None))
    return to_microvolts(recording, ["V"] * len(signals), options.unit)


def read_with_mne(path: Path, options: ReadOptions) -> Recording:
    mne = require("mne", "mne", f"Reading {path.name}")
    try:
        raw = mne.io.read_raw(path, verbose="error")
    except Exception as error:  # MNE's readers raise every kind
        raise InputError(f"MNE could not read {path}: {error}") from error
    return from_raw(raw, options)
