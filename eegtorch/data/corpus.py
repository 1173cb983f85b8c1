"""A data set: recordings with a label each, or with seizure times."""

import hashlib
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from eegtorch.core.errors import InputError, listing, warn
from eegtorch.core.storage import cache_folder, fingerprint, write_text
from eegtorch.io.events import Event
from eegtorch.io.recording import Recording

EVENT_CLASSES = ["background", "seizure"]


@dataclass(frozen=True)
class Entry:
    """One recording. It is opened only while it is read, so a corpus can exceed memory."""

    name: str
    open: Callable[[], Recording]
    digest: str
    label: str | None = None
    events: Sequence[Event] | None = None
    subject: str | None = None
    fold: str | None = None


@dataclass(frozen=True)
class Corpus:
    name: str
    entries: list[Entry]
    classes: list[str]  # the seizure class comes last

    def __post_init__(self) -> None:
        if len(self.classes) < 2:
            raise InputError(
                f"{self.name} needs at least two classes; found {listing(self.classes) or 'none'}."
            )
        first: dict[str, Entry] = {}
        for entry in self.entries:
            if (twin := first.setdefault(entry.digest, entry)) is not entry:
                warn(
                    f"{entry.name} is a copy of {twin.name}. Remove one, or they may land on both "
                    "sides of a split."
                )

    @property
    def annotated(self) -> bool:
        return self.entries[0].events is not None

    @cached_property
    def headers(self) -> list[Recording]:
        """Each recording without its samples."""
        return [
            replace(entry.open(), fetch=lambda rows, start, stop: np.empty((len(rows), 0)))
            for entry in self.entries
        ]

    @cached_property
    def digest(self) -> str:
        return fingerprint(
            [(e.name, e.digest, e.label, e.events, e.subject, e.fold) for e in self.entries]
        )


def in_memory(recording: Recording, label: str) -> Entry:
    digest = hashlib.sha256(recording.data.tobytes() + repr(recording.sfreq).encode()).hexdigest()
    return Entry(recording.name, lambda: recording, digest, label)


def file_digest(path: Path) -> str:
    """SHA-256 of a file. That of a large one is remembered until its size or times change."""
    status, memo = path.stat(), None
    if status.st_size > 2**24:
        key = [str(path.resolve()), status.st_size, status.st_mtime_ns, status.st_ctime_ns]
        memo = cache_folder("digests") / fingerprint(key)
        if memo.exists():
            return json.loads(memo.read_text())
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    if memo:
        write_text(memo, json.dumps(digest))
    return digest
