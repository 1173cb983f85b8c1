"""NPY and MAT files. Neither reader unpickles anything."""

import math
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from eegtorch.core.errors import InputError, listing, warn
from eegtorch.io.recording import MAX_LOADED_BYTES, ReadOptions, Recording, from_array, option
from eegtorch.io.units import to_microvolts

_RATE_NAMES = {"fs", "sfreq", "srate", "fsample", "freq", "sampling_rate", "sampling_frequency"}
_TIME_NAMES = {"t", "time", "times"}


def trim_end(values: np.ndarray, source: object) -> np.ndarray:
    """Cut the samples at the end of (channels, time) that are NaN in every channel."""
    stop = values.shape[1]
    while stop and np.isnan(values[:, stop - 1]).all():
        start = max(0, stop - 4096)
        filled = np.flatnonzero(~np.isnan(values[:, start:stop]).all(axis=0))
        stop = start + (int(filled[-1]) + 1 if filled.size else 0)
    if 0 < stop < values.shape[1]:
        warn(f"{source}: trimmed {values.shape[1] - stop} empty rows or NaN at the end.")
    return values[:, :stop]


def _as_recording(
    path: Path, array: np.ndarray, sfreq: float | None, options: ReadOptions
) -> Recording:
    shape = array.shape
    if array.dtype.kind not in "iuf":
        raise InputError(f"{path} holds {array.dtype} values; EEG must be real numbers.")
    array = np.atleast_2d(array if array.ndim <= 2 else array.squeeze())
    if array.ndim != 2:
        raise InputError(
            f"{path} has the shape {shape}. Save one recording a file, as channels × time."
        )
    short, long = sorted(array.shape)
    if options.layout is None and short > 1 and (long < 2 * short or short > 512):
        raise InputError(
            f"{path}: the shape {shape} is ambiguous, as either axis could be time. "
            f"Say which with {option('layout', 'channels_first|time_first')}."
        )
    by_shape = options.layout is None or short == 1
    if len(array) == long if by_shape else options.layout == "time_first":
        array = array.T
    recording = from_array(str(path), trim_end(array, path), sfreq)
    return to_microvolts(recording, [None] * len(array), options.unit)


def read_npy(path: Path, options: ReadOptions) -> Recording:
    try:
        with np.errstate(over="raise"):
            array = np.lib.format.open_memmap(path, mode="r")
    except OSError:
        raise
    except Exception as error:  # NumPy's header parser has no error type of its own
        raise InputError(
            f"{path} is not a whole NPY array of numbers ({error}). Object arrays are never "
            "unpickled; save the signal with numpy.save as floats or integers."
        ) from error
    return _as_recording(path, array, options.sfreq, options)


def _numeric_variables(fields: dict[str, Any]) -> Iterator[tuple[str, np.ndarray]]:
    for name, value in fields.items():
        if isinstance(value, dict):
            yield from _numeric_variables(value)
        elif isinstance(value, np.ndarray | int | float) and np.asarray(value).dtype.kind in "iuf":
            yield name, np.asarray(value)


def read_mat(path: Path, options: ReadOptions) -> Recording:
    from scipy.io import loadmat, whosmat
    from scipy.io.matlab import MatReadError

    try:
        claimed = sum(8 * math.prod(shape) for _, shape, _ in whosmat(path))
        if max(claimed, path.stat().st_size) > MAX_LOADED_BYTES:
            raise ValueError("it claims more than the limit of 2 GiB; use NPY or EDF")
        variables = list(_numeric_variables(loadmat(path, simplify_cells=True)))
    except NotImplementedError as error:
        raise InputError(f"{path} is a MATLAB 7.3 file. Save it with save(..., '-v7').") from error
    except (MatReadError, ValueError, TypeError, IndexError, OSError, zlib.error) as error:
        raise InputError(f"{path} cannot be read as a MAT file: {error}.") from error

    signals = [(n, v) for n, v in variables if v.size > 1 and n.lower() not in _TIME_NAMES]
    if len(signals) != 1:
        found = listing(f"{name} {value.shape}" for name, value in signals) or "none"
        raise InputError(
            f"{path} must hold exactly one numeric array, the EEG. Candidate variables: {found}. "
            "Save that variable alone."
        )
    rates = [v.item() for n, v in variables if v.size == 1 and n.lower() in _RATE_NAMES]
    sfreq = float(rates[0]) if rates and rates[0] > 0 else options.sfreq
    return _as_recording(path, signals[0][1], sfreq, options)
