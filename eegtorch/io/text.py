"""Signals in text and CSV files: one row a sample, one column a channel."""

import re
from collections import Counter
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from eegtorch.core.errors import InputError, listing, warn
from eegtorch.io import tables
from eegtorch.io.arrays import trim_end
from eegtorch.io.channels import is_other_unit, microvolts_per
from eegtorch.io.recording import MAX_CHANNELS, ReadOptions, Recording, from_array, option
from eegtorch.io.timing import take_time_column
from eegtorch.io.units import to_microvolts

_NUMERIC = re.compile(r"[+-]?[.,]?\d[\d.,']*([eE][+-]?\d+)?|[+-]?inf")
_STAMP = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d\S*|\d+:\d\d(:\d\d)?([.,]\d+)?")
_WHOLE_LINE = "\0"  # the delimiter of a file with one column


def _is_data(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell.lower() not in tables.MISSING]
    if not filled:
        return any(cells)
    return all(_NUMERIC.fullmatch(cell) or _STAMP.fullmatch(cell) for cell in filled)


def _is_comment(line: str) -> bool:
    return tables.is_comment(line, "#%")


def _delimiter(lines: list[str], source: object, decimal: str | None) -> str | None:
    """The separator that turns most lines into numbers."""
    step = max(1, len(lines) // 400)
    sample = [line for line in lines[::step] if line.strip(' \t,;"')]
    counts = {
        delimiter: sum(
            len(cells := tables.split(line, delimiter)) > 1 and _is_data(cells) for line in sample
        )
        for delimiter in (";", "|", "\t", ",", None)
    }
    best = max(counts, key=lambda delimiter: counts[delimiter])
    if not counts[best]:
        return _WHOLE_LINE
    if best != ",":
        return best
    # '10,25' is two integers or one decimal.
    rows = [line.strip() for line in sample if _is_data(tables.split(line, ","))]
    if decimal == "point" or not all(re.fullmatch(r"[+-]?\d+(,\d+(E[+-]?\d+)?)?", r) for r in rows):
        return ","
    if decimal == "comma" or any("," not in r or re.search(r"^-0,|,0\d", r) for r in rows):
        return _WHOLE_LINE
    if any(len(tables.split(line, ",")) == 2 and line.strip()[:1].isalpha() for line in lines[:20]):
        return ","
    raise InputError(
        f"{source}: '{rows[0]}' could be two columns or one number with a decimal comma. "
        f"Say which with {option('decimal', 'comma|point')}."
    )


@dataclass(frozen=True)
class _Grid:
    titles: list[str] | None
    values: np.ndarray  # (rows, columns)
    skipped: list[int]  # blank lines between rows
    stamped: bool  # the first column holds clock times


def _stamp_seconds(cell: str) -> float:
    if (seconds := tables.clock_seconds(cell)) is not None:
        return seconds
    moment = datetime.fromisoformat(cell)
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _parse_rows(
    rows: dict[int, list[str]], width: int, stamped: bool, source: object, decimal: str | None
) -> np.ndarray:
    mark = tables.decimal_mark((cell for row in rows.values() for cell in row), source, decimal)
    values = np.full((len(rows), width), np.nan)
    for out, (line, cells) in zip(values, rows.items(), strict=True):
        if any(cells[width:]) or (any(cells) and len(cells) < width):
            raise InputError(
                f"{source}, line {line}: {len(cells)} cells, where other rows have {width}. "
                "Mend or remove that line."
            )
        for column, cell in enumerate(cells[:width]):
            try:
                is_stamp = stamped and column == 0 and cell
                out[column] = _stamp_seconds(cell) if is_stamp else tables.number(cell, mark)
            except ValueError:
                raise InputError(
                    f"{source}, line {line}: {cell[:40]!r} is not a number. "
                    "Correct it, or write NaN for a missing sample."
                ) from None
    return values


def _titles(
    above: list[str], delimiter: str | None, width: int, source: object
) -> list[str] | None:
    """Column titles from the lines above the data, which may also hold a title or a unit row."""
    units: list[str] = []
    for line in reversed([line for line in above if line.strip(' \t,;"|-=')]):
        cells = tables.split(line.lstrip("#% ") if _is_comment(line) else line, delimiter)
        if delimiter is None and len(cells) != width:
            cells = re.split(r"\s{2,}|\t", line.strip())
        while len(cells) > width and not cells[-1]:
            cells.pop()
        if delimiter != _WHOLE_LINE and len(cells) == width - 1 > 1:  # R leaves the index untitled
            cells.insert(0, "")
        if len(cells) != width or (width > 2 and not any(cells[1:])):
            continue
        if 2 * sum(bool(_NUMERIC.fullmatch(cell)) for cell in cells) > width:
            raise InputError(f"{source}: the row {line[:60]!r} mixes numbers and text. Mend it.")
        if not units and microvolts_per(cells[-1].strip("()[]")):
            units = [cell.strip("()[]") for cell in cells]
        elif width > 1 or (len(cells[0].split()) <= 2 and not _is_comment(line)):
            return [f"{c} ({u})" for c, u in zip(cells, units, strict=True)] if units else cells
    return [f"({unit})" for unit in units] or None


def _grid(lines: list[str], source: object, decimal: str | None) -> _Grid:
    delimiter = _delimiter(lines, source, decimal)
    first = next((i for i, t in enumerate(lines) if _is_data(tables.split(t, delimiter))), None)
    if first is None:
        raise InputError(
            f"{source} has no row of numbers. Expected one row a sample and one column a "
            "channel, and no columns of text."
        )
    head = tables.split(lines[first], delimiter)
    # pandas titles unnamed columns 0, 1, 2, ...
    counting = [str(i) for i in range(len(head))]
    numbered = head == ["", *counting[:-1]] or (len(head) > 2 and head == counting)
    first += numbered
    last = next(i for i in range(len(lines), 0, -1) if lines[i - 1].strip())
    body = {i + 1: lines[i] for i in range(first, last) if not _is_comment(lines[i])}
    skipped = [number for number, line in body.items() if not line.strip()]
    for number in skipped:
        del body[number]

    sample = [tables.split(line, delimiter) for line in list(body.values())[:200]]
    if not any(map(any, sample)):
        raise InputError(f"{source} holds no samples.")
    width = Counter(len(cells) for cells in sample if any(cells)).most_common(1)[0][0]
    while not any(any(cells[width - 1 :]) for cells in sample):  # a separator ends each row
        width -= 1
        if any(any(tables.split(line, delimiter)[width:]) for line in body.values()):
            width += 1
            break
    if width > MAX_CHANNELS and len(body) > 1:
        raise InputError(
            f"{source} has {width} columns, past the limit of {MAX_CHANNELS} channels. "
            "Save it with one row a sample."
        )
    stamped = bool(_STAMP.fullmatch(head[0]))
    try:
        if decimal == "comma":
            raise ValueError
        values = np.loadtxt(body.values(), delimiter=delimiter, comments=None, ndmin=2)
    except ValueError:  # not plain numbers: go cell by cell
        rows = {number: tables.split(line, delimiter) for number, line in body.items()}
        values = _parse_rows(rows, width, stamped, source, decimal)
    titles = None if numbered else _titles(lines[:first], delimiter, width, source)
    above = lines[:first] if len(head) > width and not (titles or numbered) else []
    if wider := _titles(above, delimiter, len(head), source):
        warn(f"{source}: left out {listing(wider[width:])}, with no values.")
        titles = wider[:width]
    return _Grid(titles, values, skipped, stamped)


def _name_and_unit(title: str) -> tuple[str, str | None]:
    match = re.fullmatch(r"(.*?)[ _]*(?:[(\[](.*)[)\]]|(?<=[ _])([uµμm]V))", title)
    unit = match and (match[2] or match[3])
    if match and unit and (microvolts_per(unit) or is_other_unit(unit)):
        return match[1], unit
    return title, None


def parse_text(lines: list[str], source: object, options: ReadOptions) -> Recording:
    grid = _grid(lines, source, options.decimal)
    values, titles = grid.values.T, grid.titles
    if values.shape[1] == 1 and titles is None:  # all samples on one line
        values = values.T
    values = trim_end(values, source)
    values, titles, sfreq = take_time_column(values, titles, grid.stamped, source, options.sfreq)
    if len(values) > max(values.shape[1], 64):
        raise InputError(
            f"{source} has {len(values)} columns and {values.shape[1]} rows. "
            "Save it with one row a sample and one column a channel."
        )
    if grid.skipped:
        warn(f"{source}: skipped empty rows between samples, the first at line {grid.skipped[0]}.")
    if (gaps := np.flatnonzero(np.isnan(values).any(axis=0))).size:
        warn(
            f"{source}: {gaps.size} rows are empty or have missing values, from sample "
            f"{gaps[0] + 1}. They count as gaps, and later samples keep their times."
        )
    described = [_name_and_unit(title) for title in titles or [""] * len(values)]
    names = [name or f"ch{i + 1}" for i, (name, _) in enumerate(described)]
    named = any(name for name, _ in described)
    recording = from_array(str(source), values, sfreq, names if named else None)
    return to_microvolts(recording, [unit for _, unit in described], options.unit)


def read_text(path: Path, options: ReadOptions) -> Recording:
    return parse_text(tables.read_lines(path), path, options)
