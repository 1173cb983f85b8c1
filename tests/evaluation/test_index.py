"""A folder's index.html, in a real browser."""

import doctest
import hashlib
import re
from pathlib import Path

import edfio
import numpy as np
import pytest
from helpers import rows, write_edf

from eegtorch.data.simulated import simulate
from eegtorch.evaluation import index
from eegtorch.evaluation.index import Row, timeline, write_index
from eegtorch.io.events import Event

ODD = "<img src=x onerror=alert(1)> #1 50% é&amp;$x"


def write(path, seconds, seizures=(), dead=False):
    x = simulate(np.random.default_rng(0), seconds, 128, 3, seizures, strength=(4, 5))
    x[2, 128 * 30 :] *= not dead
    write_edf(path, list(zip(["F7", "T7", "P7"], x, strict=True)))


def column(page, number):
    return page.locator(f"#recordings td:nth-child({number})").all_text_contents()


def test_a_folder_is_listed_sorted_and_linked(cli, page):
    write("in/p 10/a.edf", 120, [Event(70, 30)])
    write("in/p 9/b.edf", 60, dead=True)
    write(f"in/{ODD}.edf", 600)
    Path("in/<b>broken.edf").write_text("no EEG")
    result = cli("predict", "scalp-1", "in", "--out", "out", status=1)
    assert "out/index.html" in result.out and "Model: scalp-1" in result.err
    Path("out").rename("moved")
    page.goto(Path("moved/index.html").resolve().as_uri())
    assert page.title() == "1 seizure(s) found in 1 of 3 recording(s)"
    assert "0:13:00 of EEG. Model: scalp-1. Events: threshold 0.75" in page.inner_text("body")
    (event,) = rows("moved/p 10/a_events.tsv", "\t")
    assert list(zip(*(column(page, n) for n in range(1, 6)), strict=True)) == [
        (f"in/{ODD}.edf", "0:10:00", "0", "–", ""),
        ("in/p 9/b.edf", "0:01:00", "0", "–", "P7 (50%)"),
        ("in/p 10/a.edf", "0:02:00", "1", event["confidence"], ""),
    ]
    name, why = page.locator("#errors td").all_text_contents()
    assert name == "in/<b>broken.edf" and why in result.err
    assert not page.locator("img, b").count()
    mark = page.locator(".events").evaluate("e => [e.getBBox().x, e.getBBox().width]")
    assert mark == pytest.approx([float(event["onset"]), float(event["duration"])])
    tops = [page.locator(f"tr:has(.events) .{n}").bounding_box()["y"] for n in ("events", "p")]
    assert tops[0] < tops[1] - 3

    for title, lengths in [
        ("Length", [10, 2, 1]),
        ("Length", [1, 2, 10]),
        ("Highest confidence", [2, 10, 1]),
        ("Bad channels", [1, 10, 2]),
        ("Events", [2, 10, 1]),
        ("Recording", [10, 1, 2]),
    ]:
        page.get_by_role("button", name=title).press("Enter")
        assert column(page, 2) == [f"0:{minutes:02}:00" for minutes in lengths]
    for name, text in ((ODD, ODD), ("b.edf", "set aside: P7 for 30 s")):
        page.get_by_role("link", name=name).click()
        assert text in (body := page.inner_text("body")) and "Model: scalp-1" in body
        page.go_back()


def test_700_recordings_make_a_small_page(page):
    rng, time = np.random.default_rng(0), np.arange(2, 3600, 2.0)
    many = []
    for i in range(700):
        events = [Event(30 * k, 10, 0.9) for k in range(i % 13)]
        drawing = timeline(time, rng.random(len(time)) ** 20, events, 3600)
        many.append(Row(Path(f"{i}.edf"), Path(f"{i}.html"), 3600, events, None, drawing, []))
    write_index(path := Path("index.html"), many, {}, "")
    assert path.stat().st_size < 1.2e6
    page.goto(path.resolve().as_uri())
    page.get_by_role("button", name="Events").click()
    assert column(page, 3) == [str(n) for n in sorted((i % 13 for i in range(700)), reverse=True)]
    assert set(column(page, 5)) == {"not checked"} and not page.is_visible("#failed")


def test_a_timeline_keeps_a_brief_peak_and_shows_gaps():
    time = np.arange(2, 86_400, 2.0)
    time = time[(time < 7200) | (time >= 10_800)]
    drawing = timeline(time, 1.0 * (time == 43_210), [], 86_400)
    assert "H0V20H60V0H61V20H120" in drawing
    assert re.findall(r"M(\d+) 0h1", drawing) == ["10", "11", "12", "13", "14"]
    assert "gaps" not in timeline(np.arange(2, 19, 2.0), np.ones(9), [], 20)
    assert "gaps" not in timeline(np.arange(2, 19, 2.0), np.ones(9), [], 21.9)
    assert timeline(time[:0], time[:0], [], 0).count("h1") == 120
    assert doctest.testmod(index) == (0, 1)


def test_only_a_folder_gets_one_and_no_other_page_is_replaced(cli, detector):
    write("in/a.edf", 20)
    cli("predict", "scalp", "in/a.edf", "--out", "out")
    path = Path("out/index.html")
    assert not path.exists()
    own = f"model.ckpt@{hashlib.sha256(detector.read_bytes()).hexdigest()[:12]}"
    for model, name in (("scalp-1", "scalp-1"), (detector, own)):
        cli("predict", model, "in", "--out", "out")
        assert f"Model: {name}." in path.read_text()
        assert edfio.read_edf("out/a_annotations.edf").recording.additional == (name,)
    assert "SIMULATED" in path.read_text()
    path.write_text("mine")
    assert "so it stays" in cli("predict", "scalp", "in", "--out", "out").err
    assert path.read_text() == "mine"
