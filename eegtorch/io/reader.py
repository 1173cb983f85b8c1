"""The one entry to every recording format."""

import math
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from eegtorch.core.errors import InputError, listing, warn
from eegtorch.io import arrays, edf, mne_raw, text
from eegtorch.io.recording import Decimal, Layout, ReadOptions, Recording, Unit
from eegtorch.io.units import check_amplitude

READERS: dict[str, Callable[[Path, ReadOptions], Recording]] = {
    **dict.fromkeys((".edf", ".bdf", ".rec"), edf.read_edf),
    **dict.fromkeys((".txt", ".csv", ".tsv", ".dat", ".asc"), text.read_text),
    ".npy": arrays.read_npy,
    ".mat": arrays.read_mat,
    **dict.fromkeys(mne_raw.SUFFIXES, mne_raw.read_with_mne),
}


def open_recording(source: Any, options: ReadOptions) -> Recording:
    """Every channel of a file or an MNE Raw, EEG or not."""
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        if not path.exists():
            raise InputError(f"{path} does not exist.")
        if (reader := READERS.get(path.suffix.lower())) is None:
            what = "is a folder" if path.is_dir() else "has an unknown extension"
            raise InputError(f"{path} {what}. Recordings are files ending in {listing(READERS)}.")
        recording = reader(path, options)
    elif hasattr(source, "get_channel_types"):
        recording = mne_raw.from_raw(source, options)
    else:
        raise InputError(f"Expected a path or an MNE Raw; got {type(source).__name__}.")
    rates = [signal.sfreq for signal in recording.signals]
    if options.sfreq and not any(math.isclose(r, options.sfreq, rel_tol=1e-3) for r in rates):
        warn(
            f"{recording.name} states a rate of {rates[0]:g} Hz, which is used "
            f"instead of the given {options.sfreq:g} Hz."
        )
    check_amplitude(recording)
    return recording


def read(
    source: Any,
    sfreq: float | None = None,
    channels: Sequence[str] | None = None,
    *,
    unit: Unit | None = None,
    layout: Layout | None = None,
    decimal: Decimal | None = None,
) -> Recording:
    """Open an EDF, BDF, text, NPY or MAT file, or an MNE ``Raw``.

    Args:
        source: A path or a ``Raw``.
        sfreq: The rate in Hz, for a file that does not state it.
        channels: The channels to keep, by name. The default is those that look like EEG.
        unit: The unit of the stored values, where the file's is missing or wrong.
        layout: Which axis of an array is time, where its shape leaves that open.
        decimal: The decimal mark of a text file, where its numbers leave that open.

    Returns:
        A recording with ``channels``, ``sfreq``, ``duration``, ``start_time``, ``events``,
        ``data`` (channels × time, in µV) and ``read(start, stop)`` for a piece of it.
    """
    recording = open_recording(source, ReadOptions(sfreq, unit, layout, decimal))
    if channels is None:
        return recording.eeg()
    return recording.pick([channels] if isinstance(channels, str) else channels)
