"""MAT files: one array of samples, with its rate and channel names from the variables beside it."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from eegtorch.core.errors import InputError, listing, require
from eegtorch.io.channels.names import electrodes, is_scalp, microvolts_per
from eegtorch.io.readers.arrays import as_recording
from eegtorch.io.readers.timing import rate_of_vector
from eegtorch.io.recording import MAX_LOADED_BYTES, ReadOptions, Recording
from eegtorch.io.tables import column_key

# The surest names come first: 'freq' may also be that of the mains or of a stimulus.
_RATES = (
    r"(i?eeg)?(fs|sr|sfreq|srate|fsample|samp(le|ling)?(rate|freq(uency)?))(hz)?",
    r"(i?eeg)?(freq|rate)(hz)?",
)
_TIME = re.compile(r"t|times?|timestamps?")
_NO_SIGNAL = re.compile(r"y|(label|event|marker|trigger|annotation|target)s?|ica.*")
_NAMES = re.compile(r".*(chan|label|electrode|name).*|clab")
_TOO_LARGE = "it claims more than the limit of 2 GiB; use NPY or EDF"


def _load_v7(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat

    claimed = sum(8 * math.prod(shape) for _, shape, _ in whosmat(path))
    if max(claimed, path.stat().st_size) > MAX_LOADED_BYTES:
        raise ValueError(_TOO_LARGE)
    return {k: v for k, v in loadmat(path, simplify_cells=True).items() if not k.startswith("__")}


def _load_v73(path: Path) -> dict[str, Any]:
    """The variables as SciPy gives those of older files. HDF5 has the axes in reverse."""
    h5py, room = require("h5py", "mat", f"The MATLAB 7.3 file {path.name}"), MAX_LOADED_BYTES

    def load(node: Any) -> Any:
        nonlocal room
        if (room := room - 2**14 - getattr(node, "nbytes", 0)) < 0:
            raise ValueError(_TOO_LARGE)
        if isinstance(node, h5py.Group):  # links to other files are not followed
            own = [k for k in node if isinstance(node.get(k, getlink=True), h5py.HardLink)]
            return {key: load(node[key]) for key in own if not key.startswith("#")}
        if node.attrs.get("MATLAB_empty") or node.external or node.is_virtual:
            return None
        values = np.asarray(node[()]).T
        if h5py.check_ref_dtype(node.dtype):
            cells = [load(node.file[reference]) for reference in values.ravel()]
            return cells[0] if len(cells) == 1 else cells
        if node.attrs.get("MATLAB_class") in (b"char", "char"):
            rows = ["".join(map(chr, row)) for row in np.atleast_2d(values)]
            return rows[0] if len(rows) == 1 else rows
        return values.squeeze()

    with h5py.File(path, "r") as file:
        return load(file)


def _variables(name: str, value: Any) -> Iterator[tuple[str, np.ndarray | list[str]]]:
    """Every array of numbers and every list of texts, however deep in structs and cells."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "OU":
        value = value.ravel().tolist()
    if isinstance(value, str):
        yield name, [value]
    elif isinstance(value, dict):
        if len(value) > 1 and all(isinstance(item, str) for item in value.values()):
            yield name, list(value.values())
        for key, item in value.items():
            yield from _variables(key, item)
    elif isinstance(value, list) and value:
        # EEGLAB's chanlocs are structs with a label each.
        items = [item.get("labels") if isinstance(item, dict) else item for item in value]
        if all(isinstance(item, str) for item in items):
            yield name, [str(item).strip() for item in items]
        else:
            for item in value:
                yield from _variables(name, item)
    elif np.asarray(value).dtype.kind in "iuf":
        yield name, np.asarray(value)


def _signal(path: Path, arrays: list[tuple[str, np.ndarray]]) -> tuple[str, np.ndarray]:
    """The largest array, if all others are by their names or sizes only about it."""
    found = [(n, v) for n, v in arrays if v.size > 1 and not _TIME.fullmatch(column_key(n))]
    found = [(n, v) for n, v in found if not _NO_SIGNAL.fullmatch(column_key(n))] or found
    if found:
        name, largest = max(found, key=lambda variable: variable[1].size)
        channels = largest.size // max(largest.shape)
        rivals = [v for _, v in found if v is not largest and max(v.shape) > max(channels, 32)]
        if not rivals and sum(v.size == largest.size for _, v in found) == 1:
            return name, largest
    raise InputError(
        f"{path} must hold exactly one array of samples. Candidate variables: "
        f"{listing(f'{n} {v.shape}' for n, v in found) or 'none'}. Save the EEG's variable alone."
    )


def _stated_rate(arrays: list[tuple[str, np.ndarray]], channels: int) -> float | None:
    """One number, or the same one for each channel, as readers of EDF leave it."""
    for pattern in _RATES:
        for name, value in arrays:
            is_list = 1 < value.size == channels and np.ptp(value) == 0
            is_rate = re.fullmatch(pattern, column_key(name)) or (is_list and name == "frequency")
            if is_rate and (value.size == 1 or is_list) and value.flat[0] > 0:
                return float(value.flat[0])
    return None


def read_mat(path: Path, options: ReadOptions) -> Recording:
    with path.open("rb") as file:
        head = file.read(516)
    try:
        load = _load_v73 if b"\x89HDF" in (head[:4], head[512:]) else _load_v7
        variables = list(_variables("", load(path)))
    except InputError:
        raise
    except Exception as error:  # SciPy and h5py raise every kind on a damaged file
        raise InputError(f"{path} cannot be read as a MAT file: {error}.") from error

    arrays = [(name, v) for name, v in variables if isinstance(v, np.ndarray)]
    texts = [(column_key(name), v) for name, v in variables if isinstance(v, list)]
    scalp = {n: v for n, v in arrays if v.ndim == 1 and is_scalp(electrodes(n)[0])}
    if len(scalp) > 1 and {v.size for v in scalp.values()} == {max(v.size for _, v in arrays)}:
        # Each electrode has a variable of its own.
        arrays = [(n, v) for n, v in arrays if n not in scalp]
        chosen, samples, texts = "", np.array([*scalp.values()]), [("names", [*scalp]), *texts]
    else:
        chosen, samples = _signal(path, arrays)
    sizes = (*samples.shape, 1) if samples.ndim == 1 else samples.shape
    names = next((v for key, v in texts if len(v) in sizes and _NAMES.fullmatch(key)), [])
    sfreq = _stated_rate(arrays, min(sizes)) or options.sfreq
    for name, times in arrays:
        if _TIME.fullmatch(column_key(name)) and times.size in samples.shape:
            sfreq = sfreq or rate_of_vector(times.ravel())
    recording = as_recording(path, samples, sfreq, options, names if len(names) > 1 else ())
    stated = [v[0] for key, v in texts if key in ("unit", "units") and len(set(v)) == 1]
    if stated and microvolts_per(stated[0]):
        signals = tuple(replace(signal, unit=stated[0]) for signal in recording.signals)
        recording = replace(recording, signals=signals)
    others = dict.fromkeys(name for name, v in arrays if v.size > 1 and name != chosen)
    return replace(recording, dropped=tuple((name, "other variables") for name in others))
