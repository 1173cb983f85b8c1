"""Whose each row is, in a table about several recordings."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path, PurePath

from eegtorch.io import formats
from eegtorch.io.annotations import wording
from eegtorch.io.annotations.event_times import Frame
from eegtorch.io.annotations.tabular import titles
from eegtorch.io.annotations.tabular.table import Column, Table
from eegtorch.io.remarks import remark

_CLIP = re.compile(r"(?i)\.(avi|mp[34g]|m[ko]v|wmv|wav|png|jpe?g|pdf)$")
_BIDS = {"subject": "sub", "participant": "sub", "patient": "sub", "session": "ses"}
_EXPORTED = (".trc", ".e", ".erd", ".h5", ".nwb")  # the files that EDFs are made from
_EXTENSIONS = (*formats.RECORDINGS, ".csv_bi", ".tse", ".tse_bi", *formats.WORKBOOKS, *_EXPORTED)

Words = tuple[str, ...]
Key = tuple[str, ...]  # a row's values in the columns that say whose it is


@dataclass(frozen=True)
class Target:
    """A recording that a table's rows may be about."""

    path: PurePath
    name: str  # its path inside the corpus
    subject: str | None = None
    frame: Callable[[], Frame] = Frame


def _has_extension(text: str) -> bool:
    return formats.suffix(Path(text[-80:].strip("./ ") or "_")) in _EXTENSIONS


def _split(text: str) -> list[str]:
    return re.split(r"[\\/]+", re.sub(r"^(\d+)\.0$", r"\1", text).rstrip("\\/. ") or "_")


def key_of_name(text: str) -> str:
    """As ``formats.key_of``, for a path of any system, with or without its extension."""
    name = _split(text)[-1]
    return formats.key_of(Path(name if _has_extension(name) else f"{name}.edf"))


def _steps(text: str) -> Words:
    """The folders of a path, and the name of its recording."""
    steps = (*_split(text)[:-1], key_of_name(text))
    return tuple(step.casefold() for step in steps if step.strip("."))


def _words(text: str) -> Words:
    """'P-01' and 'p1' give the same."""
    return tuple(w.lstrip("0") or "0" for w in re.findall(r"[^\W\d_]+|\d+", text.casefold()))


def is_named_for(table: PurePath, recording: PurePath) -> bool:
    return _steps(table.name) == _steps(recording.name)


class Matcher:
    """Finds recordings by what a column calls them. Each gives a set of positions."""

    def __init__(self, targets: Sequence[Target]) -> None:
        self.targets = targets

    def _index(self, names: Callable[[Target], Iterable[Words]]) -> dict[Words, set[int]]:
        index = defaultdict(set)
        for position, target in enumerate(self.targets):
            for name in names(target):
                index[name].add(position)
        return dict(index)

    @cached_property
    def _paths(self) -> dict[Words, set[int]]:
        return self._index(lambda t: (s[i:] for s in [_steps(str(t.path))] for i in range(len(s))))

    @cached_property
    def _stems(self) -> dict[Words, set[int]]:
        return self._index(lambda target: map(_words, _steps(target.name)[-1:]))

    @cached_property
    def _subjects(self) -> dict[Words, set[int]]:
        return self._index(lambda target: [_words(target.subject)] if target.subject else [])

    @cached_property
    def _pieces(self) -> dict[Words, set[int]]:
        def pieces(target: Target) -> Iterable[Words]:
            for words in map(_words, ("/".join(_steps(target.name)), target.subject or "")):
                ends = range(len(words) + 1)
                yield from (words[a:b] for a in ends for b in ends[a + 1 : a + 13])

        return self._index(pieces)

    def _by_path(self, names: Sequence[str]) -> dict[str, set[int]]:
        """The most folders that agree win. Where none does, the name must be the only such."""
        steps, folders = {name: _steps(name) for name in names}, defaultdict(set)
        for own in steps.values():
            folders[own[-1:]].add(own[-2:-1])
        found = {}
        for name, own in steps.items():
            endings = (own[i:] for i in range(len(own)) if own[i:] in self._paths)
            hits = self._paths.get(ending := next(endings, ()), set())
            if len(hits) > 1 and ending == own:  # 'x.edf' beside 'old/x.edf' is the upper one
                places = {i: self.targets[i].path.parent for i in hits}
                top = min(places.values(), key=lambda place: len(place.parts))
                if all(place.is_relative_to(top) for place in places.values()):
                    hits = {i for i in hits if places[i] == top}
            is_elsewhere = len(own) > len(ending) == 1 and max(len(hits), len(folders[ending])) > 1
            found[name] = set() if is_elsewhere else hits
        return found

    def match(self, column: Column, exact: bool = False) -> dict[str, set[int]]:
        """By the strictest rule that finds any. ``exact`` allows no mere part of a name."""
        names, title = column.values, titles.plain(column.title).partition(" ")[0]
        words = {name: _words("/".join(_steps(name))) for name in names}

        def within(index: dict[Words, set[int]], *prefix: str) -> dict[str, set[int]]:
            return {name: index.get((*prefix, *words[name]), set()) for name in names}

        def in_pieces(*prefix: str) -> dict[str, set[int]]:
            return within(self._pieces, *prefix)

        rules = [lambda: self._by_path(names), lambda: within(self._stems)]
        if not column.mostly(_has_extension):
            rules.insert(0 if column.topic == "subject" else 2, lambda: within(self._subjects))
        if not exact and not column.mostly(_has_extension):
            prefixes = [[title], [_BIDS.get(title, title[:1])], []]  # run 2 is in 'sub-1_run-2'
            rules += [partial(in_pieces, *prefix) for prefix in prefixes]
        found = (rule() for rule in rules)
        return next((hits for hits in found if any(hits.values())), {n: set() for n in names})

    def owners(self, columns: Sequence[Column], keys: Iterable[Key]) -> dict[Key, set[int]]:
        matches = list(map(self.match, columns))
        return {
            key: set.intersection(*(m.get(v, set()) for m, v in zip(matches, key, strict=True)))
            for key in keys
        }


def keys_of(columns: Sequence[Column]) -> dict[int, Key]:
    """By row. A spreadsheet's merged cell fills only its first row, so an empty one repeats it."""
    keys, last = {}, ("",) * len(columns)
    for row in columns[0].cells if columns else ():
        keys[row] = last = tuple(c.cells[row] or v for c, v in zip(columns, last, strict=True))
    return keys


def _file_column(table: Table, matcher: Matcher) -> Column | None:
    def names_files(column: Column) -> bool:
        numbers_rows = column.counts_rows and titles.plain(column.title).split()[:1] == ["record"]
        numbers_rows = numbers_rows and len(matcher.targets) < 2
        if numbers_rows or column.mostly(_CLIP.search) or not column.values:
            return False
        return column.topic == "file" or (not column.topic and column.mostly(_has_extension))

    columns = list(filter(names_files, table.free()))
    matched = (c for c in columns if any(matcher.match(c).values()))
    return next(matched, None) or max(columns, key=lambda c: len(c.values), default=None)


def _could_name(column: Column, matcher: Matcher) -> bool:
    """Whether a column with no telling title has the recordings' names, or ids in those."""
    if column.topic not in (None, "session") and "id" not in titles.plain(column.title).split():
        is_code = column.counts_rows or column.is_flag  # otherwise, the values overrule the title
        return not is_code and all(matcher.match(column, exact=True).values())
    is_text = column.mostly(wording.names_seizure) or titles.is_type(column.title)
    if titles.is_seizure(column.title) or re.search("(?i)seizure|event", column.title):
        return False
    is_alone = len(matcher.targets) < 2
    if is_alone and (column.counts_rows or column.is_flag or len(column.values) < 2):
        return False
    exact = is_text or column.is_flag or (is_alone and column.mostly(str.isdecimal))
    hits = matcher.match(column, exact).values()
    return any(hits) and not (is_text and any(len(found) > 1 for found in hits))


def _is_stranger(column: Column, matcher: Matcher) -> bool:
    """True for 'p1', where the subjects are 'p2' and 'p3'."""
    own = {_words(target.subject) for target in matcher.targets if target.subject}
    named = _words(column.values[0])
    return named not in own and any(len(words) > 1 and words[:-1] == named[:-1] for words in own)


def find_owners(table: Table, matcher: Matcher) -> list[Column]:
    """The columns that together name each row's recording, with that of files last."""
    if "file" in table.given and not table.named("file"):
        return []
    chosen = [column] if (column := table.named("file") or _file_column(table, matcher)) else []

    def groups(columns: list[Column]) -> int:
        return len(set(keys_of(columns).values()))

    def most_recordings(columns: list[Column]) -> int:
        """That any one row could be about."""
        if not columns:
            return len(matcher.targets)
        return max(map(len, matcher.owners(columns, set(keys_of(columns).values())).values()))

    is_own = len(matcher.targets) == 1 and is_named_for(table.source, matcher.targets[0].path)
    others = [column for column in table.free() if column not in chosen and column.values]
    for column in sorted(others, key=lambda c: (c.topic != "subject", c.counts_rows)):
        wider = [column, *chosen]
        is_sheet = bool(table.sheets) and column is table.columns[-1]
        if column.topic == "subject" or is_sheet:
            is_needed = groups(wider) > max(groups(chosen), 1)
            fewer = most_recordings(chosen) if chosen or is_own else math.inf
            is_needed = is_needed or 0 < most_recordings(wider) < fewer
            is_needed = is_needed or (not chosen and not is_own and _is_stranger(column, matcher))
        elif is_own or (chosen and most_recordings(chosen) < 2) or not _could_name(column, matcher):
            is_needed = False
        else:
            is_needed = 0 < most_recordings(wider) < max(most_recordings(chosen), 2)
        if is_needed:
            chosen = wider
            if column.topic not in ("subject", "session") and column.mostly(str.isdecimal):
                text = f"took the column {column} for the recordings' numbers. Confirm that with"
                remark(table.source, f"{text} {table.option(file=column)}, or use file=none.")
    for column in chosen:
        column.role = "subject" if column.topic == "subject" else "file"
    if chosen and (empty := [row for row, cell in chosen[-1].cells.items() if not cell]):
        text = f"the column {chosen[-1]} is empty in {table.places(empty)}, which so goes with"
        remark(table.source, f"{text} the row above.")
    return chosen
