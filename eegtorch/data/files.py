"""Users' own recordings: a folder of classes or of annotated files, a manifest, or a BIDS tree."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from eegtorch.core.errors import InputError, listing, unknown
from eegtorch.data.corpus import EVENT_CLASSES, Corpus, Entry, of_subjects
from eegtorch.data.entries import Item, make_entries
from eegtorch.data.manifest import read_manifest
from eegtorch.data.public import downloaded
from eegtorch.io import folders, formats, subjects
from eegtorch.io.annotations import corpora, pairing
from eegtorch.io.annotations.marks import WORDS_OPTION, counted
from eegtorch.io.annotations.wording import names_seizure
from eegtorch.io.folders import phrase
from eegtorch.io.readers import sidecars
from eegtorch.io.recording import ReadOptions, option
from eegtorch.io.remarks import gathered, remark, repeat

_OTHER_SEIZURE_NAMES = {"e", "s", "1", "epileptic", "absence", "positive", "yes", "true"}
_SIDECARS = (folders.SIDECARS, folders.ANNOTATIONS)


def seizure_classes(classes: Sequence[str], words: Sequence[str] | None = None) -> list[str]:
    """Those of the classes whose names mean a seizure."""
    named = [label for label in classes if names_seizure(label, words)]
    return named or [label for label in classes if label.lower() in _OTHER_SEIZURE_NAMES]


@dataclass(frozen=True)
class Files(ReadOptions):
    """Calling one of these loads its corpus.

    Args:
        positive: The seizure class.
        subject_from: A regular expression on a recording's relative path, whose first group is
            its subject.
    """

    path: str | None = None
    positive: str | None = None
    subjects: Sequence[str] | None = field(default=None, kw_only=True)
    subject_from: str | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.subject_from is not None:
            subjects.check_pattern(self.subject_from)

    def _root(self, what: str) -> Path:
        if self.path is None:
            raise InputError(f"Say where {what} is, with data.path=...")
        if not (root := Path(self.path).expanduser()).exists():
            raise InputError(f"data.path={root} does not exist. It should be {what}.")
        return root

    def _gather(self) -> tuple[str, list[Item], list[str]]:
        """The corpus's name, its recordings, and phrases on the files that are left out."""
        raise NotImplementedError

    def _subject_names(self, item: Item) -> set[str | None]:
        """Those by which ``subjects`` can choose a recording."""
        return {item.subject}

    def _subjects(self, items: list[Item], paths: list[str]) -> tuple[Sequence[str | None], str]:
        """Each recording's subject where no pattern is given, and where those come from."""
        return [item.subject for item in items], "as the corpus names them"

    def _with_subjects(self, items: list[Item]) -> tuple[list[Item], str]:
        # What was downloaded has a folder for each subject.
        root = items[0].path.parents[1] if self.path is None else self._root("the corpus")
        root = root if root.is_dir() else root.parent
        paths = [
            (i.path.relative_to(root) if i.path.is_relative_to(root) else i.path).as_posix()
            for i in items
        ]
        found: Sequence[str | None]
        if self.subject_from is None:
            found, source = self._subjects(items, paths)
        else:
            found, source = subjects.by_pattern(paths, self.subject_from), "by the given pattern"
        named = [
            replace(item, subject=subject and subjects.same_person(subject))
            for item, subject in zip(items, found, strict=True)
        ]
        return named, source if any(found) else subjects.advice(subjects.suggestion(paths))

    def __call__(self) -> Corpus:
        with gathered() as remarks:
            name, items, left_out = self._gather()
            items, subject_source = self._with_subjects(items)
            chosen: Sequence[int] = range(len(items))
            if self.subjects is not None:  # before any recording is read
                chosen = of_subjects(name, list(map(self._subject_names, items)), self.subjects)
            entries, unpaired = make_entries(items, chosen, self)
            if self.columns and not any(entry.columns for entry in entries):
                remark(name, "no annotation table was read, so --columns has no effect.")
            left_out += phrase(unpaired, "recordings with a seizure that lacks its end or start")
            classes = EVENT_CLASSES if items[0].label is None else self._classes(name, entries)
            corpus = Corpus(name, entries, classes, left_out, remarks, subject_source)
            if left_out:
                remark(name, f"left out {'; '.join(left_out)}.")
            if set(ignored := corpus.ignored) - {"impd"}:  # SzCORE's impedance checks
                text = f"left out the annotations {counted(ignored)}, as no seizures."
                remark(name, f"{text} If one is, name it with {WORDS_OPTION}.")
        repeat(remarks)
        return corpus

    def _classes(self, name: str, entries: list[Entry]) -> list[str]:
        classes = sorted({entry.label or "" for entry in entries})
        if self.positive is not None and self.positive not in classes:
            raise unknown("data.positive", self.positive, classes)
        seizure = [self.positive] if self.positive else seizure_classes(classes, self.seizure_words)
        if len(seizure) != 1 and len(classes) > 1:
            seizure = (seizure or classes)[-1:]
            remark(
                name,
                f"cannot tell which of {listing(classes)} is the seizure class; taking "
                f"'{seizure[0]}'. Set it with data.positive=NAME.",
            )
        return sorted(classes, key=lambda label: label in seizure)


class Folder(Files):
    """One subfolder for each class, and one recording in each file."""

    def _gather(self) -> tuple[str, list[Item], list[str]]:
        root = self._root("the folder with a subfolder for each class")
        contents = folders.find_recordings(root)
        names = {path: path.relative_to(root) for path in contents.recordings}
        items = [Item(p, n.as_posix(), label=n.parts[0]) for p, n in names.items() if n.parent.name]
        if not items:
            raise InputError(
                f"{root} has no recordings in subfolders. Make one subfolder for each class, "
                f"with files ending in {listing(formats.RECORDINGS, 40)}."
            )
        loose = phrase([p for p in names if p.parent == root], "recordings in no class's subfolder")
        return root.resolve().name, items, loose + contents.left_out(folders.SIDECARS)


class Annotated(Files):
    """Any tree of recordings, each with an annotation file of its name, or with its own marks."""

    def _subjects(self, items: list[Item], paths: list[str]) -> tuple[Sequence[str | None], str]:
        return subjects.by_folders(paths, self.path), "from the names of folders and files"

    def _gather(self) -> tuple[str, list[Item], list[str]]:
        root = self._root("the folder of recordings and annotation files")
        contents = folders.find_recordings(root, self.columns)
        if not contents.recordings:
            others = "".join(f", only {phrase}" for phrase in contents.left_out()[:1])
            raise InputError(f"{root} has no recordings{others}.")
        files = contents.others.get(folders.ANNOTATIONS, ())
        offered, spare = pairing.one_each(files, self, pairing.Targets(root, contents.recordings))
        wanted = [pairing.About(path, formats.key_of(path)) for path in contents.recordings]
        pairs, items = pairing.pair(wanted, offered, (root, root)), []
        for recording, events in pairs.items():
            name = recording.path.relative_to(root)
            item = Item(recording.path, name.as_posix())
            items.append(
                replace(item, annotations=events.path, reader=events.reader) if events else item
            )
        bare = [item.name for item in items if item.annotations is None]
        idle = sorted({a.path for a in offered} - {item.annotations for item in items})
        if bare and offered:
            text = f"no annotation file or row is named as {listing(bare, 3)}"
            strays = [about.listed for about in offered if about.listed and not about.target]
            why = f" A table names {listing(strays, 3)}, which no recording is called." * bool(
                strays
            )
            how = f" If a column says whose each row is, use {option('columns', 'file=COLUMN')}."
            remark(root, f"{text}, so only their own marks count.{why}{how * bool(idle)}")
        unused = phrase(spare + idle, "annotation files that no recording needs")
        return root.resolve().name, items, unused + contents.left_out(*_SIDECARS)


def _manifest_in(folder: Path) -> Path | None:
    files = (folder / f"manifest{suffix}" for suffix in (".csv", *formats.WORKBOOKS))
    return next(filter(Path.is_file, files), None)


class Manifest(Files):
    """A table with ``path``, and ``label`` or ``events``; optionally subject, sfreq and fold."""

    def _gather(self) -> tuple[str, list[Item], list[str]]:
        file = self._root("the manifest table")
        if file.is_dir():
            file = _manifest_in(file) or file / "manifest.csv"
        return file.name, read_manifest(file), []


class Bids(Files):
    """``sub-*/**/*_eeg.*`` and ``*_ieeg.*``, each with its ``_events.tsv``."""

    def _gather(self) -> tuple[str, list[Item], list[str]]:
        root = self._root("the root of the BIDS data set")
        contents, items, bare = folders.find_recordings(root), [], []

        def is_eeg(path: Path) -> bool:
            in_subject = path.relative_to(root).parts[0].startswith("sub-")
            return in_subject and formats.stem(path).endswith(("_eeg", "_ieeg"))

        for path in filter(is_eeg, contents.recordings):
            name = path.relative_to(root)
            if table := sidecars.sidecar(path, "events"):
                items.append(Item(path, name.as_posix(), subject=name.parts[0], annotations=table))
            else:
                bare.append(path)
        if not items:
            raise InputError(
                f"{root} has no sub-*/**/*_eeg.edf, or other EEG or iEEG recording, with an "
                "_events.tsv. If the seizures are marked in the recordings, use data=annotated."
            )
        closed = list(filter(is_eeg, contents.others.get(folders.OTHER_FORMATS, ())))
        left_out = phrase(bare, "recordings with no _events.tsv, which data=annotated takes in")
        left_out += phrase(closed, "recordings in a format that cannot be read")
        left_out += phrase(
            [p for p in contents.recordings if not is_eeg(p)], "files of other modalities"
        )
        others = contents.others.keys() - {folders.DERIVED}
        return root.resolve().name, items, left_out + contents.left_out(*others)


class ChbMit(Files):
    """The EDF files that the ``chbNN-summary.txt`` files under the folder list.

    chb24's summary omits ten files with no seizure, which count if ``RECORDS`` lists them.
    """

    def _subject_names(self, item: Item) -> set[str | None]:
        return {item.subject, item.name[:5]}

    def __call__(self) -> Corpus:
        """The dates in the headers are surrogates, which keep the order only within a folder."""
        corpus = super().__call__()
        entries = [replace(e, visit=int(e.name.startswith("chb21"))) for e in corpus.entries]
        with gathered():  # they have been said
            return replace(corpus, entries=entries)

    def _gather(self) -> tuple[str, list[Item], list[str]]:
        root = downloaded("chbmit") if self.path is None else self._root("the CHB-MIT folder")
        contents = folders.find_recordings(root)
        edfs = {
            f"{formats.stem(p)}.edf": p for p in contents.recordings if formats.suffix(p) == ".edf"
        }
        listed: dict[str, Path | None] = {
            name: summary
            for summary in contents.others.get(folders.ANNOTATIONS, ())
            if summary.name.lower().endswith("summary.txt")
            for name in corpora.read_summary(summary)
        }
        if any(name.startswith("chb24") for name in listed):
            for index in (
                path for path in [root / "RECORDS", *root.glob("*/RECORDS")] if path.is_file()
            ):
                for name in re.findall(r"chb24_\d+\.edf", index.read_text(errors="replace")):
                    listed.setdefault(name, None)
        items = [
            Item(edfs[name], name, subject=name[:5], annotations=summary)
            for name, summary in listed.items()
            if name in edfs
        ]
        if not items:
            raise InputError(f"{root} has no EDF file that a chbNN-summary.txt under it lists.")
        absent = phrase(sorted(listed.keys() - edfs.keys()), "files in the summaries, but absent")
        unlisted = phrase(sorted(edfs.keys() - listed.keys()), "files in no summary")
        return "CHB-MIT", items, absent + unlisted


class Siena(Files):
    """The EDF files that the ``Seizures-list-PNxx.txt`` files under the folder list."""

    def _gather(self) -> tuple[str, list[Item], list[str]]:
        root = downloaded("siena") if self.path is None else self._root("the Siena folder")
        contents, items, absent = folders.find_recordings(root), [], []
        edfs = [path for path in contents.recordings if formats.suffix(path) == ".edf"]
        for path in contents.others.get(folders.ANNOTATIONS, ()):
            if match := re.fullmatch(r"(?i)seizures-list-(\w+)\.txt", path.name):
                files = corpora.read_summary(path)
                own = [edf for edf in edfs if edf.name.upper().startswith(match[1].upper())]
                found = {edf: hit.name for edf in own if (hit := corpora.look_up(files, edf.name))}
                items += [Item(edf, edf.name, subject=match[1], annotations=path) for edf in found]
                absent += [name for name in files if name not in found.values()]
        if not items:
            raise InputError(
                f"{root} has no EDF file that a Seizures-list-PNxx.txt under it lists."
            )
        unlisted = phrase(sorted(set(edfs) - {item.path for item in items}), "files in no list")
        return "Siena", items, phrase(absent, "files in the lists, but absent") + unlisted


def loader_for(path: Path) -> type[Files]:
    """The kind of corpus that a folder or table looks like."""
    if not path.is_dir() or _manifest_in(path):
        return Manifest
    if any(path.glob("sub-*/**/*_events.tsv")) and any(path.glob("sub-*/**/*eeg.*")):
        return Bids
    if any(path.rglob("chb*-summary.txt")):
        return ChbMit
    if any(path.rglob("Seizures-list-PN*.txt")):
        return Siena
    classes = [folder.name for folder in path.iterdir() if folder.is_dir()]
    is_class = any(names_seizure(n) or n.lower() in _OTHER_SEIZURE_NAMES for n in classes)
    return Folder if is_class and len(classes) > 1 else Annotated
