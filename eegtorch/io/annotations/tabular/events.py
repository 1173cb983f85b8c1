"""The rows of an annotation table as seizures, once every column has its role."""

import functools
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import pairwise

from eegtorch.core.errors import InputError
from eegtorch.io import clock, tables
from eegtorch.io.annotations import wording
from eegtorch.io.annotations.event_times import Cell, Converter, Frame, after_start
from eegtorch.io.annotations.marks import Annotations, Mark, find_seizures
from eegtorch.io.annotations.tabular import given, values
from eegtorch.io.annotations.tabular.owners import Key, Matcher, find_owners, keys_of
from eegtorch.io.annotations.tabular.spans import Span, find_times
from eegtorch.io.annotations.tabular.table import Column, Table
from eegtorch.io.annotations.tabular.texts import SEIZURE, Texts, find_texts
from eegtorch.io.recording import ReadOptions
from eegtorch.io.remarks import remark

_FEWEST_STEPS = 8  # so many evenly spaced rows are a label for each step, and no list of marks


def _stated_unit(above: list[str]) -> float | None:
    """The unit in a line such as 'Times in ms' above the table."""
    for line in above:
        words = clock.title_words(line[:200])
        if {"time", "times", "unit", "units"} & set(words) and not re.search(r"\d|:\w+:", line):
            return clock.unit_seconds(words[-1])
    return None


class EventTable:
    """Settles the roles when it is made. ``parts`` are the rows of each recording that it names."""

    def __init__(self, table: Table, options: ReadOptions, matcher: Matcher) -> None:
        self.table, self.options, self.source = table, options, table.source
        for role in given.ROLES:
            if (column := table.named(role)) and column.role:
                raise InputError(f"columns: {column} cannot be the {column.role} and the {role}.")
            if column:
                column.role = role
        self.times = find_times(table)
        self.owners = find_owners(table, matcher)
        keys = keys_of(self.owners)
        self.texts = self._texts(keys)
        self.parts: dict[Key, list[int]] = defaultdict(list)
        for row in table.rows:
            self.parts[keys.get(row, ())].append(row)
        self.unit = _stated_unit(table.above)
        said = (line for line in table.above if re.search(r"(?i)\btimes\b|zone|\btz\b", line))
        self.zone = next((zone[0] for zone in map(clock.NAMED_ZONE.search, said) if zone), "")
        self.onsets = self.times.spans[0].onset
        columns = [column for span in self.times.spans for column in span.roles.values()]
        numbers = (value for column in columns for value in column.values if ":" not in value)
        self.mark = tables.decimal_mark(numbers, table.source, options.decimal)

    def _texts(self, keys: dict[int, Key]) -> dict[Span, Texts]:
        """With several seizures in a row, a column such as 'Seizure 2 type' is about one."""
        spans, free, found = self.times.spans, self.table.free(), {}
        numbers = {span.onset.time.number for span in spans}
        for span in spans:
            others = numbers - {span.onset.time.number}
            for column in (own := [c for c in free if c.time.number not in others - {""}]):
                column.role = ""
            table = replace(
                self.table, columns=[c for c in self.table.columns if c in own or c not in free]
            )
            if len(spans) > 1:
                table.rows = [row for row in table.rows if span.onset.cells[row]]
            texts = find_texts(table, keys, self.options.seizure_words, self.times.has_extent)
            found[span] = dict.fromkeys(self.table.rows, SEIZURE) | texts
        return found

    def _cell(self, column: Column | None, row: int) -> Cell:
        """In the unit and the time zone of its title, or else of its row, or else of the table."""
        if column is None:
            return Cell(self.table.place(row), "", "")
        own = (clock.unit_seconds(units.cells[row]) for units in self.times.units)
        unit = next(u for u in (column.time.unit, *own, self.unit, 1.0) if u is not None)
        text = column.cells[row]
        zone = column.time.zone or (self.times.zone.cells[row] if self.times.zone else self.zone)
        if zone and column.role != "duration" and (time := clock.read(text)) and not time.offset:
            if clock.read(f"{text} {zone}"):
                text = f"{text} {zone}"
            elif time.offset is None:
                remark(self.source, f"took the time zone {zone!r} for that of the recording.")
        return Cell(self.table.place(row), column.title or f"column {column.number}", text, unit)

    def _dated(self, cell: Cell, row: int) -> Cell:
        day = self.times.date.cells[row] if self.times.date else ""
        fits = day and clock.read(cell.text) and clock.read(f"{day} {cell.text}")
        return replace(cell, text=f"{day} {cell.text}") if fits else cell

    def dates(self, row: int) -> Sequence[datetime]:
        """When a row's seizure starts, if the table says that with a date."""
        reading = clock.read(self._dated(self._cell(self.onsets, row), row).text)
        return reading.dates if reading else ()

    def _first(self, column: Column | None, rows: list[int]) -> tuple[Cell, int] | None:
        filled = (row for row in rows if column and column.cells[row])
        return next(((self._cell(column, row), row) for row in filled), None)

    def _stated_start(self, rows: list[int]) -> datetime | None:
        if not (first := self._first(self.times.start, rows)):
            return None
        reading = clock.read(self._dated(*first).text)
        if reading is None and values.number(first[0].text):
            text = "took the times to count from the recording's first sample, whatever is in"
            remark(self.source, f"{text} {self.times.start}.")
        if reading is None or reading.of_day is None:
            return None
        return clock.moment_of(reading if len(reading.dates) == 1 else replace(reading, dates=()))

    def _frame(self, own: Frame, stated: datetime | None, rows: list[int]) -> Frame:
        """The recording's own start, unless only that in the table fits the table's times."""
        last = self._first(self.times.end, rows)
        if stated and last and (end := clock.read(last[0].text)) and end.of_day and not end.dates:
            own = own.filled(Frame(duration=after_start(end.of_day, clock.since_midnight(stated))))
        if stated is None or own.start is None:
            return replace(own, start=own.start or stated)
        zero, listed = clock.since_midnight(own.start), clock.since_midnight(stated)
        readings = [clock.read(self.onsets.cells[row]) for row in rows]
        times = [reading.of_day for reading in readings if reading and reading.of_day is not None]
        if abs(after_start(listed, zero)) < 1 or not times:
            return own
        fits = all(own.holds(after_start(time, zero)) for time in times)
        remark(
            self.source,
            f"{self.times.start} is {stated:%H:%M:%S}, but the recording itself starts at "
            f"{own.start:%H:%M:%S}; took the {'latter' if fits else 'former'}.",
        )
        return own if fits else replace(own, start=stated)

    def _is_timed(self, span: Span, row: int) -> bool:
        """A row with no times at all, and no type, only lists a recording that has no seizure."""
        text, cells = self.texts[span][row], [column.cells[row] for column in span.roles.values()]
        if wording.edge(text) is None and not wording.names_seizure(
            text, self.options.seizure_words
        ):
            return False
        is_blank = all(not cell or wording.is_denial(cell) for cell in cells)
        is_blank |= bool(self.owners) and len(cells) > 1 and set(map(values.number, cells)) == {0}
        return not is_blank or (text != SEIZURE and len(self.times.spans) == 1)

    def _spans(self, span: Span, rows: list[int], converter: Converter) -> dict[int, Mark]:
        onsets = {row: self._cell(span.onset, row) for row in rows if self._is_timed(span, row)}
        if self.times.date and converter.times != "elapsed" and onsets:
            zero = converter.frame().start if any(map(self.dates, onsets)) else None
            if zero and zero.year > 1:
                onsets = {row: self._dated(cell, row) for row, cell in onsets.items()}
        ends = {row: self._cell(span.end, row) for row in onsets}
        converter.settle([*onsets.values()], [*ends.values()])
        marks = {}
        for row, onset in onsets.items():
            if not onset.text:
                raise converter.fail(onset, "Give the seizure's onset, or remove the row.")
            start, length = converter.span(onset, ends[row], True)
            if (stated := self._cell(span.duration, row)).text:
                duration = converter.span(onset, stated, False)[1]
                slack = max(1.01, stated.unit / 2, ends[row].unit / 2)
                if not ends[row].text:
                    length = duration
                elif abs(duration - length) <= slack:  # the finer of the two
                    length = length if stated.unit > 1 or duration.is_integer() else duration
                elif span.duration and abs(duration - (converter.frame().duration or -9)) <= slack:
                    span.duration.role = "the recording's duration"
                else:
                    raise self.table.ask(
                        f"{onset.place} lasts {duration:g} s by {span.duration}, but {length:g} s "
                        f"by {span.end}. Mend it, or choose",
                        onset=span.onset,
                        end=span.end,
                    )
            marks[row] = Mark(start, length, self.texts[span][row], onset.place)
        return marks

    def _step(self, rows: list[int], converter: Converter) -> float | None:
        """The time between rows, where each labels the stretch up to the next."""
        if self.times.has_extent or len(rows) < _FEWEST_STEPS:
            return None
        texts = {self.texts[self.times.spans[0]][row] for row in rows}
        if any(wording.edge(t) or wording.role(t) in ("start", "end") for t in texts):
            return None
        cells = [self._cell(self.onsets, row) for row in rows[:200]]
        if not all(values.is_time(cell.text) for cell in cells):
            return None
        converter.settle(cells, [])
        steps = [b - a for a, b in pairwise(map(converter.moment, cells))]
        usual = Counter(round(step, 3) for step in steps).most_common(1)[0][0]
        even = [step for step in steps if abs(step - usual) <= max(0.01 * usual, 0.0015)]
        is_even = 0 < usual <= 60 and len(even) >= 0.8 * len(steps)
        return sum(even) / len(even) if is_even else None

    def _marks(self, rows: list[int], converter: Converter) -> list[Mark]:
        step = self._step(rows, converter)
        spans = [self._spans(span, rows, converter) for span in self.times.spans]
        for row in rows if len(spans) > 1 else ():
            own = sorted(marks[row] for marks in spans if row in marks)
            if any(b.onset < a.onset + a.duration for a, b in pairwise(own)):
                onsets = " and ".join(str(span.onset) for span in self.times.spans)
                raise self.table.ask(
                    f"{onsets} overlap in {own[0].place}, so they may be opinions on one seizure. "
                    "Choose one",
                    **self.times.spans[0].roles,
                )
        marks = [mark for found in spans for mark in found.values()]
        pairs = zip(self.texts.values(), spans, strict=True)
        others = [Mark(0, 0, texts[r]) for texts, found in pairs for r in rows if r not in found]
        words = self.options.seizure_words
        others = [mark for mark in others if not wording.names_seizure(mark.text, words)]
        if step and self._counts_from_one(rows, step, converter):
            remark(self.source, f"took {self.onsets} to count from 1, as it fills the recording.")
            marks = [mark._replace(onset=mark.onset - step) for mark in marks]
        return (marks if step is None else _runs(marks, step)) + others

    def _counts_from_one(self, rows: list[int], step: float, converter: Converter) -> bool:
        """Whether each label's time is that of its end."""
        first, last = (values.number(self.onsets.cells[row]) for row in (rows[0], rows[-1]))
        return first == step and last is not None and last == converter.frame().duration

    def read(self, rows: list[int], frame: Callable[[], Frame]) -> Annotations:
        """The seizures in the rows of one recording."""
        stated = self._stated_start(rows)
        filled = functools.cache(lambda: self._frame(frame(), stated, rows))
        times = self.options.times or self.onsets.time.times
        converter = Converter(self.source, filled, self.mark, times)
        found = find_seizures(self._marks(rows, converter), self.source, self.options.seizure_words)
        length = self._first(self.times.length, rows)
        above = "\n".join(self.table.above)
        comment = re.search(r"(?m)^# *duration *= *(\d{1,8}\.?\d*) *sec", above)  # TUSZ's
        origin = re.search(r"(?m)^# orig_time *: *(.*)", above)  # MNE's
        if origin and (reading := clock.read(origin[1])) and reading.dates:
            found = found.counted_from(frame().lead(reading.dates[0]))
        return replace(
            found,
            duration=converter.length(length[0])
            if length
            else float(comment[1])
            if comment
            else None,
            start_time=stated if stated and stated.year > 1 else None,
            columns=[(c.title or str(c.number), c.role) for c in self.table.columns],
        )


def _runs(marks: list[Mark], step: float) -> list[Mark]:
    """Rows that follow each other as one mark, which lasts until the row after them."""
    runs: list[Mark] = []
    for mark in sorted(marks):
        if runs and mark.onset - (runs[-1].onset + runs[-1].duration) < step / 2:
            runs[-1] = runs[-1]._replace(duration=mark.onset + step - runs[-1].onset)
        else:
            runs.append(mark._replace(duration=step))
    return runs
