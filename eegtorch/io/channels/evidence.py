"""Deciding which channels are EEG: by declared types, then units and names, then samples."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from eegtorch.core.errors import listing
from eegtorch.io import formats
from eegtorch.io.channels import kinds
from eegtorch.io.channels.names import electrodes, is_other_unit, is_scalp, spelling
from eegtorch.io.readers.timing import is_even
from eegtorch.io.recording import BAD, CHANNELS_OPTION, EEG, Channel, Recording
from eegtorch.io.remarks import remark

CODES, COUNTERS = "labels or other codes", "counters or clocks"
_CONSTANT = "constant"
_PROBE = 1024  # samples that tell most signals from a label or a counter
_CLOSER_LOOK = 2**22


def _unlike_eeg(values: np.ndarray) -> str:
    values = values[np.isfinite(values)].astype(np.float64)
    if values.size < 32:
        return ""
    if not (steps := np.diff(values)).any():
        return _CONSTANT
    if steps.min() >= 0 and (values[0] > 1e9 or is_even(values)):
        return COUNTERS
    if (values != np.rint(values)).any():
        return ""
    if np.mean(steps == 1) > 0.9:
        return COUNTERS
    levels = len(np.unique(values))
    return CODES if levels <= 2 or (levels <= 32 and np.mean(steps == 0) > 0.9) else ""


def _by_samples(
    recording: Recording, reasons: list[str], undecided: list[int], is_text: bool
) -> list[str]:
    found, probe = list(reasons), recording.take(undecided).read(0, _PROBE)
    for i, first in zip(undecided, probe, strict=True):
        if _unlike_eeg(first):
            found[i] = _unlike_eeg(recording.take([i]).read(0, _CLOSER_LOOK)[0])
    # A constant is a dead electrode if it is numbered among others, unless it is a small whole
    # number at the table's edge, where labels are. Zeros are a label only in untitled text.
    stems = [name.rstrip("0123456789") for name in recording.channels]
    live = [i for i, reason in enumerate(found) if not reason]
    if not live:  # then this is all there is to the EEG
        return reasons
    for i, first in zip(undecided, probe, strict=True):
        if found[i] == _CONSTANT:
            is_code = not live[0] < i < live[-1] and bool(np.isin(first, range(-1, 10)).all())
            is_code &= bool(first.any()) or (is_text and not recording.named)
            found[i] = CODES if is_code or stems.count(stems[i]) == 1 else ""
    return found


def _verdict(signal: Channel, by_name: str) -> str:
    if signal.declared:
        return "" if signal.declared == EEG else signal.declared
    return by_name or (kinds.SENSOR if is_other_unit(signal.unit) else "")


def declare(recording: Recording, sidecar: Mapping[str, str]) -> Recording:
    """A sidecar overrules the file's own types, but clears no channel that the file marks bad."""
    spelt = {spelling(name): kind for name, kind in sidecar.items()}
    signals = []
    for signal in recording.signals:
        kind = sidecar.get(signal.name, spelt.get(spelling(signal.name)))
        keep = not kind or signal.declared == BAD
        signals.append(signal if keep else replace(signal, declared=kind or ""))
    return replace(recording, signals=tuple(signals))


def judge(recording: Recording, suffix: str = "") -> Recording:
    """Give each channel that is no EEG its reason. Only a table's or array's samples count."""
    signals = recording.signals
    reasons = list(map(_verdict, signals, kinds.reasons(tuple(recording.channels))))
    if suffix in formats.TEXT and all(reasons):
        for i, signal in enumerate(signals):
            if not signal.declared and kinds.may_name_a_recording(signal.name):
                reasons[i] = _unlike_eeg(recording.take([i]).read(0, _CLOSER_LOOK)[0])
    undecided = [
        i
        for i, signal in enumerate(signals)
        if not (reasons[i] or signal.declared or is_scalp(electrodes(signal.name)[0]))
    ]
    if suffix in (*formats.TEXT, *formats.ARRAYS) and undecided:
        reasons = _by_samples(recording, reasons, undecided, suffix in formats.TEXT)
    judged = (replace(s, left_out=reason) for s, reason in zip(signals, reasons, strict=True))
    return replace(recording, signals=tuple(judged))


def say_doubts(recording: Recording) -> None:
    """Warn where a user could have expected otherwise. An ECG needs no warning."""
    for reason, names in recording.left_out.items():
        if reason in (BAD, CODES, COUNTERS, kinds.UNKNOWN):
            text = f"left out {listing(names, 8)}: {reason}. Take any in with {CHANNELS_OPTION}."
            remark(recording.name, text)
    declared = [signal.name for signal in recording.signals if signal.declared == EEG]
    if odd := list(filter(kinds.names_other_signal, declared)):
        remark(recording.name, f"took {listing(odd, 8)} for EEG, as that is the declared type.")
