"""A 0 or 1 for each second, with no times: one column, or a column for each recording."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import groupby
from pathlib import Path

from eegtorch.core.errors import InputError
from eegtorch.io import tables
from eegtorch.io.annotations.event_times import Frame
from eegtorch.io.annotations.marks import Annotations, Mark, find_seizures
from eegtorch.io.annotations.tabular import titles, values
from eegtorch.io.annotations.tabular.owners import Key
from eegtorch.io.annotations.tabular.table import Column, Table
from eegtorch.io.remarks import remark

_FEWEST_ROWS = 10
_LABELS = {"0": False, "1": True, "0.0": False, "1.0": True, "false": False, "true": True}


def parse_labels(lines: list[str], source: Path, named: Mapping[str, str]) -> Table | None:
    """None for any other table, also for one with times and a single column of labels."""
    written = [(n, line) for n, line in enumerate(lines, 1) if not tables.is_comment(line)]
    while written and not written[-1][1].strip():
        written.pop()
    if len(written) < _FEWEST_ROWS or "onset" in named:
        return None
    delimiter = next((d for d in "\t;," if d in written[0][1]), None)
    if delimiter is None and (len(written[1][1].split()) < 2 or not written[0][1].strip()):
        delimiter = "\t"
    head = tables.split(written[0][1], delimiter)
    is_titled = not all(cell.lower() in _LABELS.keys() | values.EMPTY for cell in head)
    is_clock = not head[0] or titles.time_title(head[0]).role == "time"
    is_indexed = is_titled and len(head) > 1 and (is_clock or titles.topic(head[0]) == "detail")
    cells: list[dict[int, str]] = [{} for _ in head]
    for number, line in written[is_titled:]:
        row = [
            "" if c.lower() in values.EMPTY else c.lower() for c in tables.split(line, delimiter)
        ]
        if len(row) > len(head) or not all(c in _LABELS for c in row[is_indexed:] if c):
            return None
        for column, cell in zip(cells, row, strict=False):
            if cell:
                column[number] = cell
    columns = [Column(i + 1, title * is_titled, cells[i]) for i, title in enumerate(head)]
    is_one = any(titles.is_type(c.title) or titles.is_seizure(c.title) for c in columns)
    if is_indexed and is_one and head[0] and is_clock:
        return None
    if is_indexed:
        columns[0].role = "the row's number or time"
    return Table(source, columns, [number for number, _ in written[is_titled:]], [], dict(named))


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
        names = {column.number: column.title or str(column.number) for column in labels}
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

    def _step(self, column: Column, count: int, frame: Frame) -> float:
        """The seconds that a row stands for: by a column of times, or by the recording's length."""
        first = self.table.columns[0]
        times = [values.number(value) for value in first.values[:2]]
        if first.time.role == "time" and len(times) == 2 and None not in times:
            unit = 1 / (frame.sfreq or 1) if first.time.unit == 0 else first.time.unit or 1
            return ((times[1] or 0) - (times[0] or 0)) * unit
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
            step = self._step(column, len(rows), frame()) if rows else 1.0
            if gaps := [row for row in rows if row not in column.cells]:
                text = f"the column {column} has no label in {self.table.places(gaps)}"
                remark(self.source, f"{text}, which counts as no seizure.")
            position, seizure = 0, {row for row, cell in column.cells.items() if _LABELS[cell]}
            for is_seizure, group in groupby(rows, seizure.__contains__):
                run = list(group)
                place = f"line {run[0]} of the column {column}"
                marks += [Mark(position * step, len(run) * step, "sz", place)] * is_seizure
                position += len(run)
        found = find_seizures(marks, self.source, None)
        roles = [(c.title or str(c.number), c.role) for c in self.table.columns]
        return replace(found, columns=roles)
