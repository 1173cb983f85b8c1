"""Which annotation file is about which recording, going by their names."""

import contextlib
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path

from eegtorch.core.errors import InputError
from eegtorch.io import formats, tables
from eegtorch.io.annotations import corpora
from eegtorch.io.annotations.event_times import Frame
from eegtorch.io.annotations.marks import Annotations
from eegtorch.io.annotations.reading import open_table, read_annotations
from eegtorch.io.annotations.tabular.given import Question
from eegtorch.io.annotations.tabular.owners import Target, key_of_name
from eegtorch.io.annotations.tabular.sharing import Reader, SharedTable
from eegtorch.io.reader import open_recording
from eegtorch.io.recording import ReadOptions
from eegtorch.io.remarks import Remark, gathered, remark, repeat

# Where one recording has several, the first of these is taken.
_PREFERRED = ("_events.tsv", ".csv_bi", ".tse_bi", "_a1.tsv", ".tsv", ".csv")
_ABOUT = re.compile(
    r"(?i)([._ -](seizures?|sz|labels?|notes?|comments?|marke?r?s?|times|annotations?|events"
    r"|edf))+$"
)


def _frame_of(path: Path) -> Frame:
    """Nothing is known of a file that is no recording, or one that needs options to be read."""
    if formats.suffix(path) in (*formats.EDF, *formats.MNE):
        with contextlib.suppress(InputError), gathered():
            return Frame.of(open_recording(path, ReadOptions()))
    return Frame()


@dataclass(frozen=True)
class About:
    """A file, or one recording's part of a summary or table."""

    path: Path
    key: str  # the name of its recording
    listed: str | None = None  # as the summary or table has it
    target: Path | None = None  # the file that a table's rows were found to name
    reader: Reader | None = field(default=None, compare=False)  # of those rows

    @property
    def place(self) -> Path:
        """Where its recording would be."""
        steps = re.findall(r"[^\\/]*[^\\/.][^\\/]*", self.listed or self.path.name)
        return self.path.parent.joinpath(*steps)

    def recorded(self, given: Frame) -> Frame:
        """What is given, filled up from a recording of its name beside it."""
        folder = self.place.parent if self.place.parent.is_dir() else self.path.parent
        named = (path for path in sorted(folder.iterdir()) if formats.key_of(path) == self.key)
        return given.filled(next((f for f in map(_frame_of, named) if f.duration), Frame()))

    def read(self, options: ReadOptions, frame: Callable[[], Frame]) -> Annotations:
        if self.reader:
            return self.reader(frame)
        return read_annotations(self.path, self.listed, options, frame)


class Targets:
    """The recordings under a folder, or other files about them, that a table may name."""

    def __init__(self, root: Path = Path(), paths: Iterable[Path] = ()) -> None:
        self.all = [
            Target(path, path.relative_to(root).as_posix(), None, cache(partial(_frame_of, path)))
            for path in paths
        ]
        self._by_key = {key_of_name(target.name): target for target in self.all}

    def key_of(self, table: Path) -> str:
        """'x_seizures.csv' is about 'x', if there is such a recording, and none of its own name."""
        key = formats.key_of(table)
        short = _ABOUT.sub("", formats.stem(table))
        return short if key not in self._by_key and short in self._by_key else key

    def named_for(self, table: Path) -> list[Target]:
        return [own] if (own := self._by_key.get(self.key_of(table))) else []

    def beside(self, table: Path) -> Target | None:
        """For a name such as 'seizures.csv', the recording that is alone in its folder."""
        inside = [one for one in self.all if one.path.is_relative_to(table.parent)]
        is_alone = len(inside) == 1 and inside[0].path.parent == table.parent
        return inside[0] if is_alone and _ABOUT.fullmatch(f"_{formats.stem(table)}") else None

    def near(self, table: Path) -> list[Target]:
        """Those in its own folder, or under it, if there are any."""
        return [one for one in self.all if one.path.is_relative_to(table.parent)] or self.all


def _in_summary(path: Path) -> list[About]:
    names: list[str] = []
    if formats.suffix(path) in formats.TEXT:
        with contextlib.suppress(InputError), gathered():  # said when it is read for its events
            if corpora.is_summary(tables.read_lines(path)):
                names = list(corpora.read_summary(path))
    keys = [formats.key_of(Path(name)) for name in names]
    if len(keys) == 1 and re.fullmatch(r"PN\d\d-?", keys[0]):  # Siena drops the only file's number
        keys = [f"{keys[0].rstrip('-')}-1"]
    return [About(path, key, name) for key, name in zip(keys, names, strict=True)]


def _in_table(table: SharedTable, path: Path, said: list[Remark]) -> list[About]:
    """A part for each recording that it names. ``said`` are the remarks on opening it."""

    def part(name: str, target: Path | None, rows: Sequence[int]) -> About:
        def read(frame: Callable[[], Frame]) -> Annotations:
            repeat(said)
            return table.reader(rows)(frame)

        return About(path, key_of_name(str(target or name)), name, target, read)

    targets, matches = table.matcher.targets, table.matches()
    parts = [part("/".join(k), None, table.parts[k]) for k, hits in matches.items() if not hits]
    if any(matches.values()):
        names = {i: "/".join(key) for key, hits in matches.items() for i in hits}
        shares = table.shares()
        parts[:0] = [
            part(name, Path(targets[i].path), shares[i] or ()) for i, name in names.items()
        ]
    return parts


def parts_of(path: Path, options: ReadOptions, targets: Targets) -> list[About]:
    """Its part for each recording that it names, or else the whole of it."""
    whole = [About(path, targets.key_of(path))]
    if parts := _in_summary(path):
        return parts
    own = targets.named_for(path)
    try:
        with gathered() as said:  # and again when its rows are read
            table = open_table(path, options, own or targets.near(path))
            if table and not table.owners and not own and (only := targets.beside(path)):
                return [About(path, formats.key_of(Path(only.path)))]
            if table is None or not table.owners or (own and len(table.parts) < 2):
                return whole
            if own and len(targets.all) > 1:
                table = open_table(path, options, targets.near(path)) or table
            return _in_table(table, path, said) or whole
    except Question:
        if own or not targets.all:
            return whole
        raise
    except InputError as error:
        if targets.all and not own:  # otherwise, reading it will say so
            remark(path, f"not used. {error}")
        return whole


def one_each(
    paths: Iterable[Path], options: ReadOptions, targets: Targets
) -> tuple[list[About], list[Path]]:
    """The annotations of each recording, and the files that repeat one of them."""

    def rank(path: Path) -> int:
        fitting = (i for i, end in enumerate(_PREFERRED) if path.name.lower().endswith(end))
        return next(fitting, len(_PREFERRED))

    chosen: dict[tuple[Path, str], About] = {}
    for path in (paths := sorted(paths, key=rank)):
        for about in parts_of(path, options, targets):
            chosen.setdefault(((about.target or about.place).parent, about.key), about)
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
        named = [m for m in matches if m.target == about.place or about.target == m.place]
        matches = [m for m in matches if m.target is None and about.target is None]
        if len(matches) > 1 or repeats[about.key] > 1:
            folder = roots[1] / about.place.parent.relative_to(roots[0])
            matches = [match for match in matches if match.place.parent == folder]
        pairs[about] = next(iter(matches + named), None)
    return pairs
