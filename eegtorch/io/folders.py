"""Telling the recordings in a folder from all else that lies there."""

import contextlib
import gzip
import re
import zlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from eegtorch.core.errors import InputError, listing
from eegtorch.io import formats, tables, workbooks
from eegtorch.io.annotations import corpora
from eegtorch.io.annotations.tabular.given import Columns
from eegtorch.io.annotations.tabular.recognition import is_annotation_table
from eegtorch.io.annotations.tabular.titles import time_title
from eegtorch.io.remarks import gathered

ANNOTATIONS, MANIFESTS = "annotation files", "manifests"
SIDECARS, OTHER_FORMATS = "sidecars or notes", "files of other formats"
NO_SAMPLES = "files with no samples"
OTHER_TABLES = "files with no samples or titles of seizure times, which --columns can name"
LABEL_ARRAYS = "files of labels, which are read only if saved as CSV"
DERIVED = "files outside the raw data"
_ANNOTATION_NAME = re.compile(
    r".*([_-](events|annot|annotations)\.\w+|summary\.txt|\.tse|\.tse_bi|\.csv_bi)"
    r"|seizures-list.*\.txt|.*hypnogram\.edf"
)
_DESCRIPTION_NAME = re.compile(
    r"(readme|changes|licen[sc]e|notes?|participants|subject.info|(sha\d+|md5)sums)(\.(md|[ct][sx].))?"
    r"|.*_(channels|electrodes|scans|sessions|physio|stim)\.tsv|.*_windows\.csv|.*\.json"
)
_LABELS = re.compile("(?i)annot|label")
_HEAD_LINES = 400
_NO_RAW_DATA = ("derivatives", "sourcedata", "code", "stimuli", "phenotype")


@dataclass(frozen=True)
class Contents:
    recordings: list[Path]
    others: dict[str, list[Path]]  # by what they are, such as ANNOTATIONS

    def left_out(self, *expected: str) -> list[str]:
        """A phrase for each kind of other file, except the ``expected`` kinds."""
        kinds = (kind for kind in self.others if kind not in expected)
        return [text for kind in kinds for text in phrase(self.others[kind], kind)]


def phrase(paths: Sequence[Path | str], kind: str) -> list[str]:
    """'2 manifests (a.csv, b.csv)', or nothing if there are none."""
    if len(paths) == 1:
        kind = re.sub(r"\b(file|manifest|recording|sidecar|note)s\b", r"\1", kind, count=2)
    names = listing((Path(path).name for path in paths), 3)
    return [f"{len(paths):,} {kind} ({names})"] * bool(paths)


def _visible(folder: Path, above: tuple[Path, ...] = ()) -> list[Path]:
    """Files, and the folders that are recordings. Links are followed, but not in a circle."""
    found = []
    for path in folder.iterdir():
        if path.name.startswith((".", "__MACOSX", "~$")):
            continue
        if not path.is_dir() or formats.suffix(path) in formats.FOLDERS:
            found.append(path)
        elif path.resolve() not in (inside := (*above, folder.resolve())):
            found += _visible(path, inside)
    return found


def _lists_files(titles: list[str]) -> bool:
    keys = set(map(tables.column_key, titles))
    is_timed = any(time_title(title).role == "onset" for title in titles) and "events" not in keys
    return "path" in keys and bool(keys & {"label", "events"}) and not is_timed


def _kind_of_workbook(path: Path, columns: Columns | None) -> str:
    try:
        with gathered():  # said when the file is read
            sheets = workbooks.read_workbook(path, _HEAD_LINES).values()
    except InputError:
        return ANNOTATIONS  # all that it can be here, and reading it will say what is wrong
    if any(tables.find_header(lines, _lists_files) for lines in sheets):
        return MANIFESTS
    is_table = any(is_annotation_table(lines, path, columns) for lines in sheets)
    return ANNOTATIONS if is_table else OTHER_FORMATS


def _kind_of_text(path: Path, columns: Columns | None) -> str | None:
    try:
        with gzip.open(path) if formats.is_gzip(path) else path.open("rb") as file:
            head = file.read(2**15)
        with gathered():  # said when the file is read
            lines = tables.decode(head, path)[:_HEAD_LINES]
    except (InputError, OSError, EOFError, zlib.error):
        return None  # the reader will say what is wrong with it
    if tables.find_header(lines, _lists_files):
        return MANIFESTS
    if corpora.is_summary(lines) or is_annotation_table(lines, path, columns):
        return ANNOTATIONS
    with contextlib.suppress(InputError):
        if corpora.seizeit_marks(path, lines) is not None:
            return ANNOTATIONS
    numbers = (re.search(r"(^|[\s,;|\"])[+-]?[.,]?\d[\d.,eE+-]*($|[\s,;|\"])", t) for t in lines)
    return None if any(numbers) or len(head) == 2**15 else NO_SAMPLES


def _is_brief(path: Path) -> bool:
    """Too short for samples, unless it is titled as they are; or few rows, with words in each."""
    if formats.is_gzip(path) or (size := path.stat().st_size) > 2**15:
        return False
    lines = path.read_bytes().splitlines()
    if len(lines) < 256 and all(re.search(b"[A-Za-z]{3}|^$", line) for line in lines):
        return True
    return size < 2**11 and not re.search(rb"(?i)\b(time|(fp|[fcpot])[\dz])\b", lines[0])


def kind_of(path: Path, columns: Columns | None = None) -> str | None:
    """What a file is, such as ANNOTATIONS, or None for a recording."""
    name = path.name.lower().removesuffix(".gz")
    if _DESCRIPTION_NAME.fullmatch(name):
        return SIDECARS
    if _ANNOTATION_NAME.fullmatch(name):
        return ANNOTATIONS
    if formats.suffix(path) in formats.WORKBOOKS:
        return _kind_of_workbook(path, columns)
    if formats.suffix(path) not in formats.RECORDINGS:
        return OTHER_FORMATS
    return _kind_of_text(path, columns) if formats.suffix(path) in formats.TEXT else None


def find_recordings(folder: Path, columns: Columns | None = None) -> Contents:
    """Sort all files under a folder. Hidden files and the parts of a recording are not listed."""
    paths = sorted(_visible(folder))
    headers = [path for path in paths if formats.suffix(path) in formats.MNE and path.is_file()]
    parts = {part for path in headers for part in formats.companions(path)}
    is_bids = any(folder.glob("sub-*"))
    binary = (*formats.EDF, *formats.MNE)
    recorded = {(p.parent, formats.key_of(p)) for p in paths if formats.suffix(p) in binary}

    def kind(path: Path) -> str | None:
        """Among EDFs, a short text is no recording. If it is named as one, it is about that."""
        found = kind_of(path, columns)
        if recorded and formats.suffix(path) in formats.ARRAYS and _LABELS.search(path.name):
            return LABEL_ARRAYS
        if found or not recorded or formats.suffix(path) not in formats.TEXT or not _is_brief(path):
            return found
        return ANNOTATIONS if (path.parent, formats.key_of(path)) in recorded else OTHER_TABLES

    kinds = defaultdict(list)
    for path in (path for path in paths if path not in parts):
        top = path.relative_to(folder).parts[0]
        kinds[DERIVED if is_bids and top in _NO_RAW_DATA else kind(path)].append(path)
    return Contents(kinds[None], {name: found for name, found in kinds.items() if name})
