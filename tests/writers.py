"""Recordings in the formats that MNE reads, written as their makers' programs do."""

from pathlib import Path

import edfio
import mne
import numpy as np
import scipy.io
from helpers import write_edf


def spans(events):
    return [(round(event.onset, 3), round(event.end, 3)) for event in events]


def edf_plus(path, names, values, sfreq, marks=()):
    notes = [edfio.EdfAnnotation(onset, length or None, text) for onset, length, text in marks]
    return write_edf(path, zip(names, values, strict=True), sfreq, annotations=notes)


def brainvision(path, names, values, sfreq, marks=(), data=".eeg"):
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    values.T.astype("<f4").tofile(path.with_suffix(data))
    common = f"[Common Infos]\nCodepage=UTF-8\nDataFile={path.stem}{data}\n"
    path.write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n{common}MarkerFile={path.stem}.vmrk\n"
        f"DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels={len(names)}\n"
        f"SamplingInterval={1e6 / sfreq}\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n"
        "[Channel Infos]\n" + "".join(f"Ch{i}={n},,1,µV\n" for i, n in enumerate(names, 1)),
        encoding="utf-8",
    )
    rows = [
        f"Mk{i}=Comment,{text.replace(',', chr(92) + '1')},{round(onset * sfreq) + 1},"
        f"{max(1, round(length * sfreq))},0\n"
        for i, (onset, length, text) in enumerate(marks, 1)
    ]
    head = f"Brain Vision Data Exchange Marker File, Version 1.0\n{common}[Marker Infos]\n"
    path.with_suffix(".vmrk").write_text(head + "".join(rows), encoding="utf-8")
    return path


def raw(names, values, sfreq, marks=(), types="eeg"):
    made = mne.io.RawArray(values * 1e-6, mne.create_info(names, sfreq, types), verbose="error")
    return made.set_annotations(mne.Annotations(*zip(*marks, strict=True)) if marks else None)


def fif(path, names, values, sfreq, marks=()):
    raw(names, values, sfreq, marks).save(path, overwrite=True, verbose="error")
    return Path(path)


def eeglab(path, names, values, sfreq, marks=()):
    events = [(text, onset * sfreq + 1, length * sfreq) for onset, length, text in marks]
    fields = {
        "data": values,
        "nbchan": len(names),
        "pnts": values.shape[1],
        "trials": 1,
        "srate": float(sfreq),
        "xmin": 0.0,
        "chanlocs": np.array([(name,) for name in names], [("labels", object)]),
        "event": np.array(events, [("type", object), ("latency", object), ("duration", object)]),
    }
    scipy.io.savemat(path, {"EEG": fields}, appendmat=False)
    return Path(path)


def table(path, rows, delimiter=","):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    lines = (delimiter.join(f'"{c}"' if delimiter in str(c) else str(c) for c in r) for r in rows)
    Path(path).write_text("\n".join(lines) + "\n", encoding="utf-8")
    return Path(path)
