"""Bringing channels to µV, with a warning wherever that takes an assumption."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eegtorch.core.errors import listing, warn
from eegtorch.io.channels import is_other_unit, microvolts_per, names_other_signal
from eegtorch.io.recording import Recording, option

# Standard deviations in µV. EEG lies well inside; a thousand times more or less lies outside.
_PLAUSIBLE = (0.5, 3000.0)


def to_microvolts(
    recording: Recording, units: Sequence[str | None], override: str | None
) -> Recording:
    """Scale each channel by its unit. None stands for a format that has no units."""
    signals, doubtful = [], []
    for signal, unit in zip(recording.signals, units, strict=True):
        factor = 1.0 if unit is None else microvolts_per(unit)
        if factor is None and unit is not None:
            if is_other_unit(unit) or names_other_signal(signal.name):
                signals.append(replace(signal, unit=unit))
                continue
            doubtful.append(f"{signal.name} ({unit!r})")
        signals.append(replace(signal, scale=microvolts_per(override or "") or factor or 1.0))
    if doubtful and override is None:
        warn(
            f"{recording.name}: blank or unknown unit on {listing(doubtful, 5)}; taken as µV. "
            f"Override it with {option('unit', 'mV')}."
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
        warn(
            f"{recording.name}: the amplitude is {typical:.3g} µV (standard deviation), which is "
            f"unlike EEG. If the unit is wrong, set it with {option('unit', 'uV|mV|V|nV')}."
        )
