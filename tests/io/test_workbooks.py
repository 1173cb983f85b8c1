"""Excel workbooks as annotation tables and as manifests."""

import json
from datetime import date, datetime, time, timedelta
from pathlib import Path

import openpyxl
import pytest
import writers
import xlwt
from helpers import noise
from openpyxl.styles import Font
from writers import spans

from eegtorch import InputError, InputWarning
from eegtorch.data.files import Annotated, Manifest
from eegtorch.io import workbooks
from eegtorch.io.annotations.event_times import Frame
from eegtorch.io.annotations.reading import read_annotations, write_szcore
from eegtorch.io.events import Event

MORNING = Frame(64, datetime(2024, 3, 5, 10), 120)
STYLES = {time: "h:mm:ss", date: "dd.mm.yyyy", datetime: "m/d/yy h:mm", timedelta: "[h]:mm:ss"}


def workbook(path, style=None, **sheets):
    Path(path).parent.mkdir(exist_ok=True)
    book = xlwt.Workbook() if path.endswith(".xls") else openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name) if path.endswith(".xls") else book.create_sheet(name)
        for y, row in enumerate(rows):
            for x, value in enumerate(row):
                own = style or STYLES.get(type(value), "General")
                if path.endswith(".xls"):
                    value = value / timedelta(days=1) if isinstance(value, timedelta) else value
                    sheet.write(y, x, value, xlwt.easyxf(num_format_str=own))
                else:
                    sheet.cell(y + 1, x + 1, value).number_format = own
    book.save(path)
    return Path(path)


def events(path):
    return spans(read_annotations(Path(path), frame=lambda: MORNING).events)


@pytest.mark.parametrize("name", ["a.xlsx", "a.xls"])
@pytest.mark.parametrize(
    ("rows", "style"),
    [
        ([["Ward 3"], [], [None, "start", "end", "note"], [None, 40, 70.0, 'a\t"b"\nc']], None),
        ([["start", "end", "seizure"], [5, 25, False], [40, 70, True]], None),
        ([["start", "end"], [time(10, 0, 40), time(10, 1, 10)]], None),
        ([["start", "duration"], [datetime(2024, 3, 5, 10, 0, 40), time(0, 0, 30)]], None),
        ([["date", "start", "duration"], [date(2024, 3, 5), time(10, 0, 40), 30]], None),
        ([["start", "end"], [timedelta(seconds=40), timedelta(seconds=70)]], None),
        ([["start", "end"], [time(0, 0, 40), time(0, 1, 10)]], "mm:ss"),
        ([["start", "end"], [time(0, 40), time(1, 10)]], "h:mm"),  # typed as 0:40 and 1:10
    ],
)
def test_cells_keep_their_meaning(name, rows, style):
    assert events(workbook(name, style, seizures=rows)) == [(40, 70)]


def test_a_manifest_and_a_sheet_for_each_recording(cli):
    sheets = {"a": [["start", "end"], [40, 70]], "b": [["start", "end"], [10, 30]]}
    for seed, (name, rows) in enumerate(sheets.items()):
        writers.edf_plus(f"d/{name}.edf", ["C3"], noise(1, 960, seed=seed), 8)
        write_szcore(Path(f"found/{name}_events.tsv"), [Event(rows[1][0], 30 - 10 * seed)], 120)
    workbook("d/seizures.xlsx", **sheets)
    assert [spans(e.events) for e in Annotated(path="d")().entries] == [[(40, 70)], [(10, 30)]]
    assert json.loads(cli("score", "d", "found", "--json").out)["sample"]["f1"] == 1
    listed = [["a.edf", "seizures.xlsx", 1], ["b.edf", "seizures.xlsx", 2]]
    workbook("d/manifest.xlsx", files=[["Path", "Events", "Subject"], *listed])
    found = [(entry.subject, spans(entry.events)) for entry in Manifest(path="d")().entries]
    assert found == [("1", [(40, 70)]), ("2", [(10, 30)])]
    assert "2 subjects" in cli("inspect", "d/manifest.xlsx").out


def test_what_a_table_in_text_could_not_show_is_said():
    rows = [["start", "end"], [40, 70]]
    with pytest.warns(InputWarning, match="read the sheet 'times', and not 'about'"):
        assert events(workbook("a.xlsx", about=[["Ward 3"]], times=rows)) == [(40, 70)]
    book = openpyxl.load_workbook(workbook("a.xlsx", times=rows))
    book["times"]["A2"].font = Font(strike=True)
    book.save("a.xlsx")
    with pytest.warns(InputWarning, match="line 2 of 'times' is struck through"):
        events("a.xlsx")
    with pytest.raises(InputError, match=r"formula in B2.*no stored result"):
        events(workbook("a.xlsx", times=[["start", "end"], [40, "=A2+30"]]))


@pytest.mark.parametrize(("limit", "value"), [("MAX_BYTES", 8000), ("MAX_CELLS", 3)])
def test_a_workbook_past_the_limit_is_refused(limit, value, monkeypatch):
    path = workbook("a.xlsx", times=[["start", "end"], [40, 70]])
    assert path.stat().st_size < 8000  # so that it is what it unpacks to that counts
    monkeypatch.setattr(workbooks, limit, value)
    with pytest.raises(InputError, match="past the limit"):
        events(path)


@pytest.mark.parametrize("name", ["a.xlsx", "a.xls"])
def test_a_damaged_workbook_is_refused(name, cli):
    path = workbook(name, times=[["start", "end"], [40, 70]])
    path.write_bytes(path.read_bytes()[:600])
    assert "damaged" in cli("inspect", name, status=1).err
