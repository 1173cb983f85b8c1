"""A data set: recordings with a label each, or with seizure times."""

import hashlib
import json
import random
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from eegtorch.core.errors import InputError, listing, unknown
from eegtorch.core.settings import checked
from eegtorch.core.storage import cache_folder, fingerprint, write_text
from eegtorch.data.opening import in_parallel
from eegtorch.io import subjects
from eegtorch.io.events import Event
from eegtorch.io.recording import Recording
from eegtorch.io.remarks import Remark, gathered, remark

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
    ignored: Mapping[str, int] = field(default_factory=dict, compare=False)  # other annotations
    visit: int = 0  # a subject's later visit follows an earlier one, whatever their files' dates
    columns: Sequence[tuple[str, str]] = field(default=(), compare=False)  # its table's, with roles


def _no_samples(rows: Sequence[int], start: int, stop: int) -> np.ndarray:
    return np.empty((len(rows), 0), np.float32)


def _header(entry: Entry) -> Recording:
    return replace(entry.open(), fetch=_no_samples)


def _open_with_channels(entry: Entry, channels: Sequence[str]) -> Recording:
    return entry.open().with_channels(channels)


@dataclass(frozen=True)
class Corpus:
    """Either every entry has a subject, or none has: a lone one without is its own subject."""

    name: str
    entries: list[Entry]
    classes: list[str]  # the seizure class comes last
    left_out: Sequence[str] = ()  # phrases on the files that are no entry
    remarks: Sequence[Remark] = ()  # the warnings on listing it
    subject_source: str = ""  # for a user's files: where subjects come from, or how to name them

    def __post_init__(self) -> None:
        if len(self.classes) < 2:
            raise InputError(
                f"{self.name} needs at least two classes; found {listing(self.classes) or 'none'}."
            )
        if len({not entry.subject for entry in self.entries}) > 1:
            given, names = [e.subject for e in self.entries], [e.name for e in self.entries]
            pairs = zip(self.entries, subjects.completed(given, names, self.name), strict=True)
            object.__setattr__(self, "entries", [replace(e, subject=s) for e, s in pairs])
        first: dict[str, Entry] = {}
        for entry in self.entries:
            if (twin := first.setdefault(entry.digest, entry)) is not entry:
                remark(
                    entry.name,
                    f"this is a copy of {twin.name}. Remove one, or they may land on both sides "
                    "of a split.",
                )

    @property
    def annotated(self) -> bool:
        return self.entries[0].events is not None

    @property
    def has_subjects(self) -> bool:
        return any(entry.subject for entry in self.entries)

    @property
    def subjects(self) -> list[str]:
        """The subject of each entry, or '' for all if the corpus names none."""
        return [entry.subject or "" for entry in self.entries]

    @property
    def groups(self) -> list[str]:
        """For each entry, what a split keeps together: its subject, or else the recording."""
        return self.subjects if self.has_subjects else [entry.name for entry in self.entries]

    @property
    def ignored(self) -> Counter[str]:
        """How often each annotation that is no seizure occurs."""
        counts = Counter[str]()
        for entry in self.entries:
            counts.update(entry.ignored)
        return counts

    @cached_property
    def headers(self) -> list[Recording]:
        """Each recording without its samples."""
        return in_parallel("reading", _header, self.entries)

    def with_channels(self, channels: Sequence[str] | None) -> "Corpus":
        """With the channels that a user chose taken for good EEG, whatever the files say."""
        if not channels:
            return self
        entries = [replace(e, open=partial(_open_with_channels, e, channels)) for e in self.entries]
        with gathered():  # they have been said
            return replace(self, entries=entries)

    @cached_property
    def digest(self) -> str:
        return fingerprint(
            [(e.name, e.digest, e.label, e.events, e.subject, e.fold) for e in self.entries]
        )

    @cached_property
    def short_digests(self) -> np.ndarray:
        """By which a trained model remembers its recordings."""
        return np.array([fingerprint(entry.digest)[:12] for entry in self.entries])


def of_subjects(corpus: str, names: Sequence[Set[str | None]], wanted: Sequence[str]) -> list[int]:
    """The positions of the recordings that go by one of the ``wanted`` subjects' names."""
    if not (known := {name for each in names for name in each if name}):
        raise InputError(
            f"data.subjects needs subjects, and {corpus} names none. Leave it out, or use "
            "data=manifest with a subject column."
        )
    if not wanted:
        raise InputError("data.subjects is empty. Name some, or set it to null for all.")
    chosen = {name if name in known else f"sub-{name}" for name in wanted}  # as BIDS has them
    for name in wanted:
        if not {name, f"sub-{name}"} & known:
            raise unknown("subject", name, sorted(known))
    return [index for index, each in enumerate(names) if each & chosen]


@checked
def load_subjects(load: Callable[[], Corpus], subjects: Sequence[str]) -> Corpus:
    """For a loader that cannot choose subjects itself."""
    corpus = load()
    kept = of_subjects(corpus.name, [{entry.subject} for entry in corpus.entries], subjects)
    return replace(corpus, entries=[corpus.entries[index] for index in kept])


def in_memory(recording: Recording, label: str) -> Entry:
    digest = hashlib.sha256(recording.data.tobytes() + repr(recording.sfreq).encode()).hexdigest()
    return Entry(recording.name, lambda: recording, digest, label)


def _memo(path: Path) -> Path | None:
    """Where a large file's digest is remembered, until its size or times change."""
    if (status := path.stat()).st_size <= 2**24:
        return None
    key = [str(path.resolve()), status.st_size, status.st_mtime_ns, status.st_ctime_ns]
    return cache_folder("digests") / fingerprint(key)


def remember_digest(path: Path, digest: str) -> None:
    if memo := _memo(path):
        write_text(memo, json.dumps(digest))


def hash_ahead(paths: Iterable[Path]) -> None:
    """Remember the large files' digests. Jobs that start together share that, by a random order."""
    new = [path for path in paths if path.is_file() and (memo := _memo(path)) and not memo.exists()]
    if len(new) > 1:
        in_parallel("hashing", file_digest, random.Random().sample(new, len(new)))


def file_digest(path: Path) -> str:
    """SHA-256 of a file."""
    if (memo := _memo(path)) and memo.exists():
        return json.loads(memo.read_text())
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    if memo:
        write_text(memo, json.dumps(digest))
    return digest
