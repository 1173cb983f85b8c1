"""Annotation tables with a header, as marks."""

import re
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime

from eegtorch.core.errors import listing
from eegtorch.io import clock, tables, wording
from eegtorch.io.event_times import Cell, Converter, Frame
from eegtorch.io.event_titles import TYPES, fits, time_columns, units_of
from eegtorch.io.marks import BACKGROUND, Annotations, Mark, find_seizures
from eegtorch.io.recording import ReadOptions
from eegtorch.io.remarks import remark

_YES, _NO = {"1", "1.0", "1,0", "true", "yes"}, {"0", "0.0", "0,0", "false", "no"}


def _texts(
    titles: list[str], rows: dict[int, list[str]], taken: set[int], options: ReadOptions
) -> tuple[dict[int, str], str]:
    """Each row's text, and any doubt. With no column of types, every row is a seizure."""
    keys, words = list(map(tables.column_key, titles)), options.seizure_words
    columns = {
        i: {n: "" if row[i].lower() in tables.MISSING else row[i] for n, row in rows.items()}
        for i in range(len(titles))
        if i not in taken
    }
    for i, cells in columns.items():
        values = {cell.lower() for cell in cells.values()}
        is_flag = values <= _YES | _NO and not re.search(r"(?i)\bno?\b|nr|num|id|#", titles[i])
        if is_flag and wording.names_seizure(titles[i]):
            return {n: "sz" if cell.lower() in _YES else "bckg" for n, cell in cells.items()}, ""
    typed = [columns[keys.index(key)] for key in TYPES if key in keys]
    if not typed:
        notes = {n: " ".join(cells[n] for cells in columns.values()) for n in rows}
        told = {n: t for n, t in notes.items() if wording.mentions_seizure(t, words)}
        doubt = "every row counts as a seizure, as no column is titled 'type' or the like."
        return {n: told.get(n, "sz") for n in rows}, doubt if 0 < len(told) < len(rows) else ""
    naming = [c for c in typed if any(wording.names_seizure(t, words) for t in set(c.values()))]
    texts = {}
    for n in rows:
        own = [cells[n] for cells in (*naming, *typed) if cells[n]]
        if typed[0][n].lower() in BACKGROUND:
            own = [typed[0][n]]
        texts[n] = " ".join([*own[:1], *(t for t in own[1:] if t != own[0] and wording.edge(t))])
    codes = {text.lower() for text in texts.values()} - _NO - {""}
    is_trigger = "value" in keys and len(typed) == 1 and not codes <= _YES
    if naming or is_trigger or words or not codes & _YES:
        return texts, ""
    doubt = "" if codes <= _YES else "took the type 1 for a seizure, and no other number."
    return {n: "sz" if text.lower() in _YES else text for n, text in texts.items()}, doubt


def _without_margins(rows: dict[int, list[str]], source: object) -> dict[int, list[str]]:
    """Without a row of units above the events, or words under them."""
    lines = list(rows)
    if lines and all(not c or clock.unit_seconds(c.strip("()[]")) == 1 for c in rows[lines[0]]):
        lines.pop(0)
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


def _stated(
    titles: list[str], rows: dict[int, list[str]], lines: list[str], converter: Converter
) -> tuple[float | None, datetime | None]:
    """The recording's length and start, from SzCORE's columns or a TUSZ comment."""
    keys, cells = list(map(tables.column_key, titles)), {}
    for key in {"recordingduration", "datetime"}.intersection(keys):
        i = keys.index(key)
        filled = (n for n, row in rows.items() if row[i].lower() not in tables.MISSING)
        cells[key] = next((Cell(n, titles[i], rows[n][i]) for n in filled), None)
    comment = re.search(r"(?m)^# *duration *= *(\d{1,8}\.?\d*) *sec", "\n".join(lines))
    length, start = cells.get("recordingduration"), cells.get("datetime")
    reading = start and clock.read(start.text)
    return (
        converter.length(length) if length else float(comment[1]) if comment else None,
        reading.dates[0] if reading and len(reading.dates) == 1 else None,
    )


def read_event_table(
    lines: list[str], source: object, options: ReadOptions, frame: Callable[[], Frame]
) -> Annotations:
    if (header := tables.find_header(lines, fits)) is None:
        raise tables.no_header(source, "'onset', and 'duration' or 'end'", lines)
    titles, columns = header[2], time_columns(header[2], source)
    extent = "duration" if "duration" in columns else "end"
    taken = {title.index for title in columns.values()}
    columns = {role: t for role, t in columns.items() if role in ("onset", extent, "date")}
    units, onset = units_of(columns, source), columns["onset"]
    rows = _without_margins(tables.rows_under(lines, header, source), source)
    texts, doubt = _texts(titles, rows, taken, options)
    if doubt:
        remark(source, doubt)

    def cell(role: str, line: int) -> Cell:
        text = rows[line][columns[role].index] if role in columns else ""
        day = rows[line][columns["date"].index] if "date" in columns and role == "onset" else ""
        dated = f"{day} {text}" if clock.read(text) and clock.read(f"{day} {text}") else text
        title = columns[role].text if role in columns else role
        return Cell(line, title, dated.strip(), units.get(role, 1))

    def matters(text: str) -> bool:
        return wording.names_seizure(text, options.seizure_words) or wording.edge(text) == "end"

    pairs = {n: (cell("onset", n), cell(extent, n)) for n in rows if matters(texts[n])}
    numbers = (row[i] for row in rows.values() for i in taken if not clock.read(row[i]))
    mark = tables.decimal_mark(numbers, source, options.decimal)
    hint = re.search(r"(?i)(elapsed)|clock|of day|uhrzeit", onset.text)
    times = options.times or (None if not hint else "elapsed" if hint[1] else "clock")
    converter = Converter(source, frame, mark, times)
    converter.settle([a for a, _ in pairs.values()], [b for _, b in pairs.values()])
    marks = [Mark(0, 0, text) for n, text in texts.items() if n not in pairs]
    marks += [Mark(*converter.span(*pair, extent == "end"), texts[n]) for n, pair in pairs.items()]
    duration, start = _stated(titles, rows, lines, converter)
    found = find_seizures(marks, source, options.seizure_words)
    return replace(found, duration=duration, start_time=start)
