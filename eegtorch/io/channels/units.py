"""Bringing channels to µV, with a warning wherever that takes an assumption."""

from dataclasses import replace

import numpy as np

from eegtorch.core.errors import listing
from eegtorch.io.channels.kinds import SENSOR
from eegtorch.io.channels.names import MICROVOLT, is_other_unit, microvolts_per
from eegtorch.io.recording import Recording, option
from eegtorch.io.remarks import remark

# Standard deviations in µV. EEG lies well inside; a thousand times more or less lies outside.
_PLAUSIBLE = (0.5, 3000.0)


def to_microvolts(recording: Recording, override: str | None) -> Recording:
    """Scale each channel by the unit that its file states."""
    signals, doubtful = [], []
    for signal in recording.signals:
        if (factor := microvolts_per(signal.unit)) is None:
            if not signal.is_eeg and (is_other_unit(signal.unit) or signal.left_out == SENSOR):
                signals.append(signal)
                continue
            doubtful += [f"{signal.name} ({signal.unit!r})"] * signal.is_eeg
        scale = microvolts_per(override or "") or factor or 1.0
        signals.append(replace(signal, unit=MICROVOLT, scale=scale))
    if doubtful and override is None:
        remark(
            recording.name,
            f"blank or unknown unit on {listing(doubtful, 5)}; taken as µV. "
            f"Override it with {option('unit', 'mV')}.",
        )
    return replace(recording, signals=tuple(signals))


def check_amplitude(recording: Recording) -> None:
    """Warn if a stretch from the middle of the EEG is far from any EEG's size."""
    if not any(signal.is_eeg for signal in recording.signals):
        return
    eeg = recording.eeg()
    start = max(0, eeg.samples // 2 - 2048)
    spread = eeg.read(start, start + 4096).std(axis=1, dtype=np.float64)
    spread = spread[spread > 0]
    if spread.size and not _PLAUSIBLE[0] <= (typical := np.median(spread)) <= _PLAUSIBLE[1]:
        remark(
            recording.name,
            f"the amplitude is {typical:.3g} µV (standard deviation), which is "
            f"unlike EEG. If the unit is wrong, set it with {option('unit', 'uV|mV|V|nV')}.",
        )
