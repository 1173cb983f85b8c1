"""The tables that BIDS keeps beside a recording."""

import re
from pathlib import Path

from eegtorch.core.errors import InputError
from eegtorch.io import formats, tables
from eegtorch.io.recording import BAD, EEG, declared_type
from eegtorch.io.remarks import remark


def base_name(recording: Path) -> str:
    """'sub-1_task-a_eeg.edf' gives 'sub-1_task-a'."""
    return re.sub(r"_i?eeg$", "", formats.stem(recording))


def sidecar(recording: Path, kind: str) -> Path | None:
    """The recording's own ``_<kind>.tsv``, or the nearest that it inherits."""
    base = base_name(recording)
    if (own := recording.with_name(f"{base}_{kind}.tsv")).is_file():
        return own
    if not base.startswith("sub-"):
        return None
    entities, folders = set(base.split("_")), list(recording.absolute().parents)
    depth = next((i for i, folder in enumerate(folders) if folder.name in entities), None)
    while depth is not None and folders[depth].name in entities:  # up to the data set's root
        depth += 1
    for folder in folders[: (depth or 0) + 1]:
        found = [*folder.glob(f"*_{kind}.tsv"), *folder.glob(f"{kind}.tsv")]
        if fitting := [path for path in found if set(path.name.split("_")[:-1]) <= entities]:
            return max(fitting, key=lambda path: len(path.name))
    return None


def read_channels(path: Path) -> dict[str, str]:
    """What a ``_channels.tsv`` declares each channel to be."""
    try:
        rows = tables.read_table(path, ("name",), ("type", "status")).rows
    except InputError as error:
        remark(path, f"not used, so the channels are judged by their names. {error}")
        return {}
    declared = {}
    for row in rows.values():
        kind = row.get("type", "").lower()
        declared[row["name"]] = "" if kind in tables.MISSING else declared_type(kind)
        if row.get("status", "").lower() == "bad" and declared[row["name"]] in ("", EEG):
            declared[row["name"]] = BAD
    return declared
