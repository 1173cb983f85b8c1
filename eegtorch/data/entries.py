"""From the files that a corpus lists to its entries, each with its digest and its seizures."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cache, partial
from pathlib import Path
from typing import NoReturn

from eegtorch.core.errors import InputError
from eegtorch.core.storage import fingerprint
from eegtorch.data.corpus import Entry, file_digest, hash_ahead
from eegtorch.data.opening import Opener, Scratch, in_parallel
from eegtorch.io import formats
from eegtorch.io.annotations import plausibility
from eegtorch.io.annotations.event_times import Frame
from eegtorch.io.annotations.marks import Annotations
from eegtorch.io.annotations.reading import open_annotations, own_annotations
from eegtorch.io.annotations.tabular.owners import Target
from eegtorch.io.annotations.tabular.sharing import Reader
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
    reader: Reader | None = None  # of its rows in that file, where they have been found already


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


def _frame(opener: Opener) -> Frame:
    return Frame.of(opener())


def _readers(
    items: Sequence[Item], openers: list[Opener], chosen: Sequence[int], options: ReadOptions
) -> dict[int, Reader]:
    """By position. A table is shared out among all its recordings, also those not chosen."""
    sharing: dict[Path, list[int]] = defaultdict(list)
    for position, item in enumerate(items):
        if item.annotations and not item.reader:
            sharing[item.annotations.resolve()].append(position)

    def target(position: int) -> Target:
        item, frame = items[position], partial(_frame, openers[position])
        return Target(item.path.absolute(), item.name, item.subject, cache(frame))

    def share(positions: list[int]) -> dict[int, Reader]:
        path, targets = items[positions[0]].annotations, list(map(target, positions))
        assert path is not None
        return dict(zip(positions, open_annotations(path, options, targets), strict=True))

    wanted = set(chosen)
    needed = [positions for positions in sharing.values() if wanted.intersection(positions)]
    shared = in_parallel("listing", share, needed)
    found = {position: item.reader for position, item in enumerate(items) if item.reader}
    return found | {position: reader for each in shared for position, reader in each.items()}


def make_entries(
    items: Sequence[Item], chosen: Sequence[int], given: ReadOptions
) -> tuple[list[Entry], list[str]]:
    """Also names those left out for a seizure with no end, which must not pass for background."""
    shared = ReadOptions(**{f.name: getattr(given, f.name) for f in fields(ReadOptions)})
    scratch = Scratch()
    openers = [
        Opener(item.path, replace(shared, sfreq=item.sfreq) if item.sfreq else shared, scratch)
        for item in items
    ]
    readers = _readers(items, openers, chosen, shared)
    hash_ahead(items[position].path for position in chosen)

    def make(position: int) -> tuple[Item, Entry, Annotations]:
        item, opener = items[position], openers[position]
        try:
            return item, *described(item, opener, readers.get(position))
        except InputError:
            if not (entry := _unreadable(item, opener)):
                raise
            return item, entry, Annotations([])

    def described(item: Item, opener: Opener, reader: Reader | None) -> tuple[Entry, Annotations]:
        entry = Entry(item.name, opener, _digest(opener), item.label, None, item.subject, item.fold)
        if item.label is not None:
            return entry, Annotations([])
        if reader is None:
            found = own_annotations(opener())
        else:
            found = reader(partial(_frame, opener))
            length = opener().duration if plausibility.has_long(found) else None
            plausibility.check_lengths(found, item.annotations, length)
        entry = replace(entry, events=found.events, ignored=found.ignored, columns=found.columns)
        return entry, found

    made = in_parallel("listing", make, chosen)
    plausibility.check_repeats((i.name, i.annotations or i.path, found) for i, _, found in made)
    if not (entries := [entry for _, entry, found in made if not found.unpaired]):
        item, _, found = made[0]
        raise InputError(
            f"Every recording has a seizure with no end or no start, such as {found.unpaired[0]} "
            f"in {item.annotations or item.path}. Add the missing marks, or durations."
        )
    return entries, [entry.name for _, entry, found in made if found.unpaired]
