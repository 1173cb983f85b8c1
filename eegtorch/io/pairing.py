"""Which annotation file is about which recording, going by their names."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from eegtorch.core.errors import InputError
from eegtorch.io import corpora, formats, tables

_ENDING = re.compile(r"(_i?eeg|[_-]raw)?([_-](events|annot|annotations))?$")
# Where one recording has several, the first of these is taken.
_PREFERRED = ("_events.tsv", ".csv_bi", ".tse_bi", "_a1.tsv", ".tsv")


@dataclass(frozen=True)
class About:
    """A file, or one recording's part of a summary."""

    path: Path
    key: str  # the name of its recording
    listed: str | None = None  # as the summary has it


def key_of(path: Path) -> str:
    """'x_events.tsv', 'x_eeg_events.tsv' and 'x_eeg.edf' all give 'x'."""
    if reader := re.fullmatch(r"(.+)_a\d\.tsv", path.name):  # SeizeIT has a file for each reader
        return reader[1]
    return _ENDING.sub("", formats.stem(path))


def parts_of(path: Path) -> list[About]:
    try:
        is_summary = formats.suffix(path) == ".txt" and corpora.is_summary(tables.read_lines(path))
    except InputError:  # said when the file is read for its events
        is_summary = False
    if not is_summary:
        return [About(path, key_of(path))]
    names = list(corpora.read_summary(path))
    keys = [key_of(Path(name)) for name in names]
    if len(keys) == 1 and re.fullmatch(r"PN\d\d-?", keys[0]):  # Siena drops the only file's number
        keys = [f"{keys[0].rstrip('-')}-1"]
    return [About(path, key, name) for key, name in zip(keys, names, strict=True)]


def one_each(paths: Iterable[Path]) -> tuple[list[About], list[Path]]:
    """The annotations of each recording, and the files that repeat one of them."""

    def rank(path: Path) -> int:
        fitting = (i for i, end in enumerate(_PREFERRED) if path.name.lower().endswith(end))
        return next(fitting, len(_PREFERRED))

    chosen: dict[tuple[Path, str], About] = {}
    for path in (paths := sorted(paths, key=rank)):
        for about in parts_of(path):
            chosen.setdefault((path.parent, about.key), about)
    used = {about.path for about in chosen.values()}
    return sorted(chosen.values(), key=lambda a: a.path), [p for p in paths if p not in used]


def pair(
    wanted: Sequence[About], offered: Sequence[About], roots: tuple[Path, Path]
) -> dict[About, About | None]:
    """Where a name occurs twice on either side, the subfolder under the root must agree too."""
    by_key, repeats = defaultdict(list), Counter(about.key for about in wanted)
    for about in offered:
        by_key[about.key].append(about)
    pairs: dict[About, About | None] = {}
    for about in wanted:
        matches = by_key[about.key]
        if len(matches) > 1 or repeats[about.key] > 1:
            folder = roots[1] / about.path.parent.relative_to(roots[0])
            matches = [match for match in matches if match.path.parent == folder]
        pairs[about] = matches[0] if matches else None
    return pairs
