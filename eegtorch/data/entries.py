"""From the files that a corpus lists to its entries, each with its digest and its seizures."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import NoReturn

from eegtorch.core.errors import InputError
from eegtorch.core.storage import fingerprint
from eegtorch.data.corpus import Entry, file_digest
from eegtorch.data.opening import Opener, Scratch, in_parallel
from eegtorch.io import formats
from eegtorch.io.annotations.event_times import Frame
from eegtorch.io.annotations.reading import own_annotations, read_annotations
from eegtorch.io.readers import sidecars
from eegtorch.io.recording import ReadOptions


@dataclass(frozen=True)
class Item:
    """With no label and no annotation file, the recording's own marks count."""

    path: Path
    name: str
    label: str | None = None
    subject: str | None = None
    fold: str | None = None
    annotations: Path | None = None
    sfreq: float | None = None


def _digest(opener: Opener) -> str:
    """Of all files that the samples and the choice of channels come from. Stored runs hold it."""
    path = formats.header_of(opener.path)
    parts = [path, *map(path.with_suffix, (".eeg", ".fdt")), *formats.companions(path)]
    if formats.suffix(path) in formats.MNE or sidecars.sidecar(path, "channels"):
        parts += opener().sources
    files = dict.fromkeys(
        part.resolve() for part in parts if part.suffix.lower() not in formats.MARKERS
    )
    return fingerprint([[file_digest(file) for file in files if file.is_file()], opener.options])


def _refuse(error: InputError) -> NoReturn:
    raise error


def _unreadable(item: Item, opener: Opener) -> Entry | None:
    """A file that does not open fails whenever it is used, so that the others can be prepared."""
    try:
        opener()
    except InputError as error:
        facts = (item.label, () if item.label is None else None, item.subject, item.fold)
        return Entry(item.name, partial(_refuse, error), fingerprint([item.name, error]), *facts)
    return None


def make_entries(items: Sequence[Item], given: ReadOptions) -> tuple[list[Entry], list[str]]:
    """Also names those left out for a seizure with no end, which must not pass for background."""
    shared = ReadOptions(**{f.name: getattr(given, f.name) for f in fields(ReadOptions)})
    scratch = Scratch()

    def make(item: Item) -> tuple[Entry, Sequence[str]]:
        options = replace(shared, sfreq=item.sfreq) if item.sfreq else shared
        opener = Opener(item.path, options, scratch)
        try:
            return described(item, opener)
        except InputError:
            if not (entry := _unreadable(item, opener)):
                raise
            return entry, ()

    def described(item: Item, opener: Opener) -> tuple[Entry, Sequence[str]]:
        entry = Entry(item.name, opener, _digest(opener), item.label, None, item.subject, item.fold)
        if item.label is not None:
            return entry, ()
        if item.annotations is None:
            found = own_annotations(opener())
        else:
            name = item.path.name
            found = read_annotations(
                item.annotations, name, opener.options, lambda: Frame.of(opener())
            )
        return replace(entry, events=found.events, ignored=found.ignored), found.unpaired

    made = in_parallel("listing", make, items)
    if not (entries := [entry for entry, unpaired in made if not unpaired]):
        raise InputError(
            f"Every recording has a seizure with no end or no start, such as {made[0][1][0]} in "
            f"{items[0].annotations or items[0].path}. Add the missing marks, or durations."
        )
    return entries, [entry.name for entry, unpaired in made if unpaired]
