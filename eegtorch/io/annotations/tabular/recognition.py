"""Telling a table of annotations from a table of samples."""

from pathlib import Path

from eegtorch.io import tables
from eegtorch.io.annotations import wording
from eegtorch.io.annotations.tabular import given, titles, values
from eegtorch.io.annotations.tabular.labels import parse_labels
from eegtorch.io.annotations.tabular.table import by_shape, find_header, tidied, titles_named


def _has_spans(rows: list[list[str]]) -> bool:
    """Starts and ends in the order of time, which no columns of samples are."""
    ends: dict[str, float] = {}  # by the words in the row, which may name its recording
    for row in rows:
        times = [time for time in map(values.seconds, row) if time is not None]
        name = "".join(cell for cell in row if not values.is_time(cell))
        if len(row) > 4 or len(times) < 2 or not ends.get(name, 0) <= times[0] <= times[1] - 3:
            return False
        ends[name] = times[1]
    return True


def is_annotation_table(lines: list[str], path: Path, columns: given.Columns | None) -> bool:
    """From its first lines. Samples may have a time and a label too, but more numbers."""
    named, lines = given.parse(columns), tidied(lines)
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
    texts = [" ".join(c for c in row if not values.is_time(c)) for row in rows]
    is_note = len(rows) < 300 and all(texts) and all(sum(map(values.is_time, r)) <= 2 for r in rows)
    if is_note and (not header[2] or len(rows) < 64) and any(map(wording.names_seizure, texts)):
        return True
    if not roles:
        return bool(rows) and _has_spans(rows)
    typed = [titles.is_type(title) or titles.is_seizure(title) for title in header[2]]
    known = [
        bool(titles.time_title(t).role) or titles.topic(t) in ("file", "subject") for t in header[2]
    ]
    return all(
        is_known or not values.is_time(cell) or (is_type and values.answer(cell) is not None)
        for row in rows
        for cell, is_type, is_known in zip(row, typed, known, strict=False)
    )
