"""Writing files whole or not at all, and the folders that jobs share."""

import csv
import hashlib
import json
import math
import os
import re
import tempfile
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import platformdirs

from eegtorch.core.errors import InputError, note


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure to write into a message. Errors about other files pass through."""
    try:
        yield
    except OSError as error:
        name = Path(error.filename or path)
        if error.strerror is None or not (
            name in (path, *path.parents) or name.suffix == ".partial"
        ):
            raise
        raise InputError(
            f"Could not write {path}: {error.strerror}. Earlier files are intact. "
            "Free some space or choose another folder, then run the command again."
        ) from error


@contextmanager
def atomic(path: Path, sync: bool = True) -> Iterator[Path]:
    """Yield a temporary path, which replaces ``path`` only if the block succeeds.

    Without ``sync`` it is far faster, but a power cut may leave the file empty.
    """
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            yield partial
            if sync:
                with partial.open("rb+") as file:
                    os.fsync(file.fileno())
            partial.replace(path)
    finally:
        if os.path.lexists(partial):
            partial.unlink()


def remove_partials(folder: Path) -> None:
    """Remove what killed jobs left half written. Only call it while no job writes there."""
    for partial in folder.glob(".*.partial"):
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomic(path) as partial:
        partial.write_text(text, encoding="utf-8", errors="replace", newline="")


def to_json(value: Any) -> str:
    """Strict JSON: an undefined number becomes null."""

    def clean(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: clean(part) for key, part in item.items()}
        if isinstance(item, list | tuple):
            return [clean(part) for part in item]
        return None if isinstance(item, float) and not math.isfinite(item) else item

    return json.dumps(clean(value), indent=2) + "\n"


def as_text(cell: str) -> str:
    """Keep a spreadsheet from taking a name for a formula."""
    if cell.startswith(("=", "+", "-", "@", "\t", "\r")):
        return cell if re.fullmatch(r"[+-]?[\d.]+", cell) else "'" + cell
    return cell


def write_table(
    path: Path, header: Sequence[str], rows: Iterable[Sequence[object]], delimiter: str = ","
) -> None:
    with (
        atomic(path) as partial,
        partial.open("w", encoding="utf-8", errors="replace", newline="") as file,
    ):
        writer = csv.writer(file, delimiter=delimiter, lineterminator="\n")
        writer.writerow(map(as_text, header))
        writer.writerows([as_text(c) if isinstance(c, str) else c for c in row] for row in rows)


def natural_order(name: str) -> str:
    """A sort key under which 'fold 2' comes before 'fold 10'."""
    return re.sub(r"(?<![\d.])\d+", lambda match: match[0].zfill(12), name)


def fingerprint(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()


def cache_folder(name: str) -> Path:
    """A folder under ``$EEGTORCH_CACHE``, else the user's cache, else the temporary folder."""
    root = os.environ.get("EEGTORCH_CACHE") or platformdirs.user_cache_dir("eegtorch")
    folder = Path(root, name)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        if "EEGTORCH_CACHE" in os.environ:
            raise
        return Path(tempfile.mkdtemp(prefix="eegtorch-"))
    return folder


@contextmanager
def locked(path: Path, waiting: str | None = None) -> Iterator[None]:
    """Hold a lock between processes. The system frees it when its holder dies."""
    from filelock import FileLock, Timeout

    path.parent.mkdir(parents=True, exist_ok=True)
    lock = FileLock(path)
    try:
        lock.acquire(timeout=2)
    except Timeout:
        if waiting:
            note(f"Waiting for another job that is {waiting}.")
        lock.acquire()
    try:
        yield
    finally:
        lock.release()
