"""Excel workbooks, as the tab-separated lines that each sheet would be saved as."""

import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from datetime import date, datetime, time, timedelta
from io import BytesIO, StringIO
from itertools import islice
from pathlib import Path
from typing import Any

from eegtorch.core.errors import InputError, listing
from eegtorch.io.packed import unpacked
from eegtorch.io.remarks import remark

MAX_BYTES = 64 * 2**20  # of the file, and of what it unpacks to
MAX_CELLS = 5_000_000

Row = tuple[list[str], bool]  # its cells, and whether any is struck through
Sheet = tuple[str, bool, Iterable[Row]]  # its name, whether it is visible, and its rows


def _too_large(path: Path) -> InputError:
    return InputError(
        f"{path} is past the limit for a workbook: 64 MiB unpacked, and 5 million cells. "
        "Save the table as CSV."
    )


def _time(moment: datetime, style: str) -> str:
    """A cell's format says whether it is a length, a time of day, a date or both of these."""
    moment += timedelta(microseconds=500)  # a cell holds a fraction of a day, so round it
    clock = moment.time().isoformat("milliseconds").removesuffix(".000")
    style = re.sub(r'"[^"]*"|\[[^hms\]][^\]]*\]', "", style.lower())
    if moment.year > 1904:
        is_day = clock == "00:00:00" and "h" not in style
        return f"{moment:%Y-%m-%d}" if is_day else f"{moment:%Y-%m-%d} {clock}"
    if re.fullmatch(r"h+:mm(;@)?", style) and clock.endswith(":00"):
        return clock[:5]  # as it was typed, which may well have meant minutes and seconds
    return f"0 days {clock}" if "h" not in style and "s" in style else clock


def _text(value: Any, style: str) -> str:
    if isinstance(value, timedelta):
        days, rest = divmod(timedelta(seconds=round(value.total_seconds(), 3)), timedelta(days=1))
        return f"{days} days {rest}"
    if isinstance(value, time):
        value = datetime.combine(date(1900, 1, 1), value)
    if isinstance(value, datetime):
        return _time(value, style)
    if isinstance(value, float):
        return f"{value:.15g}"
    text = "" if value is None else " ".join(str(value).split())
    return '"' + text.replace('"', '""') + '"' if '"' in text else text


def _xlsx_rows(values: Any, formulas: Any, path: Path) -> Iterator[Row]:
    values.reset_dimensions(), formulas.reset_dimensions()  # what a file states is often wrong
    for row, written in zip(values.iter_rows(), formulas.iter_rows(), strict=True):
        for cell, formula in zip(row, written, strict=True):
            if formula.data_type == "f" and cell.value is None and cell.data_type == "n":
                raise InputError(
                    f"{path}: the formula in {formula.coordinate} of {values.title!r} has no "
                    "stored result. Open the workbook in a spreadsheet, and save it."
                )
        texts = [_text(cell.value, cell.number_format or "") for cell in row]
        yield texts, any(cell.value is not None and cell.font.strike for cell in row)


def _xlsx(content: bytes, path: Path) -> Iterator[Sheet]:
    from openpyxl import load_workbook

    with zipfile.ZipFile(BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise _too_large(path)
    with ExitStack() as stack:
        values, formulas = (
            stack.enter_context(closing(load_workbook(BytesIO(content), True, data_only=results)))
            for results in (True, False)
        )
        for sheet, written in zip(values.worksheets, formulas.worksheets, strict=True):
            yield sheet.title, sheet.sheet_state == "visible", _xlsx_rows(sheet, written, path)


def _xls(content: bytes, path: Path) -> Iterator[Sheet]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, ragged_rows=True, logfile=StringIO()
    )

    def text(cell: Any) -> str:
        value, style = cell.value, book.format_map[book.xf_list[cell.xf_index].format_key]
        if cell.ctype == xlrd.XL_CELL_DATE and re.search(r"\[[hms]+\]", style.format_str):
            value = timedelta(days=value)
        elif cell.ctype == xlrd.XL_CELL_DATE:
            value = xlrd.xldate_as_datetime(value, book.datemode)
        elif cell.ctype == xlrd.XL_CELL_ERROR:
            value = xlrd.error_text_from_code[value]
        return _text(value, style.format_str)

    def is_struck(cell: Any) -> bool:
        font = book.font_list[book.xf_list[cell.xf_index].font_index]
        return cell.value != "" and bool(font.struck_out)

    for sheet in book.sheets():
        rows = ((list(map(text, row)), any(map(is_struck, row))) for row in sheet.get_rows())
        yield sheet.name, not sheet.visibility, rows


def _lines(sheets: Iterable[Sheet], path: Path, rows: int | None) -> dict[str, list[str]]:
    found, size = {}, 0
    for name, is_visible, content in sheets:
        if not is_visible:
            remark(path, f"skipped the hidden sheet {name!r}.")
            continue
        lines, struck = [], []
        for number, (cells, is_struck) in enumerate(islice(content, rows), 1):
            if (size := size + max(len(cells), 1)) > MAX_CELLS:
                raise _too_large(path)
            lines.append("\t".join(cells).rstrip("\t"))
            struck += [number] * is_struck
        if struck:
            text = f"line {listing(struck, 5)} of {name!r} is struck through, but counts."
            remark(path, f"{text} Delete what should not.")
        if any(lines):
            found[name] = lines
    return found


def read_workbook(path: Path, rows: int | None = None) -> dict[str, list[str]]:
    """The lines of each visible sheet that is not empty, or only the first ``rows`` of them."""
    with unpacked(path) as file:
        if len(content := file.read(MAX_BYTES + 1)) > MAX_BYTES:
            raise _too_large(path)
    reader = _xlsx if content.startswith(b"PK") else _xls
    try:
        # openpyxl warns of the styles and extensions that it would lose on saving.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            found = _lines(reader(content, path), path, rows)
    except InputError:
        raise
    except Exception as error:  # neither library has one class for a damaged file
        raise InputError(
            f"{path} is damaged, locked or no Excel workbook ({error}). Save it as .xlsx or CSV."
        ) from error
    return found or {"": [""]}
