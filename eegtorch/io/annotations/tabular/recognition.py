"""Telling a table of annotations from a table of samples."""

from pathlib import Path

from eegtorch.io import tables
from eegtorch.io.annotations import wording
from eegtorch.io.annotations.tabular import given, titles, values
from eegtorch.io.annotations.tabular.labels import parse_labels
from eegtorch.io.annotations.tabular.table import by_shape, find_header, titles_named


def _has_spans(rows: list[list[str]]) -> bool:
    """Starts and ends in the order of time, which no columns of samples are."""
    times = [values.number(cell) for row in rows for cell in row[:2]]
    spans = [(a, b) for a, b in zip(times[::2], times[1::2], strict=False) if a is not None and b]
    flat = [time for span in spans for time in span]
    is_ordered = len(spans) == len(rows) and flat == sorted(flat)
    return (
        is_ordered and all(len(row) <= 4 for row in rows) and all(0 <= a <= b - 3 for a, b in spans)
    )


def is_annotation_table(lines: list[str], path: Path, columns: given.Columns | None) -> bool:
    """From its first lines. Samples may have a time and a label too, but more numbers."""
    named = given.parse(columns)
    if labels := parse_labels(lines[:-1] if len(lines) > 99 else lines, path, {}):
        names = [path.name, *(column.title for column in labels.columns)]
        is_named = any(
            titles.is_type(n) or wording.names_seizure(n) or "annot" in n.lower() for n in names
        )
        return is_named or len({v for column in labels.free() for v in column.values}) > 1
    if tables.find_header(lines, titles_named(named)):
        return True
    header = find_header(lines, {}) or by_shape(lines)
    if header is None:
        return False
    rows = [tables.split(line, header[1]) for line in lines[header[0] + 1 :] if line.strip()]
    roles = (
        {titles.time_title(title).role for title in header[2]} if titles.fit(header[2]) else set()
    )
    if roles & {"onset", "duration"}:
        return True
    rows = [row for row in rows if any(map(values.is_time, row))]
    if not roles:
        is_note = all(sum(map(values.is_time, row)) <= 2 for row in rows) and not header[2]
        texts = {" ".join(c for c in row if not values.is_time(c)) for row in rows}
        has_marks = is_note and len(rows) < 300 and any(map(wording.names_seizure, texts))
        return bool(rows) and (_has_spans(rows) or has_marks)
    typed = [titles.is_type(title) or titles.is_seizure(title) for title in header[2]]
    known = [
        bool(titles.time_title(t).role) or titles.topic(t) in ("file", "subject") for t in header[2]
    ]
    return all(
        is_known or not values.is_time(cell) or (is_type and values.answer(cell) is not None)
        for row in rows
        for cell, is_type, is_known in zip(row, typed, known, strict=False)
    )
