"""The one entry to every recording format."""

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from eegtorch.core.errors import InputError, listing
from eegtorch.io import formats
from eegtorch.io.channels import evidence
from eegtorch.io.channels.units import check_amplitude, to_microvolts
from eegtorch.io.packed import UnpackedCopy
from eegtorch.io.readers import arrays, edf, matlab, mne_raw, sidecars, text
from eegtorch.io.recording import Decimal, Layout, ReadOptions, Recording, Unit
from eegtorch.io.remarks import gathered, remark

Reader = Callable[[Path, ReadOptions], Recording]
READERS: dict[str, Reader] = {
    **dict.fromkeys(formats.EDF, edf.read_edf),
    **dict.fromkeys(formats.TEXT, text.read_text),
    ".npy": arrays.read_npy,
    ".mat": matlab.read_mat,
    **dict.fromkeys(formats.MNE, mne_raw.read_with_mne),
}


def _read_gzip(reader: Reader, path: Path, options: ReadOptions) -> Recording:
    copy = UnpackedCopy(path)
    try:
        with gathered() as remarks:
            inner = reader(copy.path, options)
    except InputError as error:
        raise InputError(str(error).replace(str(copy.path), str(path))) from error
    for _, words in remarks:
        remark(path, words)

    def fetch(rows: Sequence[int], start: int, stop: int, _keep: object = copy) -> np.ndarray:
        return inner.fetch(rows, start, stop)

    return replace(inner, name=str(path), fetch=fetch, sources=())


def _judged(stored: Recording, path: Path) -> Recording:
    """A sidecar is among the sources only if it changes the choice, as stored digests have it."""
    alone = evidence.judge(stored, formats.suffix(path))
    if not (sidecar := sidecars.sidecar(path, "channels")):
        return alone
    declared = evidence.declare(stored, sidecars.read_channels(sidecar))
    told = evidence.judge(declared, formats.suffix(path))
    if [s.is_eeg for s in told.signals] == [s.is_eeg for s in alone.signals]:
        return told
    return replace(told, sources=(*told.sources, sidecar))


def _read_file(path: Path, options: ReadOptions) -> Recording:
    if not path.exists():
        raise InputError(f"{path} does not exist.")
    path = formats.header_of(path)
    reader = READERS.get(formats.suffix(path))
    if reader is None or (path.is_dir() and formats.suffix(path) not in formats.FOLDERS):
        what = "is a folder" if path.is_dir() else "has an unknown extension"
        raise InputError(
            f"{path} {what}. Recordings end in {listing(READERS, 40)}, or in one of these and .gz."
        )
    if formats.is_bci2000(path):
        reader = mne_raw.read_with_mne
    if formats.is_gzip(path) and reader is not text.read_text:
        stored = _read_gzip(reader, path, options)
    else:
        stored = reader(path, options)
    return _judged(stored, path)


def open_recording(source: Any, options: ReadOptions, chosen: bool = False) -> Recording:
    """Every channel of a file or an MNE Raw. ``chosen`` says that the user will name some."""
    if isinstance(source, str | os.PathLike):
        recording = _read_file(Path(source).expanduser(), options)
    elif hasattr(source, "get_channel_types"):
        recording = evidence.judge(mne_raw.from_raw(source, options))
    else:
        raise InputError(f"Expected a path or an MNE Raw; got {type(source).__name__}.")
    recording = to_microvolts(recording, options.unit)
    if not chosen:
        evidence.say_doubts(recording)
    rates = [signal.sfreq for signal in recording.signals]
    if options.sfreq and not any(math.isclose(r, options.sfreq, rel_tol=1e-3) for r in rates):
        remark(
            recording.name,
            f"it states a rate of {rates[0]:g} Hz, which is used instead of the given "
            f"{options.sfreq:g} Hz.",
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
    seizure_words: Sequence[str] | None = None,
) -> Recording:
    """Open an EDF, BDF, text, NPY or MAT file, any file that MNE opens, or an MNE ``Raw``.

    Args:
        source: A path or a ``Raw``.
        sfreq: The rate in Hz, for a file that does not state it.
        channels: The channels to keep, by name. The default is those that are EEG.
        unit: The unit of the stored values, where the file's is missing or wrong.
        layout: Which axis of an array or table is time, or 'wrapped' for one channel that is
            written several samples a line.
        decimal: The decimal mark of a text file, where its numbers leave that open.
        seizure_words: Words that mean a seizure in its annotations, beside the usual ones.

    Returns:
        A recording with ``channels``, ``sfreq``, ``duration``, ``start_time``, ``events``,
        ``data`` (channels × time, in µV) and ``read(start, stop)`` for a piece of it. ``ignored``
        counts the annotations that are no seizure, and ``left_out`` names the other channels.

    Example:
        >>> import eegtorch, numpy as np
        >>> values = np.random.default_rng(0).normal(0, 20, (2560, 3))
        >>> np.savetxt("eeg.csv", values, delimiter=",", header="C3,C4,ECG", comments="")
        >>> recording = eegtorch.read("eeg.csv", sfreq=256)
        >>> recording.channels, recording.duration, recording.data.shape
        (['C3', 'C4'], 10.0, (2, 2560))
    """
    options = ReadOptions(sfreq, unit, layout, decimal, seizure_words=seizure_words)
    recording = open_recording(source, options, chosen=channels is not None)
    if channels is not None:
        return recording.pick([channels] if isinstance(channels, str) else channels)
    others = [(name, why) for why, names in recording.left_out.items() for name in names]
    return replace(recording.eeg(), dropped=tuple(others))
