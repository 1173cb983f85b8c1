"""Users' own recordings: a folder of classes, a manifest, a BIDS tree or CHB-MIT."""

import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from eegtorch.core.errors import InputError, InputWarning, listing, unknown, warn
from eegtorch.core.storage import fingerprint
from eegtorch.data.corpus import EVENT_CLASSES, Corpus, Entry, file_digest
from eegtorch.io import tables
from eegtorch.io.annotations import is_chbmit_summary, read_annotations, read_chbmit_summary
from eegtorch.io.events import Event, names_seizure
from eegtorch.io.reader import READERS, open_recording
from eegtorch.io.recording import MAX_SFREQ, ReadOptions, Recording

_OTHER_SEIZURE_NAMES = {"e", "s", "1", "epileptic", "absence", "positive", "yes", "true"}


class _Opener:
    """Opens a file as often as asked, but gives its warnings once."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.path, self.options, self.opened = path, options, False

    def __call__(self) -> Recording:
        if self.opened:
            with warnings.catch_warnings(action="ignore", category=InputWarning):
                return open_recording(self.path, self.options)
        self.opened = True
        return open_recording(self.path, self.options)


def _visible(paths: Iterable[Path], root: Path) -> list[Path]:
    hidden = (".", "__MACOSX")
    return sorted(
        p for p in paths if not any(s.startswith(hidden) for s in p.relative_to(root).parts)
    )


@dataclass(frozen=True)
class Files(ReadOptions):
    """Calling one of these loads its corpus. ``positive`` names the seizure class."""

    path: str | None = None
    positive: str | None = None

    def _root(self, what: str) -> Path:
        if self.path is None:
            raise InputError(f"Say where {what} is, with data.path=...")
        if not (root := Path(self.path).expanduser()).exists():
            raise InputError(f"data.path={root} does not exist. It should be {what}.")
        return root

    def _entry(self, path: Path, name: str, sfreq: float | None = None) -> Entry:
        options = ReadOptions(sfreq or self.sfreq, self.unit, self.layout, self.decimal)
        # Formats that MNE opens keep their samples in a second file of the same stem.
        parts = [path, *filter(Path.exists, map(path.with_suffix, (".eeg", ".fdt")))]
        digest = fingerprint([[file_digest(part) for part in parts], options])
        return Entry(name, _Opener(path, options), digest)

    def _labelled(self, name: str, entries: list[Entry]) -> Corpus:
        classes = sorted({entry.label or "" for entry in entries})
        if self.positive is not None and self.positive not in classes:
            raise unknown("data.positive", self.positive, classes)
        seizure = [self.positive] if self.positive else list(filter(names_seizure, classes))
        seizure = seizure or [name for name in classes if name.lower() in _OTHER_SEIZURE_NAMES]
        if len(seizure) != 1 and len(classes) > 1:
            seizure = (seizure or classes)[-1:]
            warn(
                f"Cannot tell which of {listing(classes)} is the seizure class; taking "
                f"'{seizure[0]}'. Set it with data.positive=NAME."
            )
        return Corpus(name, entries, sorted(classes, key=lambda name: name in seizure))

    def _annotated(self, path: Path, name: str, events: Sequence[Event], subject: str) -> Entry:
        return replace(self._entry(path, name), events=events, subject=subject)


class Folder(Files):
    """One subfolder for each class, and one recording in each file."""

    def __call__(self) -> Corpus:
        root = self._root("the folder with a subfolder for each class")
        files = _visible((path for path in root.glob("*/**/*") if path.is_file()), root)
        usable = [p for p in files if p.suffix.lower() in READERS and p.stem.lower() != "readme"]
        usable = [path for path in usable if not path.stem.endswith("_events")]
        if not usable:
            raise InputError(
                f"{root} has no recordings in subfolders. Make one subfolder for each class, "
                f"with files ending in {listing(READERS)}."
            )
        if others := sorted(set(files) - set(usable)):
            warn(f"{root}: left out {listing((p.name for p in others), 5)}, as no recordings.")
        names = {path: path.relative_to(root) for path in usable}
        entries = [
            replace(self._entry(p, n.as_posix()), label=n.parts[0]) for p, n in names.items()
        ]
        return self._labelled(root.resolve().name, entries)


class Manifest(Files):
    """A table with ``path``, and ``label`` or ``events``; optionally subject, sfreq and fold."""

    def __call__(self) -> Corpus:
        file = self._root("the manifest table")
        if file.is_dir():
            file /= "manifest.csv"
        table = tables.read_table(file, ("path",), ("label", "events"))
        filled = {key for row in table.rows.values() for key, cell in row.items() if cell}
        if filled >= {"label", "events"} or not table.rows:
            raise InputError(f"{file} needs rows with either a label or an events file, not both.")
        if "events" not in table.titles:
            filled.add("label")  # so that an empty one is reported
        entries: dict[Path, Entry] = {}
        for line, row in table.rows.items():
            where = f"{file}, line {line}"
            for key in sorted({"path"} | (filled & {"label", "subject", "fold"})):
                if not row[key]:
                    raise InputError(f"{where}: {key} is empty. Fill it in every row.")
            path = self._resolve(file, row["path"], where)
            if path.resolve() in entries:
                raise InputError(f"{where}: {row['path']} is listed twice. Remove one row.")
            entry = self._entry(path, row["path"], self._rate(row.get("sfreq", ""), where))
            if "label" in filled:
                entry = replace(entry, label=row["label"])
            elif row.get("events", "").lower() in tables.MISSING:  # those in the file, if any
                entry = replace(entry, events=entry.open().events)
            else:
                annotations = self._resolve(file, row["events"], where)
                entry = replace(entry, events=read_annotations(annotations, path.name).events)
            subject, fold = row.get("subject") or None, row.get("fold") or None
            entries[path.resolve()] = replace(entry, subject=subject, fold=fold)
        if "label" in filled:
            return self._labelled(file.name, list(entries.values()))
        return Corpus(file.name, list(entries.values()), EVENT_CLASSES)

    @staticmethod
    def _resolve(manifest: Path, cell: str, where: str) -> Path:
        path = manifest.parent / Path(cell.replace("\\", "/")).expanduser()
        if not path.is_file():
            raise InputError(f"{where}: {path} is no file. Paths are relative to the manifest.")
        return path

    @staticmethod
    def _rate(cell: str, where: str) -> float | None:
        if cell.lower() in tables.MISSING:
            return None
        match = re.fullmatch(
            r"(\d+(?:[.,](?!000$)\d+)?(?:e\+?\d+)?)\s*(?:Hz)?", cell, re.IGNORECASE
        )
        if not match or not 0 < (rate := float(match[1].replace(",", "."))) <= MAX_SFREQ:
            raise InputError(f"{where}: sfreq is {cell!r}. Give a rate in Hz, such as 173.61.")
        return rate


class Bids(Files):
    """``sub-*/**/*_eeg.*`` with the ``_events.tsv`` beside each."""

    def __call__(self) -> Corpus:
        root = self._root("the root of the BIDS data set")
        found = _visible([*root.glob("sub-*/**/*_eeg.*"), *root.glob("sub-*/**/*_ieeg.*")], root)
        entries, bare = [], []
        for path in (path for path in found if path.suffix.lower() in READERS):
            table = path.with_name(path.name.rpartition("_")[0] + "_events.tsv")
            if table.exists():
                name = path.relative_to(root)
                events = read_annotations(table).events
                entries.append(self._annotated(path, name.as_posix(), events, name.parts[0]))
            else:
                bare.append(path.name)
        if not entries:
            raise InputError(f"{root} has no sub-*/**/*_eeg.edf with an _events.tsv beside it.")
        if bare:
            warn(f"{root}: left out {listing(bare, 5)}, which have no _events.tsv.")
        return Corpus(root.resolve().name, entries, EVENT_CLASSES)


class ChbMit(Files):
    """The EDF files that the ``chbNN-summary.txt`` files under the folder list."""

    def __call__(self) -> Corpus:
        root = self._root("the CHB-MIT folder")
        edfs = {path.name: path for path in _visible(root.rglob("*.edf"), root)}
        listed = {
            name: events
            for summary in filter(is_chbmit_summary, _visible(root.rglob("*.txt"), root))
            for name, events in read_chbmit_summary(summary).items()
        }
        # chb21 is the patient chb01, recorded again a year and a half later.
        entries = [
            self._annotated(edfs[name], name, events, name[:5].replace("chb21", "chb01"))
            for name, events in listed.items()
            if name in edfs
        ]
        if not entries:
            raise InputError(f"{root} has no EDF file that a chbNN-summary.txt under it lists.")
        if absent := sorted(listed.keys() - edfs.keys()):
            warn(f"{root}: files in the summaries are absent: {listing(absent, 3)}.")
        if unlisted := sorted(edfs.keys() - listed.keys()):
            warn(f"{root}: left out {listing(unlisted, 3)}, which no summary lists.")
        return Corpus("CHB-MIT", entries, EVENT_CLASSES)
