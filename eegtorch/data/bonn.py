"""The Bonn data set (Andrzejak et al. 2001): five sets of 100 single-channel recordings."""

import functools
import io
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import numpy as np

from eegtorch.core.errors import InputError
from eegtorch.core.settings import checked
from eegtorch.core.storage import cache_folder
from eegtorch.data.corpus import Corpus, Entry, in_memory
from eegtorch.data.download import Downloader, Source
from eegtorch.io.recording import from_array
from eegtorch.io.tables import decode

SFREQ, SAMPLES, RECORDINGS = 173.61, 4097, 100
LETTERS = {"A": "Z", "B": "O", "C": "N", "D": "F", "E": "S"}  # set -> the letter of its files
PAGE = "https://repositori.upf.edu/handle/10230/42894"
_LARGEST_MEMBER = 2**26

# For each zip: its checksum and UPF's identifier, then the checksum and identifier of Bonn's copy.
_ZIPS = {
    "Z": (
        "584c7d81a783ef337619574da29fd13f1eecf4ccfdbf18899c8fcde58cd7a0b2",
        "bb2c41b0-6c8b-4c9c-b7c0-62f4f87c9b48",
        "dd7dd53b84fdbdfde16915c608b8333e926112944861aab933f1b76cedb8ad05",
        21874,
    ),
    "O": (
        "ac9b3ea66b0d1343c28c6979aed23c17e42e52eb55a967d93b6208a43cfb4428",
        "ca3563e5-09bb-4373-84b3-c707e724432a",
        "82b806f39aa04bf010640154dc1bbd548fc8defc2f267653070aaf09129e72da",
        21872,
    ),
    "N": (
        "46ed8a2ccb089f5c6a58d2fa8976b3407c877bc95241f4a4909067e50d91b08b",
        "8b2c6173-2538-41ac-bff9-d569755ade66",
        "98ab85976b5cc8e0b77cc4d4f76a98c6457ea58184751f6f4141a8c30ff5a2c1",
        21871,
    ),
    "F": (
        "081b499ffeeefc660443a4615572543f635f7f8e96a6a754e31cc448f3a3a8ed",
        "91342498-960f-410f-9df8-42f3c4da2b45",
        "f6cc5a5ce9bcb1f16a00cbfde7bb501cd7fe3874b549118182501aa3d509d578",
        21870,
    ),
    "S": (
        "6d3880381b687529e2c0651e07368bb32fc1efc84cf69f52c0d6ffd85f86f92b",
        "500b0f1d-aa9b-49c2-abd8-0410acd4b86c",
        "befda5a0f352e3bd222b2a8dafa715eb4dc6337ac2bf7a050de62a467615fc3a",
        21875,
    ),
}


def sources(letter: str) -> list[Source]:
    checksum, uuid, bonn_checksum, bonn_id = _ZIPS[letter]
    mirror = "https://github.com/cesium-ml/cesium-data/raw/main/andrzejak"
    bonn = "https://www.ukbonn.de/site/assets/files"
    return [
        Source(f"https://repositori.upf.edu/server/api/core/bitstreams/{uuid}/content", checksum),
        Source(f"{bonn}/{bonn_id}/{letter.lower()}.zip", bonn_checksum),
        Source(f"{mirror}/{letter}.zip", checksum),
    ]


def parse_task(task: str) -> list[str]:
    """'AB-CD-E' as class names, with the one that holds the seizure set E last."""
    groups = re.split(r"[-_]", task.upper())
    sets = "".join(groups)
    if len(groups) < 2 or not all(groups) or set(sets) - set(LETTERS) or len(set(sets)) < len(sets):
        raise InputError(
            f"data.task={task} is no Bonn task. Join groups of the sets A to E with hyphens, "
            "each set at most once: A-E, CD-E, AB-CD-E."
        )
    return sorted(groups, key=lambda group: "E" in group)


def _recording_name(path: PurePosixPath | Path, letters: str) -> str | None:
    fits = re.fullmatch(rf"[{letters}]\d{{3}}\.TXT", path.name.upper())
    return path.stem.upper() if fits and "__MACOSX" not in path.parts else None


def _is_wanted_zip(path: PurePosixPath | Path, letters: str) -> bool:
    other_set = path.stem.upper() in set(LETTERS.values()) - set(letters)
    return path.suffix.lower() == ".zip" and not path.name.startswith(".") and not other_set


def _members(content: bytes, letters: str, outer: bool) -> Iterator[tuple[str, bytes]]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for member in archive.infolist():
            path = PurePosixPath(member.filename)
            if member.file_size > _LARGEST_MEMBER:
                continue
            if name := _recording_name(path, letters):
                yield name, archive.read(member)
            elif outer and _is_wanted_zip(path, letters):
                yield from _members(archive.read(member), letters, outer=False)


@functools.lru_cache(maxsize=16)  # each job of a sweep loads the data set
def _unzipped(content: bytes, letters: str) -> dict[str, bytes]:
    return dict(_members(content, letters, outer=True))


def _collect(root: Path, letters: str) -> dict[str, bytes]:
    """The recordings under ``root`` by name, from zips or loose files in any folders."""
    found = {}
    for path in [root] if root.is_file() else sorted(root.rglob("*")):
        if name := _recording_name(path, letters):
            found[name] = path.read_bytes()
        elif path.is_file() and _is_wanted_zip(path, letters):
            try:
                found.update(_unzipped(path.read_bytes(), letters))
            except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError) as error:
                raise InputError(
                    f"{path} is a corrupt zip ({error}). Delete it and run again to download it, "
                    f"or replace it with a copy from {PAGE}."
                ) from error
    return found


def _locate(path: str | None, letters: str, download: bool) -> dict[str, bytes]:
    shared = Path(os.environ["EEGTORCH_DATA"], "bonn") if os.environ.get("EEGTORCH_DATA") else None
    if path is not None:
        root = Path(path).expanduser()
    else:
        root = shared if shared and shared.exists() else cache_folder("bonn")
    found = _collect(root, letters)
    absent = [letter for letter in letters if not any(name[0] == letter for name in found)]
    remedy = (
        f"Get {', '.join(f'{letter}.zip' for letter in absent)} from {PAGE} and put them in "
        f"{root}, or point data.path at them. data=simulated needs no download."
    )
    if absent and (not download or root.is_file()):
        raise InputError(f"The Bonn data is not in {root}.\n{remedy}")
    downloader = Downloader()
    for letter in absent:
        try:
            found |= _collect(downloader.fetch(root / f"{letter}.zip", sources(letter)), letter)
        except (InputError, OSError) as error:
            raise InputError(f"{error}\n{remedy}") from error
    for letter in letters:
        if (count := sum(name[0] == letter for name in found)) != RECORDINGS:
            raise InputError(
                f"{root} holds {count} recordings {letter}001.txt to {letter}100.txt, not "
                f"{RECORDINGS}. Get a whole {letter}.zip from {PAGE}."
            )
    return found


@functools.lru_cache(maxsize=1000)
def _entry(name: str, raw: bytes, label: str) -> Entry:
    try:
        values = np.array(" ".join(decode(raw, name)).split(), np.float32)
    except ValueError:
        values = np.empty(0, np.float32)
    if len(values) != SAMPLES:
        raise InputError(f"Bonn's {name} is not {SAMPLES} numbers. Get a fresh copy from {PAGE}.")
    values.flags.writeable = False
    return in_memory(from_array(name, values[None], SFREQ), label)


@checked
def bonn(task: str = "A-E", path: str | None = None, download: bool = True) -> Corpus:
    """Look in ``path``, else in ``$EEGTORCH_DATA/bonn``, else in the cache, and download there."""
    classes = parse_task(task)
    label = {LETTERS[name]: group for group in classes for name in group}
    found = _locate(path, "".join(label), download)
    entries = [
        _entry(name, found[name], label[letter])
        for letter in LETTERS.values()
        for name in sorted(found)
        if name[0] == letter
    ]
    return Corpus(f"Bonn {'-'.join(classes)}", entries, classes)
