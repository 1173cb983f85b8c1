"""What a recording holds, measured a piece at a time."""

from collections import defaultdict
from typing import Any

import numpy as np

from eegtorch.io.channels.names import MICROVOLT
from eegtorch.io.recording import Recording

_PIECE_SAMPLES = 2**22


def _moments(recording: Recording) -> np.ndarray:
    """(channels, 3): the count of real samples, their mean and their standard deviation."""
    step = max(1, _PIECE_SAMPLES // len(recording.signals))
    count, mean, squares = np.zeros((3, len(recording.signals)))
    for start in range(0, recording.samples, step):
        values = recording.read(start, start + step).astype(np.float64)
        n = (~np.isnan(values)).sum(1)
        own = np.nansum(values, 1) / np.maximum(n, 1)
        share = n / np.maximum(count + n, 1)
        squares += np.nansum((values - own[:, None]) ** 2, 1) + (own - mean) ** 2 * count * share
        count, mean = count + n, mean + (own - mean) * share
    real = np.where(count > 0, count, np.nan)
    return np.column_stack([count, mean * real / real, np.sqrt(squares / real)])


def inspect(recording: Recording) -> dict[str, Any]:
    """``channels`` are those that hold a voltage, and ``eeg`` marks the ones used by default."""
    rates = defaultdict(list)
    moments: dict[int, list[float]] = {}
    for position, signal in enumerate(recording.signals):
        rates[signal.sfreq].append(position)
    for positions in rates.values():
        moments |= dict(zip(positions, _moments(recording.take(positions)).tolist(), strict=True))
    eeg = recording.eeg().signals if any(signal.is_eeg for signal in recording.signals) else ()
    voltages, others = [], []
    for position, signal in enumerate(recording.signals):
        count, mean, std = moments[position]
        facts = {
            "name": signal.name,
            "sfreq": signal.sfreq,
            "samples": signal.samples,
            "missing": signal.samples - int(count),
        }
        if signal.unit == MICROVOLT:
            voltages.append(facts | {"mean_uv": mean, "std_uv": std, "eeg": signal in eeg})
        else:
            others.append(facts | {"unit": signal.unit})
    return {
        "channels": voltages,
        "other_channels": others,
        "duration_s": recording.duration,
        "start_time": recording.start_time and recording.start_time.isoformat(" "),
        "events": [{"onset": e.onset, "duration": e.duration} for e in recording.events],
        "left_out": recording.left_out,
        "ignored_annotations": dict(recording.ignored),
        "simulated": recording.simulated,
    }
