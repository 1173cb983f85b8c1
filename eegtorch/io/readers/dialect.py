"""How a table of samples is written, told from a few of its lines."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import median

from eegtorch.core.errors import InputError
from eegtorch.io import clock, tables
from eegtorch.io.channels.kinds import names_other_signal
from eegtorch.io.channels.names import microvolts_per
from eegtorch.io.readers.devices import listed_titles, stated_rate
from eegtorch.io.readers.timing import is_time_title
from eegtorch.io.recording import option

WHOLE_LINE = "\x01"  # the delimiter of a file with one column
_NUMERIC = re.compile(r"[+-]?[.,]?\d([\d.,']*[\d.])?([eE][+-]?\d+)?|[+-]?[iI]nf")
_PROSE = re.compile(r"=|: \S|\d{4}-\d\d-\d\d|\d\d[./]\d\d[./]\d{4}")
_DIGIT = re.compile(rb"\d")
_SAMPLE, _MOST_ABOVE = 16, 2000  # lines


def is_value(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(cell) or (":" in cell and clock.read(cell)))


def is_comment(line: str) -> bool:
    return tables.is_comment(line, "#%")


def _sample(raw: bytes) -> list[str]:
    """Lines with a digit, from all over the file."""
    lines: list[str] = []
    end = 0
    for step in range(1, _SAMPLE + 2):
        place = max(end, len(raw) * step // (_SAMPLE + 1) if len(raw) > 400 else 0)
        if not (digit := _DIGIT.search(raw, place) or (not lines and _DIGIT.search(raw))):
            break
        end = raw.find(b"\n", digit.start()) % (len(raw) + 1)
        lines.append(raw[raw.rfind(b"\n", 0, digit.start()) + 1 : end].decode())
    return [line for line in lines if not is_comment(line)]


def _delimiter(sample: list[str]) -> str | None:
    """The separator that leaves the most digits in numbers."""

    def digits(line: str, delimiter: str | None) -> int:
        if delimiter not in (None, WHOLE_LINE) and delimiter not in line:
            return 0
        if len(cells := tables.split(line[:200], delimiter)) < 2 and delimiter != WHOLE_LINE:
            return 0
        return sum(map(str.isdecimal, "".join(filter(is_value, cells))))

    candidates = (";", "|", "\t", ",", None, WHOLE_LINE)
    scores = [row for line in sample if any(row := [digits(line, d) for d in candidates])]
    typical = [median(column) for column in zip(*scores, strict=True)] or [0] * len(candidates)
    for delimiter, score in zip(candidates, typical, strict=True):
        if score >= max(1, max(typical) * (0.5 if delimiter in (";", "|", "\t") else 1)):
            return delimiter
    return WHOLE_LINE


def _is_decimal_comma(raw: bytes, sample: list[str], source: object, given: str | None) -> bool:
    """'10,25' is two integers or one decimal."""
    rows = [line.strip() for line in sample if all(map(is_value, tables.split(line, ",")))]
    if given == "point" or not rows:
        return False
    if not all(re.fullmatch(r"[+-]?\d+(,\d+([eE][+-]?\d+)?)?", row) for row in rows):
        return False
    if given is None and re.search(rb"\d,-\d", raw):
        return False
    if given == "comma" or re.search(rb"(?m)^-0,|\d,0\d|^[+-]?\d+ *$", raw):
        return True
    if re.search(rb"(?m)^\"?[A-Za-z][^,\n]*,[^,\n]*$", raw[:2000]):
        return False
    raise InputError(
        f"{source}: '{rows[0]}' could be two columns or one number with a decimal comma. "
        f"Say which with {option('decimal', 'comma|point')}."
    )


@dataclass(frozen=True)
class Dialect:
    delimiter: str | None  # None stands for runs of white space
    rows: list[list[str]]  # the cells of some rows
    width: int  # the cells in most rows
    solid: list[int]  # the columns in which most rows have a number or a time

    def is_data(self, line: str) -> bool:
        cells = tables.split(line, self.delimiter)
        if is_comment(line) or (len(cells) <= self.solid[-1] and len(self.solid) < self.width):
            return False
        own = [cells[i] for i in self.solid if i < len(cells)]
        return any(own) and all(is_value(c) or c.lower() in tables.MISSING for c in own)

    def is_footer(self, line: str) -> bool:
        """Words under the table, such as 'Total' or 'Exported by ...'."""
        if is_comment(line) or not (
            cells := list(filter(None, tables.split(line, self.delimiter)))
        ):
            return not line.strip() or is_comment(line)
        return not self.is_data(line) and bool(re.match(r"[^\W\d]|[-=*`(\[]+(\D|$)", cells[0]))


def sniff(raw: bytes, source: object, decimal: str | None) -> Dialect:
    sample = _sample(raw)
    delimiter = _delimiter(sample)
    if delimiter == "," and _is_decimal_comma(raw, sample, source, decimal):
        delimiter = WHOLE_LINE
    rows = [cells for line in sample if any(map(is_value, cells := tables.split(line, delimiter)))]
    counts = Counter(i for cells in rows for i, cell in enumerate(cells) if is_value(cell))
    if not (solid := sorted(i for i, count in counts.items() if 2 * count > len(rows))):
        raise no_numbers(source)
    return Dialect(delimiter, rows, Counter(map(len, rows)).most_common(1)[0][0], solid)


def no_numbers(source: object) -> InputError:
    return InputError(
        f"{source} has no row of numbers. Expected one row a sample and one column a channel."
    )


def first_lines(raw: bytes) -> Iterator[tuple[int, str]]:
    """Each line with the place where it starts."""
    start = 0
    for _ in range(_MOST_ABOVE):
        end = raw.find(b"\n", start) % (len(raw) + 1)
        yield start, raw[start:end].decode()
        if (start := end + 1) > len(raw):
            return


def _title_cells(line: str, dialect: Dialect) -> list[str] | None:
    """The cells of a line above the data, if there is one for each column."""
    delimiter, width, needed = dialect.delimiter, dialect.width, dialect.solid[-1] + 1
    cells = tables.split(line.lstrip("#% ") if is_comment(line) else line, delimiter)
    if delimiter is None and len(cells) != width:
        spaced = re.split(r"\s{2,}|\t", line.strip())
        joined = re.split(r"(?<!EEG)\s+(?![(\[])", line.strip())  # 'EEG C3' and 'Time (s)'
        cells = next((found for found in (spaced, joined) if len(found) == width), cells)
    while len(cells) > width and not cells[-1]:
        cells.pop()
    is_r = line.startswith('"') or width > 2  # R leaves its row names untitled
    if len(cells) == width - 1 and needed == width and is_r:
        cells.insert(0, "")
    sparse_last = len(cells) == width + 1 and names_other_signal(cells[-1])  # Muse's Elements
    if not (needed <= len(cells) <= width or sparse_last):
        return None
    is_prose = any(_PROSE.search(cell) and "Unnamed" not in cell for cell in cells)
    is_prose = is_prose and not any(map(is_value, cells))  # that is a faulty row
    return (
        None if is_prose or (needed > 1 and sum(map(bool, cells)) < min(needed - 1, 2)) else cells
    )


def titles(above: list[str], dialect: Dialect, source: object) -> list[str] | None:
    """Column titles from the lines above the data, which may also hold a title or a unit row."""
    if (listed := listed_titles(above)) and dialect.solid[-1] < len(listed) <= dialect.width:
        return listed
    units: list[str] = []
    for line in reversed([line for line in above if line.strip(' \t,;"|-=:')]):
        if (cells := _title_cells(line, dialect)) is None:
            continue
        values = list(filter(is_value, cells))
        if values and stated_rate([line]):
            continue
        is_many = 2 * len(values) > len(dialect.solid) and not is_time_title(cells[0])
        if is_many or not all(map(str.isdecimal, values)):  # a channel may be titled 1
            raise InputError(f"{source}: the row {line[:60]!r} mixes numbers and text. Mend it.")
        if not units and any(microvolts_per(cell.strip("()[]")) for cell in cells[-2:]):
            units = [cell.strip("()[]") for cell in cells]
        elif dialect.width > 1 or (len(cells[0].split()) <= 2 and not is_comment(line)):
            units += [""] * len(cells)
            return [f"{c} ({u})" if u else c for c, u in zip(cells, units, strict=False)]
    return [f"({unit})" for unit in units] or None
