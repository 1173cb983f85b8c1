"""An annotation table as columns of text: found in its file, with or without a header."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from eegtorch.core.errors import InputError, listing
from eegtorch.io import clock, tables
from eegtorch.io.annotations.tabular import given, titles, values
from eegtorch.io.annotations.tabular.given import Question
from eegtorch.io.remarks import remark

_SHEET = 10**7  # a row's key is its line, and this much more for each sheet before its own
_STAMP = re.compile(r"^\[([\d:.]+)\]|^(\d+:[\d:.]*\d):(?= )")  # as in a log
_RANGE = re.compile(r"^([\d:.]+) ?(?:[-–]|to) ?([\d:.]+)(?=\s|$)")
_SZCORE = {"onset", "duration", "eventType", "recordingDuration"}
_SZCORE_EXTRAS = {"confidence", "channels", "dateTime"}

Header = tuple[int, str | None, list[str]]  # its position, the separator and the titles
Rows = dict[int, list[str]]


@dataclass(eq=False)
class Column:
    number: int  # from 1
    title: str
    cells: dict[int, str]  # by row, with '' for whatever means that there is no value
    role: str = ""

    @cached_property
    def values(self) -> list[str]:
        """The different ones, in order."""
        return list(dict.fromkeys(filter(None, self.cells.values())))

    @cached_property
    def time(self) -> titles.TimeTitle:
        return titles.time_title(self.title)

    @property
    def topic(self) -> titles.Topic | None:
        return titles.topic(self.title)

    def mostly(self, test: Callable[[str], object]) -> bool:
        sample = self.values[:200]
        return bool(sample) and 2 * sum(bool(test(value)) for value in sample) >= len(sample)

    @cached_property
    def is_flag(self) -> bool:
        """Whether it holds nothing but yes, no and empty cells."""
        return bool(self.values) and all(values.answer(v) is not None for v in self.values)

    @cached_property
    def counts_rows(self) -> bool:
        numbers = list(map(values.number, self.cells.values()))
        return any(numbers == list(range(first, first + len(numbers))) for first in (0, 1))

    def __str__(self) -> str:
        return repr(self.title) if self.title else f"number {self.number}"


@dataclass
class Table:
    source: Path
    columns: list[Column]
    rows: list[int]
    above: list[str]  # the lines over the header
    given: dict[str, str]  # the user's word
    sheets: list[str] = field(default_factory=list)  # where several were joined

    @property
    def has_header(self) -> bool:
        return any(column.title for column in self.columns)

    def free(self) -> list[Column]:
        """Those with no role yet."""
        return [column for column in self.columns if not column.role]

    def place(self, row: int) -> str:
        sheet, line = divmod(row, _SHEET)
        return f"line {line} of {self.sheets[sheet]!r}" if self.sheets else f"line {row}"

    def find(self, name: str) -> Column | None:
        """By its title, or else by its number."""
        for alike in (str, str.casefold, titles.plain, tables.column_key):
            if len(same := [c for c in self.columns if alike(c.title) == alike(name) != ""]) == 1:
                return same[0]
        return next((column for column in self.columns if str(column.number) == name), None)

    def named(self, role: str) -> Column | None:
        """The column that the user gives a role. ``keep=COLUMN:VALUE`` also names a value."""
        if (name := self.given.get(role, given.NONE)).lower() == given.NONE:
            return None
        if column := self.find(name) or (role == "keep" and self.find(name.rpartition(":")[0])):
            return column
        raise Question(
            f"{self.source} has no single column {name!r}, which --columns gives as the {role}. "
            f"It has {listing(f'{c.number}: {c.title!r}' for c in self.columns)}."
        )

    def option(self, **roles: Column | str | None) -> str:
        """The user's word with these roles added, as it is typed."""

        def name(column: Column) -> str:
            is_plain = self.find(column.title) is column and not re.search("[=,'\"]", column.title)
            return column.title if is_plain else str(column.number)

        named = {r: name(c) if isinstance(c, Column) else c for r, c in roles.items() if c}
        return given.option(self.given | named)

    def ask(self, doubt: str, **roles: Column | str | None) -> Question:
        return Question(f"{self.source}: {doubt}, as in {self.option(**roles)}.")

    def places(self, rows: Iterable[int]) -> str:
        return listing(map(self.place, rows), 4)


def titles_named(named: Mapping[str, str]) -> Callable[[list[str]], bool]:
    wanted = [n for r, n in named.items() if r != "keep" and not re.fullmatch(r"\d+|none", n)]

    def fits(cells: list[str]) -> bool:
        keys = set(map(tables.column_key, cells))
        return bool(wanted) and all(tables.column_key(name) in keys for name in wanted)

    return fits


def _has_time(cells: list[str]) -> bool:
    return any(map(values.is_time, cells))


def tidied(lines: list[str]) -> list[str]:
    """With plain cells for '[10:00:40]', and in a list with no header, for '40-70'."""
    lines = [_STAMP.sub(r"\1\2", line) for line in lines]
    written = (line for line in lines if line.strip() and not tables.is_comment(line))
    if not _RANGE.match(next(written, "")):
        return lines
    return [_RANGE.sub("\\1\t\\2" if "\t" in line else r"\1 \2", line) for line in lines]


def by_shape(lines: list[str]) -> Header | None:
    """The first row with a time in it, and the line above as its header if that is as wide."""
    written = [(i, t) for i, t in enumerate(lines[:100]) if t.strip() and not tables.is_comment(t)]
    for at, (index, line) in enumerate(written):
        for delimiter in ("\t", ";", ",", "|", None):
            cells = tables.split(line, delimiter)
            if delimiter == "," and re.fullmatch(r"\s*[\d:]+,\d+ +[\d:]+,\d+\b.*", line):
                continue  # decimal commas
            if len(cells) > 1 and _has_time(cells[: None if delimiter else 2]):
                above = tables.split(written[at - 1][1], delimiter) if at else []
                if len(above) >= len(cells):
                    return written[at - 1][0], delimiter, above
                return index - 1, delimiter, []
            if len(cells) > 1:
                break
    return None


def find_header(lines: list[str], named: Mapping[str, str]) -> Header | None:
    """By the titles that the user names, or by familiar ones."""
    if header := tables.find_header(lines, titles_named(named)):
        return header

    def fits(cells: list[str]) -> bool:
        has_time = _has_time(cells) or re.search(r"(^|[ ,;\t\[])\d+:\d\d|[,;\t]\d", " ".join(cells))
        return titles.fit(cells) and not has_time

    found, head = None, lines[:100]
    while header := tables.find_header(head, fits):
        if found and (header[0] <= found[0] or tables.is_comment(lines[header[0]])):
            break
        found = index, delimiter, cells = header
        # It is only a line above the table if another that fits comes before any row with a time.
        rows = (tables.split(line, delimiter) for line in lines[index + 1 : 100])
        timed = (i for i, row in enumerate(rows) if len(row) == len(cells) and _has_time(row))
        head = [""] * (index + 1) + lines[index + 1 : index + 1 + next(timed, 10)]
    return found


def _untitled(lines: list[str], header: Header, source: object) -> tuple[list[str], Rows]:
    index, delimiter, _ = header
    width = max(len(tables.split(line, delimiter)) for line in lines[index + 1 :])
    rows = tables.rows_under(lines, (index, delimiter, [""] * width), source)
    if delimiter is None:  # the words after the times are one text
        for line, cells in rows.items():
            times = max((i + 1 for i, c in enumerate(cells[:3]) if values.is_time(c)), default=0)
            rows[line] = [*cells[:times], " ".join(cells[times:]).strip(), *[""] * width][:width]
    return [""] * width, rows


def _without_footer(rows: Rows, source: object) -> Rows:
    lines = list(rows)
    footer = []
    while lines and re.match(r"[^\W\d]", first := next(filter(None, rows[lines[-1]]))):
        alone = sum(map(bool, rows[lines[-1]])) == 1
        if not alone and not re.match(r"(?i)(totals?|sum|mean|average|count|gesamt)\b", first):
            break
        footer.append(first)
        lines.pop()
    if footer:
        remark(source, f"skipped the lines under the table: {listing(map(repr, footer[::-1]), 3)}.")
    return {line: rows[line] for line in lines}


def _rows(lines: list[str], header: Header, source: object) -> tuple[list[str], Rows]:
    """The titles, with any row of units joined to them, and the rows."""
    if not header[2]:
        names, rows = _untitled(lines, header, source)
        first = ",".join(rows[min(rows)]) if len(rows) > 1 else ""
        if not re.fullmatch(r",?0,1(,2(,3)?)?|1,2(,3(,4)?)?", first):
            return names, rows
        remark(source, f"took the first row, {first}, for the numbers of the columns.")
        del rows[min(rows)]
        return names, rows
    names, is_prose = header[2], titles.topic(header[2][-1]) == "note" and len(header[2]) < 4
    is_prose &= not {"duration", "end"} & {titles.time_title(name).role for name in names}
    is_prose |= header[1] is None and titles.is_text(names[-1])
    rows = tables.rows_under(lines, header, source, open_ended=is_prose)
    units = [cell.strip("()[]") for cell in next(iter(rows.values()), [])]
    if any(units) and all(not unit or clock.unit_seconds(unit) is not None for unit in units):
        names = [f"{t} ({unit})" if unit else t for t, unit in zip(names, units, strict=True)]
        del rows[min(rows)]
    return names, _without_footer(rows, source)


def parse(sheets: Mapping[str, list[str]], source: Path, named: Mapping[str, str]) -> Table:
    """Sheets with the same titles are joined, with their names in a last column, 'sheet'."""
    sheets = {name: tidied(lines) for name, lines in sheets.items()}
    headers = {name: h for name, lines in sheets.items() if (h := find_header(lines, named))}
    headers = headers or {name: h for name, lines in sheets.items() if (h := by_shape(lines))}
    if not headers:
        wanted = "'onset', and 'duration' or 'end'"
        raise tables.no_header(source, wanted, next(iter(sheets.values())))
    tables.name_other_sheets(source, sheets, headers)
    parsed = {name: _rows(sheets[name], header, source) for name, header in headers.items()}
    first = next(iter(parsed))
    names, rows = parsed[first]
    if len(parsed) > 1:
        if any(other != names for other, _ in parsed.values()):
            raise InputError(
                f"{source} has tables of events with different columns, in the sheets "
                f"{listing(parsed)}. Give them the same titles, or keep one."
            )
        names = [*names, "sheet"]
        rows = {
            _SHEET * position + line: [*cells, sheet]
            for position, (sheet, (_, own)) in enumerate(parsed.items())
            for line, cells in own.items()
        }
    columns = [
        Column(i + 1, t, {n: "" if r[i].lower() in values.EMPTY else r[i] for n, r in rows.items()})
        for i, t in enumerate(names)
    ]
    if _SZCORE <= set(names) <= _SZCORE | _SZCORE_EXTRAS and not set(named.values()) <= set(names):
        named = {}  # such a table leaves no doubt, so the word is about another one
    above = sheets[first][: max(headers[first][0], 0)]
    joined = list(parsed) if len(parsed) > 1 else []
    return Table(source, columns, list(rows), above, dict(named), joined)
