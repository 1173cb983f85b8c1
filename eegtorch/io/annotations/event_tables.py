"""Annotation tables with a header, as marks."""

import re
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from pathlib import Path, PureWindowsPath

from eegtorch.core.errors import InputError, listing
from eegtorch.io import clock, formats, tables
from eegtorch.io.annotations import event_titles, wording
from eegtorch.io.annotations.event_times import Cell, Converter, Frame
from eegtorch.io.annotations.event_titles import Title
from eegtorch.io.annotations.event_types import row_texts
from eegtorch.io.annotations.marks import Annotations, Mark, find_seizures
from eegtorch.io.recording import ReadOptions
from eegtorch.io.remarks import remark

Rows = dict[int, list[str]]  # the cells, by the number of their line


def _is_filled(cell: str) -> bool:
    return cell.lower() not in tables.MISSING


def _without_footer(rows: Rows, source: object) -> Rows:
    lines = list(rows)
    footer = []
    while lines and re.match(r"[^\W\d]", first := next(filter(None, rows[lines[-1]]))):
        alone = sum(map(bool, rows[lines[-1]])) == 1
        if not alone and not re.match(r"(?i)total|sum|mean|average|count|gesamt", first):
            break
        footer.append(first)
        lines.pop()
    if footer:
        remark(source, f"skipped the lines under the table: {listing(map(repr, footer[::-1]), 3)}.")
    return {line: rows[line] for line in lines}


def _parse(lines: list[str], source: object) -> tuple[list[str], list[str], Rows]:
    """The lines above the table, its titles with any row of units joined to them, and its rows."""
    if (header := tables.find_header(lines, event_titles.fits)) is None:
        raise tables.no_header(source, "'onset', and 'duration' or 'end'", lines)
    titles, rows = header[2], tables.rows_under(lines, header, source)
    units = [cell.strip("()[]") for cell in next(iter(rows.values()), [])]
    if any(units) and all(not unit or clock.unit_seconds(unit) is not None for unit in units):
        titles = [f"{t} ({unit})" if unit else t for t, unit in zip(titles, units, strict=True)]
        del rows[min(rows)]
    return lines[: header[0]], titles, _without_footer(rows, source)


def _owners(titles: list[str], rows: Rows) -> tuple[dict[int, str], bool]:
    """Whose each row is, in a table about several recordings, and whether those are files."""
    for index, are_files in event_titles.owner_columns(titles):
        owners, last = {}, ""
        for line, row in rows.items():  # a spreadsheet's merged cell fills only its first row
            owners[line] = last = PureWindowsPath(row[index]).name or last
        names = set(map(str.lower, owners.values()))
        are_clips = any(re.search(r"\.(avi|mp[4g]|m[ko]v|wmv|png|jpe?g|pdf)$", n) for n in names)
        are_row_numbers = are_files and list(owners.values()) == [
            str(i + 1) for i in range(len(rows))
        ]
        if len(names) > 1 and not (are_clips or are_row_numbers):
            return owners, are_files
    return {}, False


def recordings_in(lines: list[str], source: object) -> list[str]:
    """Those that the table names, if it is about several."""
    return list(dict.fromkeys(_owners(*_parse(lines, source)[1:])[0].values()))


def _rows_of(recording: str | None, titles: list[str], rows: Rows, source: object) -> Rows:
    owners, are_files = _owners(titles, rows)
    if not owners:
        return rows
    wanted = formats.key_of(Path(recording or "")).lower()
    mine = {name for name in set(owners.values()) if formats.key_of(Path(name)).lower() == wanted}
    names = listing(dict.fromkeys(owners.values()), 5)
    if recording is None or not (mine or are_files):
        raise InputError(
            f"{source} is about several recordings: {names}. Name each recording's file as the "
            "table does, or give each a table of its own."
        )
    if not mine:
        remark(source, f"it has no row for {recording!r}, which so has no seizure. It has {names}.")
    return {line: row for line, row in rows.items() if owners[line] in mine}


def _stated(
    titles: list[str], rows: Rows, lines: list[str], converter: Converter
) -> tuple[float | None, datetime | None]:
    """The recording's length and start, from SzCORE's columns or a TUSZ comment."""
    keys, cells = list(map(tables.column_key, titles)), {}
    for key in {"recordingduration", "datetime"}.intersection(keys):
        i = keys.index(key)
        filled = (n for n, row in rows.items() if _is_filled(row[i]))
        cells[key] = next((Cell(n, titles[i], rows[n][i]) for n in filled), None)
    comment = re.search(r"(?m)^# *duration *= *(\d{1,8}\.?\d*) *sec", "\n".join(lines))
    length, start = cells.get("recordingduration"), cells.get("datetime")
    reading = start and clock.read(start.text)
    return (
        converter.length(length) if length else float(comment[1]) if comment else None,
        reading.dates[0] if reading and len(reading.dates) == 1 else None,
    )


def _extent(columns: dict[str, Title], rows: Rows) -> str:
    """Whether 'duration' or 'end' is read. Of the two, one with no empty cell wins."""
    roles = [role for role in ("duration", "end") if role in columns]
    full = (r for r in roles if all(_is_filled(row[columns[r].index]) for row in rows.values()))
    return next(full, next(iter(roles), "end"))


def _cells(
    column: Title | None, rows: Rows, unit_columns: list[int], usual: float | None
) -> dict[int, Cell]:
    """A column's times, in the unit of its title, or else of the row, or else of the table."""
    if column is None:
        return {line: Cell(line, "", "") for line in rows}
    cells = {}
    for line, row in rows.items():
        units = (column.unit, *(clock.unit_seconds(row[i]) for i in unit_columns), usual, 1.0)
        unit = next(unit for unit in units if unit is not None)
        cells[line] = Cell(line, column.text, row[column.index], unit)
    return cells


def _with_date(cell: Cell, day: str, frame: Callable[[], Frame]) -> Cell:
    fits = clock.read(cell.text) and clock.read(f"{day} {cell.text}") and frame().start
    return replace(cell, text=f"{day} {cell.text}") if fits else cell


def read_event_table(
    lines: list[str],
    source: object,
    options: ReadOptions,
    frame: Callable[[], Frame],
    recording: str | None = None,
) -> Annotations:
    above, titles, rows = _parse(lines, source)
    columns, words = event_titles.time_columns(titles, source), options.seizure_words
    taken = {title.index for title in columns.values()}
    texts = row_texts(titles, rows, taken, words, source)
    rows = _rows_of(recording, titles, rows, source)
    timed = {
        n: row
        for n, row in rows.items()
        if wording.names_seizure(texts[n], words) or wording.edge(texts[n]) == "end"
    }
    onset, extent = columns["onset"], _extent(columns, timed)
    event_titles.check_units(onset, columns.get(extent), source)
    units = event_titles.unit_columns(titles), event_titles.stated_unit(above)
    onsets, extents = (_cells(columns.get(role), timed, *units) for role in ("onset", extent))
    times = options.times or event_titles.stated_times(onset.text)
    if (date := columns.get("date")) and times != "elapsed":
        onsets = {n: _with_date(cell, rows[n][date.index], frame) for n, cell in onsets.items()}

    numbers = (row[i] for row in rows.values() for i in taken if not clock.read(row[i]))
    mark = tables.decimal_mark(numbers, source, options.decimal)
    converter = Converter(source, frame, mark, times)
    converter.settle([*onsets.values()], [*extents.values()])
    spans = {n: converter.span(onsets[n], extents[n], extent == "end") for n in timed}
    marks = [Mark(*spans.get(n, (0, 0)), texts[n]) for n in rows]
    duration, start = _stated(titles, rows, lines, converter)
    found = find_seizures(marks, source, words)
    return replace(found, duration=duration, start_time=start)
