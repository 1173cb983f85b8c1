"""The UCI "Epileptic Seizure Recognition" table: Bonn's recordings, sliced and shuffled."""

import os
import re
import zipfile
import zlib
from collections import defaultdict
from pathlib import Path

import numpy as np

from eegtorch.core.errors import InputError
from eegtorch.core.settings import checked
from eegtorch.data.bonn import SFREQ, parse_task
from eegtorch.data.corpus import Corpus, in_memory
from eegtorch.io import tables
from eegtorch.io.recording import MAX_LOADED_BYTES, from_array

_SETS = {1: "E", 2: "D", 3: "C", 4: "B", 5: "A"}
_SLICE = 178


def _find(path: str | None) -> Path:
    root = Path(path).expanduser() if path else Path(os.environ.get("EEGTORCH_DATA", "."), "uci")
    files = [root] if root.is_file() else sorted([*root.glob("*.csv"), *root.glob("*.zip")])
    if not files:
        raise InputError(
            f"The UCI table is not in {root}. Give its CSV or zip as data.path, or use "
            "data=bonn_ABCD_E, which downloads the same recordings."
        )
    return files[0]


def _lines(path: Path) -> list[str]:
    if path.suffix.lower() != ".zip":
        return tables.read_lines(path)
    try:
        with zipfile.ZipFile(path) as archive:
            for member in archive.infolist():
                name = member.filename.lower()
                if name.endswith(".csv") and "__macosx" not in name:
                    if member.file_size > MAX_LOADED_BYTES:
                        break
                    return tables.decode(archive.read(member), path)
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise InputError(f"{path} is a corrupt zip ({error}). Download it again.") from error
    raise InputError(f"{path} holds no CSV table of at most 2 GiB.")


@checked
def uci(task: str = "ABCD-E", path: str | None = None) -> Corpus:
    """Join the slices back into their recordings, so that no split can separate them."""
    classes, file = parse_task(task), _find(path)
    slices: dict[tuple[str, str], dict[int, np.ndarray]] = defaultdict(dict)
    for number, line in enumerate(_lines(file), 1):
        cells = re.split(r"[,;\t]", line.replace('"', "").strip())
        identifier = re.fullmatch(r"X([1-9]\d?)\.(\S+)", cells[0].strip())
        if not identifier and (not slices or not any(cells)):
            continue
        try:
            if not identifier or len(cells) != _SLICE + 2:
                raise ValueError
            key = identifier[2], _SETS[int(cells[-1])]
            slices[key][int(identifier[1]) - 1] = np.array(cells[1:-1], np.float32)
        except (ValueError, KeyError):
            raise InputError(
                f"{file}, line {number}: expected an id such as X21.V1.791, {_SLICE} samples "
                "and a class from 1 to 5."
            ) from None
    if not slices:
        raise InputError(
            f"{file} has no ids such as X21.V1.791, without which slices of one recording cannot "
            "be kept together. Use the table with its first column."
        )
    label = {name: group for group in classes for name in group}
    entries = []
    for (name, letter), parts in sorted(slices.items()):
        if letter in label:
            values = np.full((max(parts) + 1, _SLICE), np.nan, np.float32)
            values[list(parts)] = list(parts.values())
            entries.append(in_memory(from_array(name, values.reshape(1, -1), SFREQ), label[letter]))
    return Corpus(f"UCI {'-'.join(classes)}", entries, classes)
