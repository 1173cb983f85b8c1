"""Opening an annotation table, and sharing its rows out among recordings."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path

from eegtorch.core.errors import InputError, listing
from eegtorch.io import tables
from eegtorch.io.annotations.event_times import Frame
from eegtorch.io.annotations.marks import Annotations
from eegtorch.io.annotations.tabular import given
from eegtorch.io.annotations.tabular.events import EventTable
from eegtorch.io.annotations.tabular.labels import LabelTable, parse_labels
from eegtorch.io.annotations.tabular.owners import Key, Matcher, Target, is_named_for
from eegtorch.io.annotations.tabular.table import parse
from eegtorch.io.recording import ReadOptions
from eegtorch.io.remarks import remark

Reader = Callable[[Callable[[], Frame]], Annotations]
"""Gives one recording's annotations. Its argument gives what is known of that recording."""


class SharedTable:
    """A table, and the recordings that it may be about."""

    def __init__(
        self,
        sheets: Mapping[str, list[str]],
        path: Path,
        options: ReadOptions,
        targets: Sequence[Target],
    ) -> None:
        named, self.matcher = given.parse(options.columns), Matcher(targets)
        first = next(iter(sheets))
        self.content: EventTable | LabelTable
        if labels := parse_labels(sheets[first], path, named):
            tables.name_other_sheets(path, sheets, [first])
            self.content = LabelTable(labels)
        else:
            self.content = EventTable(parse(sheets, path, named), options, self.matcher)
        self.table, self.owners, self.parts = (
            self.content.table,
            self.content.owners,
            self.content.parts,
        )

    def reader(self, rows: Sequence[int]) -> Reader:
        return lambda frame: self.content.read(sorted(rows), cache(frame))

    def whole(self) -> Reader:
        if len(self.parts) > 1:
            raise InputError(
                f"{self.table.source} is about several recordings: {self._names([*self.parts])}. "
                "Name each recording's file as the table does, or give each a table of its own."
            )
        return self.reader(next(iter(self.parts.values()), ()))

    def matches(self) -> dict[Key, set[int]]:
        """The positions of the recordings that each part could be about."""
        return self.matcher.owners(self.owners, self.parts) if self.owners else {}

    def _names(self, keys: Sequence[Key]) -> str:
        return listing(("/".join(key) or "(empty)" for key in keys), 5)

    def _by_date(self, row: int, positions: set[int]) -> set[int] | None:
        """Those of the recordings that were running at a row's date. None if that is unknown."""
        dates = self.content.dates(row) if isinstance(self.content, EventTable) else ()
        frames = {i: self.matcher.targets[i].frame() for i in positions} if dates else {}
        starts = {i: f.start.replace(tzinfo=None) for i, f in frames.items() if f.start}
        if len(starts) < len(positions):
            return None
        return {
            i
            for i, start in starts.items()
            if any(0 <= (d - start).total_seconds() < (frames[i].duration or 0) for d in dates)
        }

    def _unmatched(self) -> None:
        """No part names any of the recordings."""
        targets, names = self.matcher.targets, self._names(list(self.parts))
        whose = listing((target.name for target in targets), 3)
        if isinstance(self.content, LabelTable):
            doubt = f"it has labels under {names}, but none of these names {whose}. Choose a column"
            raise self.table.ask(doubt, type=self.table.columns[self.parts[min(self.parts)][0] - 1])
        if len(targets) > 1 or self.owners[-1].topic != "file":
            raise self.table.ask(
                f"by its column {listing(self.owners)} it is about other or several recordings: "
                f"{names}. None is {whose}. Name the files as it does, or let every row count",
                file=given.NONE,
            )

    def _ambiguous(self, key: Key, positions: set[int]) -> given.Question:
        whose = listing((self.matcher.targets[i].name for i in sorted(positions)), 3)
        return self.table.ask(
            f"{self._names([key])!r} in the column {listing(self.owners)} could be any of {whose}. "
            "Give each row its recording's path, in a column that you name",
            file="COLUMN",
        )

    def shares(self) -> list[list[int] | None]:
        """The rows of each recording, or None for one that the table does not name."""
        targets, source = self.matcher.targets, self.table.source
        everything = [row for rows in self.parts.values() for row in rows]
        matches = self.matches() or {(): set(range(len(targets)))}
        if len(targets) == 1 and (not self.owners or not self.parts):
            return [everything]
        if not any(matches.values()):
            if len(targets) == len(matches) == 1 and is_named_for(source, targets[0].path):
                text = f"its column {self.owners[-1]} has {self._names(list(matches))}, but it was"
                remark(source, f"{text} taken to be about {targets[0].name}, as it is named.")
                return [everything]
            self._unmatched()
        shares: dict[int, list[int]] = {i: [] for hits in matches.values() for i in hits}
        lost = []
        for key, positions in matches.items():
            for row in self.parts.get(key, ()):
                owners = self._by_date(row, positions) if len(positions) > 1 else positions
                if self.owners and (owners is None or len(owners) > 1):
                    raise self._ambiguous(key, positions)
                lost += [row] * (owners == set() != positions)
                for position in positions if owners is None else owners:
                    shares[position].append(row)
        if lost:
            remark(source, f"no recording runs at the date of {self.table.places(lost)}.")
        if (absent := [key for key, hits in matches.items() if not hits]) and len(targets) > 1:
            text = f"no recording is called {self._names(absent)}, so those rows are not used."
            remark(source, text)
        return [shares.get(position) for position in range(len(targets))]

    def readers(self) -> list[Reader]:
        """For recordings that the user gave this table. One with no row has no seizure."""
        shares = self.shares()
        pairs = zip(self.matcher.targets, shares, strict=True)
        if lacking := [target.name for target, rows in pairs if rows is None]:
            remark(
                self.table.source,
                f"it has no row for {listing(lacking, 5)}, which so has no seizure. Its column "
                f"{listing(self.owners)} has {self._names(list(self.parts))}.",
            )
        return [self.reader(rows or ()) for rows in shares]
