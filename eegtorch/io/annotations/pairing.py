"""Which annotation file is about which recording, going by their names."""

import contextlib
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from eegtorch.core.errors import InputError
from eegtorch.io import formats, tables
from eegtorch.io.annotations import corpora
from eegtorch.io.annotations.event_tables import recordings_in
from eegtorch.io.remarks import gathered

# Where one recording has several, the first of these is taken.
_PREFERRED = ("_events.tsv", ".csv_bi", ".tse_bi", "_a1.tsv", ".tsv")


@dataclass(frozen=True)
class About:
    """A file, or one recording's part of a summary."""

    path: Path
    key: str  # the name of its recording
    listed: str | None = None  # as the summary has it


def _listed(path: Path) -> list[str]:
    """The recordings that a summary names, or a table that is about several."""
    if formats.suffix(path) not in formats.TEXT:
        return []
    with contextlib.suppress(InputError), gathered():  # said when the file is read for its events
        lines = tables.read_lines(path)
        if corpora.is_summary(lines):
            return list(corpora.read_summary(path))
        return recordings_in(lines, path)
    return []


def parts_of(path: Path) -> list[About]:
    if not (names := _listed(path)):
        return [About(path, formats.key_of(path))]
    keys = [formats.key_of(Path(name)) for name in names]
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
