"""The columns of a table of samples, through pandas' compiled parser."""

import functools
import io
import itertools
import math
import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from eegtorch.core.errors import InputError
from eegtorch.io import tables
from eegtorch.io.readers import dialect as dialects
from eegtorch.io.readers.dialect import WHOLE_LINE, Dialect
from eegtorch.io.recording import MAX_CHANNELS, ReadOptions, option
from eegtorch.io.remarks import remark

_LIKE_A_NUMBER = re.compile(r"\W*\d[\W\deE]*")
_PIECE_BYTES, _MOST_THREADS = 2**24, 4
WRAPPED = (
    "If this is one channel, written several samples a line, "
    f"say so with {option('layout', 'wrapped')}."
)


@dataclass(frozen=True)
class Grid:
    """Each column is float64, or objects where a cell is not a plain number."""

    source: object
    above: list[str]  # the lines before the first row
    titles: list[str] | None
    columns: list[np.ndarray]
    lines: np.ndarray  # the line number of each row
    mark: str  # of decimals

    def numbers(self, index: int) -> np.ndarray | None:
        """A column's values, or None for one of words. A stray word is an InputError."""
        if (column := self.columns[index]).dtype != object:
            return column
        present = column[filled(column)]
        cells = [str(cell).strip() for cell in present[:: 1 + len(present) // 200]]
        cells = [cell for cell in cells if cell.lower() not in tables.MISSING]
        if 2 * sum(bool(_LIKE_A_NUMBER.fullmatch(cell)) for cell in cells) < len(cells):
            return None
        values = [_number(c.strip(), self.mark) if isinstance(c, str) else c for c in column]
        if None in values:
            row = values.index(None)
            raise InputError(
                f"{self.source}, line {self.lines[row]}: {column[row][:40]!r} is not a number. "
                "Correct it, or write NaN for a missing sample."
            )
        return np.array(values, np.float64)


def filled(column: np.ndarray) -> np.ndarray:
    return np.asarray(column == column, bool)  # only NaN differs from itself


@functools.lru_cache(maxsize=4096)
def _number(cell: str, mark: str) -> float | None:
    try:
        return tables.number(cell, mark)
    except ValueError:
        return None


@dataclass(frozen=True)
class _Body:
    source: object
    above: list[str]
    dialect: Dialect
    raw: bytes
    start: int  # of the rows in it, which go on to its end; slicing would copy them

    @property
    def text(self) -> memoryview:
        return memoryview(self.raw)[self.start : len(self.raw) - self.raw.endswith(b"\n")]

    @functools.cached_property
    def lines(self) -> list[bytes]:
        return bytes(self.text).split(b"\n")

    @functools.cached_property
    def count(self) -> int:
        """Of lines. NumPy is several times as fast at this as bytes.count."""
        codes = np.frombuffer(self.text, np.uint8)
        pieces = (codes[start : start + 2**17] for start in range(0, len(codes), 2**17))
        return 1 + sum(int(np.count_nonzero(piece == ord("\n"))) for piece in pieces)

    def cells(self, row: int) -> list[str]:
        return tables.split(self.lines[row].decode(), self.dialect.delimiter)

    def uneven(self, row: int, advice: str = "Mend or remove that line.") -> InputError:
        return InputError(
            f"{self.source}, line {len(self.above) + row + 1}: {len(self.cells(row))} cells, "
            f"where other rows have {self.dialect.width}. {advice}"
        )

    def _pieces(self, threads: int) -> Iterator[slice]:
        """Whole lines. Each piece but the first starts with the last line of the one before,
        since pandas would take the surplus cells of a first line for an index."""
        raw, size = self.raw, len(self.raw) - self.start
        count = threads * math.ceil(size / _PIECE_BYTES / threads)
        start = stop = self.start
        while stop < len(raw):
            stop = raw.find(b"\n", stop + max(size // count, _PIECE_BYTES // 32)) + 1 or len(raw)
            yield slice(start, stop)
            start = raw.rfind(b"\n", 0, stop - 1) + 1

    def parse(self, width: int, mark: str) -> list[np.ndarray]:
        """One row for each line. A spare column catches the cells that are too many."""
        import pandas as pd
        from joblib import cpu_count

        # Skipping spaces costs half as much again, and only quotes and empty cells need it.
        padded = bool(re.search(rb'[,;|\t] +[",;|\t\nNn]', self.text[: 2**14]))

        def columns(number: int, piece: slice) -> list[np.ndarray]:
            frame = pd.read_csv(
                io.BytesIO(self.raw[piece]),
                sep=self.dialect.delimiter or r"\s+",
                names=range(width + 1),
                decimal=mark,
                skipinitialspace=padded,
                skip_blank_lines=False,
                low_memory=False,
            )
            return [
                column.to_numpy(np.float64 if column.dtype.kind in "iufb" else object)[number > 0 :]
                for _, column in frame.items()
            ]

        threads = min(cpu_count(), _MOST_THREADS)
        try:
            with ThreadPoolExecutor(threads) as pool:
                parts = list(pool.map(columns, itertools.count(), self._pieces(threads)))
        except (ValueError, OverflowError) as error:
            raise self._fault(width) from error
        if sum(len(part[0]) for part in parts) != self.count:
            raise self._fault(width)
        return [np.concatenate(column) for column in zip(*parts, strict=True)]

    def _fault(self, width: int) -> InputError:
        for row, line in enumerate(self.lines):
            if line.count(b'"') % 2:
                where = f"{self.source}, line {len(self.above) + row + 1}"
                return InputError(f"{where}: a quote is not closed. Mend that line.")
            if len(self.cells(row)) > width:
                return self.uneven(row)
        return InputError(f"{self.source} cannot be read as a table. Save it again as CSV.")


def _is_cut(last: str, dialect: Dialect, above: list[str]) -> bool:
    """A recorder that is stopped leaves half a row. With no titles, the rows may be wrapped."""
    cut, *others = (len(tables.split(line, dialect.delimiter)) for line in (last, *above))
    is_titled = dialect.delimiter is not None and max(others, default=0) >= dialect.width
    return is_titled and cut <= dialect.solid[-1]


def _rising(cells: list[str]) -> list[int]:
    """A row's numbers if they are whole and rise, as those of columns or channels do."""
    cells = cells[1:] if cells[:1] == [""] else cells
    if not all(re.fullmatch(r"\d{1,4}(\.0)?", cell) for cell in cells):
        return []
    numbers = [int(float(cell)) for cell in cells]
    return numbers if numbers == sorted(set(numbers)) else []


def _is_header(cells: list[str], raw: bytes, start: int, dialect: Dialect, source: object) -> bool:
    """Whether a first row numbers the columns: pandas does so from 0, and people from 1."""
    if not (numbers := _rising(cells)):
        return False
    counts = numbers[0] < 2 and numbers[-1] - numbers[0] == len(numbers) - 1
    lines = raw[start : start + 2**16].decode(errors="ignore").split("\n")[1:-1][:64]
    if lines and counts and len(cells) > 1 and (not cells[0] or cells[:3] == ["0", "1", "2"]):
        return True
    under = [cell for line in lines for cell in tables.split(line, dialect.delimiter)[-1:]]
    values = np.array([_number(cell.replace(",", "."), ".") for cell in under], float)
    if len(values := values[np.isfinite(values)]) < 16:
        return False
    # Any two of these are too much for chance.
    is_odd = counts + (len(numbers) > 2) + bool(np.mean(values % 1 != 0) > 0.5) > 1
    step = np.abs(np.diff(values)).max()
    is_far = abs(numbers[-1] - values[0]) > 4 * step and (counts or step > 0)
    first = f"the first row, {', '.join(cells[:4])},"
    if is_far or is_odd:
        remark(source, f"took {first} for the numbers of the columns, and not for a sample.")
    elif counts and cells != ["1"]:
        remark(source, f"took {first} for a sample. If it numbers the columns, remove it.")
    return bool(is_far or is_odd)


def _body(raw: bytes, source: object, decimal: str | None) -> _Body:
    """The rows, without the lines above and under them, and with comments blanked."""
    dialect = dialects.sniff(raw, source, decimal)
    above: list[str] = []
    for start, line in dialects.first_lines(raw):
        cells = tables.split(line, dialect.delimiter)
        numbered = _is_header(cells, raw, start, dialect, source)
        if numbered:
            above = [""] * len(above)
        elif dialect.is_data(line):
            break
        above.append("" if numbered else line)
    else:
        raise dialects.no_numbers(source)
    stop, footer = len(raw), ""
    while dialect.is_footer(line := raw[(at := raw.rfind(b"\n", 0, stop)) + 1 : stop].decode()):
        stop, footer = at, footer if not line.strip() or dialects.is_comment(line) else line
    if footer:
        remark(source, f"skipped the lines under the table, from {footer[:40]!r}.")
    if stop == len(raw) and _is_cut(raw[at + 1 :].decode(), dialect, above):
        remark(source, "skipped the last line, which is cut short.")
        stop = at
    if raw.find(b"#", start, stop) >= 0 or raw.find(b"%", start, stop) >= 0:
        lines = raw[start:stop].decode().split("\n")
        raw, start = "\n".join("" if dialects.is_comment(t) else t for t in lines).encode(), 0
    elif stop < len(raw) - 1:
        raw, start = raw[start:stop], 0
    return _Body(source, above, dialect, raw, start)


def _rearranged(body: _Body, options: ReadOptions) -> bytes | None:
    """The text with one sample a row, if it is written in another way."""
    dialect, count = body.dialect, body.count
    if dialect.delimiter == WHOLE_LINE:
        return None
    is_wide = dialect.width > max(count, 64)
    has_names = dialect.solid[0] == 1 and all(row[0][:1].isalpha() for row in dialect.rows)
    if options.layout == "wrapped" or (count == 1 and not any(body.above) and not has_names):
        samples = (cell for row in range(count) for cell in body.cells(row))
        stated = [line for line in body.above if re.search(r"\d", line)]
        return "\n".join([*(f"# {line}" for line in stated), *filter(None, samples)]).encode()
    if is_wide and (has_names or options.layout == "channels_first"):
        rows = [cells for row in range(count) if any(cells := body.cells(row))]
        if len(set(map(len, rows))) > 1:
            raise InputError(f"{body.source}: its rows, one for each channel, differ in length.")
        return "\n".join(map(";".join, zip(*rows, strict=True))).encode()
    if dialect.width > MAX_CHANNELS or (is_wide and options.layout is None):
        raise InputError(
            f"{body.source} has {dialect.width} columns and {count} rows. If each row is a "
            f"channel, say so with {option('layout', 'channels_first')}. {WRAPPED}"
        )
    return None


def _blank_rows(body: _Body, columns: list[np.ndarray], is_titled: bool) -> list[int]:
    """Also refuses a row with too few cells, which pandas fills up."""
    last, blank = body.dialect.solid[-1], []
    for row in np.flatnonzero(~filled(columns[last])).tolist():
        if not body.lines[row].strip():
            blank.append(row)
        elif any(cells := body.cells(row)) and len(cells) <= last:
            is_tail = row == len(body.lines) - 1 and not is_titled
            raise body.uneven(row, f"{WRAPPED} Else remove it.") if is_tail else body.uneven(row)
    return blank


def read_grid(raw: bytes, source: object, options: ReadOptions) -> Grid:
    body = _body(tables.unquoted(raw), source, options.decimal)
    if (turned := _rearranged(body, options)) is not None:
        comma = body.dialect.delimiter != "," and body.raw.find(b",", body.start) >= 0
        body = _body(turned, source, options.decimal or ("comma" if comma else "point"))
    dialect = body.dialect
    if dialect.width > MAX_CHANNELS + 1:
        raise InputError(f"{source} has more than the limit of {MAX_CHANNELS} channels.")
    titles = dialects.titles(body.above, dialect, source)
    width = max(dialect.width, len(titles or ()))
    mark = tables.decimal_mark((c for row in dialect.rows for c in row), source, options.decimal)
    columns = body.parse(min(MAX_CHANNELS + 1, max(width, *map(len, dialect.rows))), mark)
    for column in columns[width:]:
        rows = np.flatnonzero(filled(column))
        if stray := [row for row in rows.tolist() if dialects.is_value(str(column[row]))]:
            raise body.uneven(stray[0])
    lines = np.arange(len(columns[0])) + len(body.above) + 1
    if blank := _blank_rows(body, columns, titles is not None):
        remark(source, f"skipped empty rows between samples, the first at line {lines[blank[0]]}.")
        columns, lines = [np.delete(column, blank) for column in columns], np.delete(lines, blank)
    while len(columns) > len(titles or [""]) and not filled(columns[-1]).any():
        columns.pop()
    titles = titles and titles + [""] * (len(columns) - len(titles))
    return Grid(source, body.above, titles, columns, lines, mark)
