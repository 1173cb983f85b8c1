"""What the scikit-learn estimators take: arrays in µV, or MNE's epochs in volts."""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from eegtorch.core.errors import InputError, listing, warn

_ELECTRODES = {"eeg", "seeg", "ecog", "dbs"}


@dataclass(frozen=True)
class Signals:
    values: np.ndarray  # (examples, channels, time) in µV
    sfreq: float | None = None
    channels: list[str] | None = None


def _epochs(x: Any, channels: list[str] | None) -> Signals | None:
    """Cross-validation hands over the epochs of a fold as a list of single ones."""
    parts = x if isinstance(x, list | tuple) else [x]
    mne = sys.modules.get("mne")
    if not (mne and len(parts) and all(isinstance(part, mne.BaseEpochs) for part in parts)):
        return None
    info = parts[0].info
    if channels is None:
        kinds = zip(info.ch_names, info.get_channel_types(), strict=True)
        channels = [
            name for name, kind in kinds if kind in _ELECTRODES and name not in info["bads"]
        ]
        if not channels:
            raise InputError(f"The epochs have no good EEG channel among {listing(info.ch_names)}.")
        if others := [name for name in info.ch_names if name not in channels]:
            warn(f"Left out {listing(others, 8)}, which the epochs mark as bad or as no EEG.")
    if missing := [name for name in channels if name not in info.ch_names]:
        raise InputError(f"The epochs lack {listing(missing)}, which the estimator was fitted on.")
    volts = np.concatenate([part.get_data(picks=channels, verbose="error") for part in parts])
    return Signals(1e6 * volts, float(info["sfreq"]), channels)


def signals(estimator: BaseEstimator, x: Any, fitting: bool) -> Signals:
    """Check the input, and note or compare its shape as scikit-learn does."""
    found = _epochs(x, None if fitting else estimator.channels_) or Signals(x)
    values = validate_data(
        estimator,
        found.values,
        reset=fitting,
        dtype=(np.float32, np.float64),
        allow_nd=True,
        ensure_min_features=2 if fitting else 1,
    )
    if values.ndim > 3:
        raise InputError(
            f"Give (examples, time) or (examples, channels, time); got {values.shape}."
        )
    values = values[:, None] if values.ndim == 2 else values
    if fitting:
        estimator.channels_ = found.channels
    if fitting and 0 < np.median(np.ptp(values, axis=-1)) < 0.01:
        warn("The signals span under 0.01 µV. If they are in volts, multiply them by 1e6.")
    return Signals(values, found.sfreq, found.channels)
