"""A 0 or 1 for each second, with no times: one column, or a column for each recording."""

import functools
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import groupby, zip_longest
from pathlib import Path

from eegtorch.core.errors import InputError
from eegtorch.io import tables
from eegtorch.io.annotations import wording
from eegtorch.io.annotations.event_times import Frame
from eegtorch.io.annotations.marks import BACKGROUND, Annotations, Mark, find_seizures
from eegtorch.io.annotations.tabular import titles, values
from eegtorch.io.annotations.tabular.owners import Key
from eegtorch.io.annotations.tabular.table import Column, Rows, Table
from eegtorch.io.recording import MAX_SECONDS
from eegtorch.io.remarks import remark

_FEWEST_ROWS = 10


@functools.lru_cache(maxsize=256)
def _label(cell: str) -> bool | None:
    if (number := values.number(cell)) is not None:
        return {0.0: False, 1.0: True}.get(number)
    if wording.is_bare(cell) and wording.role(cell) == "seizure":
        return True
    return False if cell.lower() in BACKGROUND or wording.is_denial(cell) else values.answer(cell)


def _are_labels(cells: list[str]) -> bool:
    return all(cell.lower() in values.EMPTY or _label(cell) is not None for cell in cells)


def _upright(rows: Rows) -> Rows:
    """A single line of labels, or one after each recording's name, is a column."""
    lines = list(rows.values())
    is_named = all(cells and not _are_labels(cells[:1]) for cells in lines)
    if min(map(len, lines)) < 3 * _FEWEST_ROWS or not (is_named or len(lines) == 1):
        return rows
    return dict(enumerate(map(list, zip_longest(*lines, fillvalue="")), 1))


def parse_labels(lines: list[str], source: Path, named: Mapping[str, str]) -> Table | None:
    """None for any other table, also for one with times and a single column of labels."""
    written = [(n, line) for n, line in enumerate(lines, 1) if not tables.is_comment(line)]
    while written and not written[-1][1].strip():
        written.pop()
    if not written or "onset" in named:
        return None
    sample = written[min(5, len(written) - 1)][1]  # under any title
    is_spaced = len(sample.split()) > 1 and _label(sample.strip()) is None
    delimiter = next((d for d in "\t;," if d in sample), None if is_spaced else "\t")
    if not _are_labels(tables.split(sample, delimiter)[1:]):
        return None
    rows = _upright({number: tables.split(line, delimiter) for number, line in written})
    # The titles are in the last of the first few rows that is no row of labels.
    above = [n for n in list(rows)[:5] if not _are_labels(rows[n][len(rows[n]) > 1 :])]
    is_titled = bool(above) or not _are_labels(rows[min(rows)])
    head = rows[first := max(above, default=min(rows))]
    is_titled |= (
        len(head) == 1 and wording.is_bare(head[0]) and rows.get(first + 1) in (["0"], ["1"])
    )
    rows = {number: row for number, row in rows.items() if number >= first + is_titled}
    if len(rows) < _FEWEST_ROWS or not head:
        return None
    is_clock = not head[0] or titles.time_title(head[0]).role == "time"
    is_count = titles.topic(head[0]) == "detail" or titles.time_title(head[0]).scope == "segment"
    is_indexed = is_titled and len(head) > 1 and (is_clock or is_count)
    cells: list[dict[int, str]] = [{} for _ in head]
    for number, row in rows.items():
        if len(row) > len(head) or not _are_labels(row[is_indexed:]):
            return None
        for column, cell in zip(cells, row, strict=False):
            if cell.lower() not in values.EMPTY:
                column[number] = cell
    columns = [Column(i + 1, title * is_titled, cells[i]) for i, title in enumerate(head)]
    is_one = any(titles.is_type(c.title) or titles.is_seizure(c.title) for c in columns)
    if is_indexed and ((is_one and head[0] and is_clock) or columns[0].time.role == "onset"):
        return None
    if is_indexed:
        columns[0].role = "the row's number or time"
    return Table(source, columns, list(rows), [], dict(named))


class LabelTable:
    """As ``EventTable``, but a recording's part is a column, given by its number."""

    def __init__(self, table: Table) -> None:
        self.table, self.source = table, table.source
        labels = table.free()
        typed = [c for c in labels if titles.is_type(c.title) or titles.is_seizure(c.title)]
        if chosen := table.named("type"):
            labels = [chosen]
        elif len(typed) == 1:
            labels = typed
        # R puts an X before a title that is a number.
        names = {c.number: re.sub(r"^X(?=\d+$)", "", c.title) or str(c.number) for c in labels}
        self.owners: list[Column] = []
        if len(labels) > 1:
            if len(set(names.values())) < len(names):
                raise table.ask("two columns of labels have one title. Choose one", type=labels[0])
            self.owners = [Column(0, "", names, "file")]
        self.parts: dict[Key, list[int]] = {
            (name,) if self.owners else (): [number] for number, name in names.items()
        }
        for column in table.free():
            column.role = "labels" if column in labels else "not used"

    def _steps(self, column: Column, count: int, frame: Frame) -> tuple[float, float]:
        """The first row's time and each row's length. Seconds may be counted from 1."""
        first = self.table.columns[0]
        times = [values.number(value) for value in first.values[:2]]
        if first.time.role == "time" and len(times) == 2 and None not in times:
            unit = 1 / (frame.sfreq or 1) if first.time.unit == 0 else first.time.unit or 1
            zero, second = ((time or 0) * unit for time in times)
            is_elapsed = second != 2 * zero and zero < MAX_SECONDS
            return zero * is_elapsed, second - zero
        return 0.0, self._step(column, count, frame)

    def _step(self, column: Column, count: int, frame: Frame) -> float:
        """By the recording's length."""
        if frame.duration is None:
            remark(self.source, "took each row for a second, as the recording's length is unknown.")
            return 1.0
        if abs(count - frame.duration) <= max(2, 0.01 * count):
            return 1.0
        steps = (1 / (frame.sfreq or 1), round(frame.duration / count), 0.5, 0.25)
        for step in steps:
            if step and abs(count * step - frame.duration) <= max(step, 1):
                remark(
                    self.source, f"took each row for {step:.4g} s, as they then fill the recording."
                )
                return step
        raise InputError(
            f"{self.source}: the column {column} has {count:,} labels, for a recording of "
            f"{frame.duration:g} s. Give one for each second, or add a column of times."
        )

    def read(self, numbers: list[int], frame: Callable[[], Frame]) -> Annotations:
        marks: list[Mark] = []
        for column in (self.table.columns[number - 1] for number in numbers):
            last = max(column.cells, default=0)  # shorter recordings leave the rest empty
            rows = [row for row in self.table.rows if row <= last]
            is_numbered = not column.title and column.values[:1] == [str(column.number - 1)]
            if is_numbered and len(rows) - 1 == frame().duration:
                text = "took the first row for the numbers of the columns, as it is one too many."
                remark(self.source, text)
                rows = rows[1:]
            zero, step = self._steps(column, len(rows), frame()) if rows else (0.0, 1.0)
            if gaps := [row for row in rows if row not in column.cells]:
                text = f"the column {column} has no label in {self.table.places(gaps)}"
                remark(self.source, f"{text}, which counts as no seizure.")
            position, seizure = 0, {row for row, cell in column.cells.items() if _label(cell)}
            for is_seizure, group in groupby(rows, seizure.__contains__):
                run = list(group)
                place = f"line {run[0]} of the column {column}"
                marks += [Mark(zero + position * step, len(run) * step, "sz", place)] * is_seizure
                position += len(run)
        found = find_seizures(marks, self.source, None)
        roles = [(c.title or str(c.number), c.role) for c in self.table.columns]
        return replace(found, columns=roles)
