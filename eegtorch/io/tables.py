"""Delimited text as people and spreadsheets save it: encodings, separators and decimal marks."""

import codecs
import csv
import os
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eegtorch.core.errors import InputError, listing
from eegtorch.io import formats, workbooks
from eegtorch.io.packed import unpacked
from eegtorch.io.recording import MAX_LOADED_BYTES, option
from eegtorch.io.remarks import remark

MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "#nv", "null", "none"}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_GROUPED = re.compile(r"[+-]?[\d.,' ]+([eE][+-]?\d+)?")
_LOOKALIKES = {"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\ufeff": "", "\u200b": "", "\x1a": ""}


def _text(raw: bytes, source: object) -> str:
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and raw[:200].count(0) > len(raw[:200]) // 3:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        text = raw.decode(encoding, errors="replace")  # a stray byte, or a character cut in two
        if 2 * text.count("\ufffd") > len(text) - len(text.encode("ascii", "ignore")):
            text = raw.decode("cp1252", errors="replace")
            if garbled := re.search(r"[^\0-\x7f]{4,20}", text):
                words = f"it is not UTF-8, and reads as {garbled[0]!r} in Windows-1252."
                remark(source, f"{words} If that is wrong, save it as UTF-8.")
    if "\0" in (text := text.rstrip("\0")):
        raise InputError(f"{source} is not a text file. Save it as CSV, or check its extension.")
    for odd, plain in _LOOKALIKES.items():
        text = text.replace(odd, plain)
    return unicodedata.normalize("NFC", text).replace("\r\n", "\n").replace("\r", "\n")


def decode(raw: bytes, source: object) -> list[str]:
    """The lines of a text file in UTF-8, UTF-16, UTF-32 or Windows-1252."""
    return _text(raw, source).split("\n")


def read_utf8(path: Path) -> bytes:
    """A text file, gzipped or not, in UTF-8 with plain line ends."""
    with unpacked(path) as file:
        if file.seek(0, os.SEEK_END) > MAX_LOADED_BYTES:
            raise InputError(f"{path} is past the limit of 2 GiB for text. Convert it to EDF.")
        file.seek(0)
        raw = file.read()
    if not raw.isascii() or b"\0" in raw or b"\x1a" in raw:
        return _text(raw, path).encode()
    if b"\r" not in raw:
        return raw
    codes = np.frombuffer(raw, np.uint8)
    if (codes[np.flatnonzero(codes[:-1] == ord("\r")) + 1] == ord("\n")).all():
        return raw.replace(b"\r", b"")  # far faster than replacing two bytes
    return raw.replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def unquoted(raw: bytes) -> bytes:
    """Without PhysioNet's single quotes, or those around whole rows that sat in one cell each."""
    if re.match(rb"'[^'\n]*'[,;\t\n]", raw):
        return re.sub(rb"(?m)(?:^|(?<=[,;\t]))'([^'\n]*)'(?=[,;\t]|$)", rb"\1", raw)
    if re.match(rb'(?:"[^",\n]*,[^",\n]*,[^"\n]*"(?:\n|$)){2}', raw) and raw.endswith(
        (b'"', b'"\n')
    ):
        return raw.replace(b'"', b"")
    return raw


def read_lines(path: Path) -> list[str]:
    if formats.suffix(path) in (".ods", ".xlsb", ".numbers"):
        raise InputError(f"{path} is a kind of workbook that is not read. Save it as .xlsx or CSV.")
    return unquoted(read_utf8(path)).decode().split("\n")


def read_sheets(path: Path) -> dict[str, list[str]]:
    """The lines of each sheet of a workbook. A text file is one sheet, with no name."""
    if formats.suffix(path) in formats.WORKBOOKS:
        return workbooks.read_workbook(path)
    return {"": read_lines(path)}


def name_other_sheets(path: Path, sheets: Collection[str], read: Collection[str]) -> None:
    if others := [repr(name) for name in sheets if name not in read]:
        remark(path, f"read the sheet {listing(map(repr, read), 5)}, and not {listing(others, 5)}.")


def is_comment(line: str, marks: str = "#") -> bool:
    """A spreadsheet's error, such as #DIV/0!, also starts with a mark, but is a cell."""
    return bool(
        re.match(rf"\s*[{marks}](?!N/A|NV\b|[A-Z/0]+[!?]|#+\s*[,;\t]\s*[-\d])", line, re.IGNORECASE)
    )


def split(line: str, delimiter: str | None) -> list[str]:
    """The cells of one line. A delimiter of None stands for runs of white space."""
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    line = line if delimiter else line.strip()
    try:
        cells = next(csv.reader([line], delimiter=delimiter or " ", skipinitialspace=True))
    except csv.Error:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def decimal_mark(cells: Iterable[str], source: object, given: str | None = None) -> str:
    """Tell from a table's numbers whether a point or a comma marks their decimals."""
    if given:
        return {"point": ".", "comma": ","}[given]
    cells = [cell for cell in cells if _GROUPED.fullmatch(cell)]
    commas = [cell for cell in cells if "," in cell]
    if not commas:
        return "."
    if both := [cell for cell in commas if "." in cell]:
        return max(".,", key=both[0].rfind)
    if not all(re.fullmatch(r"[+-]?[1-9]\d{0,2}(,\d{3})+", cell) for cell in commas):
        return ","
    if any("." in cell for cell in cells):
        return "."
    raise InputError(
        f"{source}: the comma in '{commas[0]}' could mark decimals or thousands. Save the file "
        f"with decimal points, or for a signal give {option('decimal', 'comma|point')}."
    )


def number(cell: str, mark: str) -> float:
    """A cell's value: NaN if it is missing, ValueError if it is no number."""
    if cell.lower() in MISSING:
        return float("nan")
    thousands = ",' " if mark == "." else ".' "
    if re.match(rf"[+-]?[1-9]\d{{0,2}}([{thousands}]\d{{3}})+($|[{mark}])", cell):
        cell = re.sub(f"[{thousands}]", "", cell)
    elif thousands[0] in cell or "_" in cell:
        raise ValueError(cell)
    return float(cell.replace(",", "."))


def column_key(title: str) -> str:
    """'Onset (s)' gives 'onset', and 'Event Type' gives 'eventtype'."""
    return re.sub(r"[(\[].*|[\W_]", "", title.lower())


@dataclass(frozen=True)
class Table:
    """Rows with named columns. Each row is keyed by its line number."""

    path: Path
    titles: dict[str, str]
    rows: dict[int, dict[str, str]]


def _candidates(lines: list[str]) -> Iterator[tuple[int, str | None, list[str]]]:
    """Lines that could be the header. One in a comment, as MNE writes it, is the last resort."""
    for commented in (False, True):
        for index, line in enumerate(lines[:100]):
            if is_comment(line) != commented or not re.search(r"[^\W\d_]{2}", line):
                continue
            for delimiter in ("\t", ";", ",", "|", None):
                cells = split(line.lstrip("# ") if commented else line, delimiter)
                if len(cells) > 1:
                    yield index, delimiter, cells


def find_header(
    lines: list[str], fits: Callable[[list[str]], bool]
) -> tuple[int, str | None, list[str]] | None:
    """The position, separator and titles of the first line whose titles fit."""
    return next((found for found in _candidates(lines) if fits(found[2])), None)


def _records(lines: list[str], index: int) -> Iterator[tuple[int, str]]:
    """Numbered lines. Those of a quoted cell with line breaks in it are joined."""
    while index < len(lines):
        line, stop = lines[index], index + 1
        if line.count('"') % 2 and re.search(r'(^|[,;\t])"[^"]*$', line):
            closing = (i for i in range(stop, min(stop + 20, len(lines))) if '"' in lines[i])
            if (last := next(closing, None)) and re.match(r'[^"]*"([,;\t]|$)', lines[last]):
                stop = last + 1
        yield index + 1, " ".join(lines[index:stop])
        index = stop


def rows_under(
    lines: list[str],
    header: tuple[int, str | None, list[str]],
    source: object,
    open_ended: bool = False,
) -> dict[int, list[str]]:
    """The cells of each row by its line number, as many as there are titles.

    ``open_ended`` says that the last is free text, in which the separator needs no quotes.
    """
    index, delimiter, titles = header
    rows = {}
    for line_number, line in _records(lines, index + 1):
        cells = split(line, delimiter)
        if is_comment(line) or cells == titles or not any(cell.strip("-=:` ") for cell in cells):
            continue
        if open_ended and not any(cell.isdecimal() for cell in cells[len(titles) - 1 :][:1]):
            rest = filter(None, cells[len(titles) - 1 :])
            cells[len(titles) - 1 :] = [f"{delimiter or ''} ".join(rest)]
        if any(cells[len(titles) :]):
            raise InputError(
                f"{source}, line {line_number}: {len(cells)} cells under {len(titles)} columns. "
                "Quote any cell that contains the separator."
            )
        rows[line_number] = (cells + [""] * len(titles))[: len(titles)]
    return rows


def no_header(source: object, wanted: str, lines: list[str]) -> InputError:
    first = next((line for line in lines if line.strip()), "")
    return InputError(f"{source} needs a header with the columns {wanted}; found {first[:80]!r}.")


def read_table(path: Path, *required: Collection[str]) -> Table:
    """Read the table under the first line that has a column from each ``required`` group."""

    def fits(titles: list[str]) -> bool:
        return all(set(map(column_key, titles)) & set(group) for group in required)

    sheets = read_sheets(path)
    headers = {name: found for name, lines in sheets.items() if (found := find_header(lines, fits))}
    if not headers:
        wanted = " and ".join(f"'{next(iter(group))}'" for group in required)
        raise no_header(path, wanted, next(iter(sheets.values())))
    if len(headers) > 1:
        raise InputError(f"{path} has such a table in the sheets {listing(headers)}. Keep one.")
    name_other_sheets(path, sheets, headers)
    ((name, header),) = headers.items()
    lines = sheets[name]
    keys = [column_key(title) for title in header[2]]
    if twice := sorted({key for key in keys if key and keys.count(key) > 1}):
        raise InputError(f"{path} has the column {listing(twice)} twice. Remove one.")
    cells = rows_under(lines, header, path)
    rows = {line: dict(zip(keys, row, strict=True)) for line, row in cells.items()}
    return Table(path, dict(zip(keys, header[2], strict=True)), rows)
