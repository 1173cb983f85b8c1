"""Arrays as recordings, and NPY files, which are never unpickled."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from eegtorch.core.errors import InputError
from eegtorch.io.recording import ReadOptions, Recording, from_array, option
from eegtorch.io.remarks import remark


def trim_end(values: np.ndarray, source: object) -> np.ndarray:
    """Cut the samples at the end of (channels, time) that are NaN in every channel."""
    stop = values.shape[1]
    while stop and np.isnan(values[:, stop - 1]).all():
        start = max(0, stop - 4096)
        filled = np.flatnonzero(~np.isnan(values[:, start:stop]).all(axis=0))
        stop = start + (int(filled[-1]) + 1 if filled.size else 0)
    if 0 < stop < values.shape[1]:
        remark(source, f"trimmed {values.shape[1] - stop} empty rows or NaN at the end.")
    return values[:, :stop]


def as_recording(
    path: Path,
    array: np.ndarray,
    sfreq: float | None,
    options: ReadOptions,
    names: Sequence[str] = (),
) -> Recording:
    """``names`` are the channels', and so tell the axes apart."""
    shape = array.shape
    if array.dtype.kind not in "iuf":
        raise InputError(f"{path} holds {array.dtype} values; EEG must be real numbers.")
    array = np.atleast_2d(array if array.ndim <= 2 else array.squeeze())
    if array.ndim != 2:
        raise InputError(
            f"{path} has the shape {shape}. Save one recording a file, as channels × time."
        )
    short, long = sorted(array.shape)
    if options.layout == "wrapped":
        array = array.reshape(1, -1)
    elif len(names) in array.shape and short < long:
        array = array if len(array) == len(names) else array.T
    elif options.layout is not None and short > 1:
        array = array.T if options.layout == "time_first" else array
    elif short > 1 and (long < 2 * short or short > 512):
        raise InputError(
            f"{path}: the shape {shape} is ambiguous, as either axis could be time. "
            f"Say which with {option('layout', 'channels_first|time_first')}."
        )
    elif len(array) == long:
        array = array.T
    names = names if len(names) == len(array) else ()
    return from_array(str(path), trim_end(array, path), sfreq, names)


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
    return as_recording(path, array, options.sfreq, options)
