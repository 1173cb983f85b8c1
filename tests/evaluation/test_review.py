"""The review page in a real browser."""

import base64
import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, noise, rows, write_edf
from scipy import signal

import eegtorch
from eegtorch.evaluation.traces import pack
from eegtorch.inference.api import scan
from eegtorch.inference.outputs import Outputs
from eegtorch.io.events import Event
from eegtorch.io.recording import from_array

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect


def drawn(page):
    page.wait_for_selector("body[aria-busy=false]", state="attached")


def show(page, path):
    page.goto(Path(path).resolve().as_uri())
    drawn(page)


def press(page, keys):
    for key in keys.split():
        page.keyboard.press(key)
    drawn(page)


def decisions(page):
    return page.locator("#events td:last-child").all_text_contents()


def download(page):
    with page.expect_download() as started:
        page.click("#download")
    started.value.save_as(path := Path("reviewed", started.value.suggested_filename))
    return path


def spans(path):
    return [(float(row["onset"]), float(row["duration"])) for row in rows(path, "\t")]


def drag(page, view, start, stop):
    """Between two times, on traces that show the seconds ``view``."""
    box = page.locator("#traces").bounding_box()
    pixels = [box["x"] + 112, box["x"] + box["width"] - 62]
    page.mouse.move(np.interp(start, view, pixels), box["y"] + 100)
    page.mouse.down()
    page.mouse.move(np.interp(stop, view, pixels), box["y"] + 100, steps=2)
    page.mouse.up()
    drawn(page)


def red_rows(page):
    """The heights, as shares of the traces', at which there is the colour of a carrier."""
    script = """(canvas) => {
        const { data, width } = canvas.getContext("2d").getImageData(0, 0, 110, canvas.height);
        const red = (i) => data[4 * i] > 150 && data[4 * i + 1] < 70 && data[4 * i + 3] > 150;
        return [...Array(data.length / 4).keys()].filter(red).map((i) => i / width / canvas.height);
    }"""
    return np.array(page.eval_on_selector("#traces", script))


@pytest.fixture
def predicted(detector):
    """Writes the outputs for 200 s of noise, as if the model had found the given events."""
    model = eegtorch.load(detector)

    def write(events, name="x", folder="out", names=model.channels, remarks=()):
        recording = from_array(name, noise(4, 200 * 64), 64, model.channels)
        scanner = scan(model, recording, None, {})
        result = replace(scanner.result(recording.samples), events=events)
        scanner.result = lambda samples: result
        scanner.derivation = replace(scanner.derivation, names=list(names))
        (outputs := Outputs(Path(folder), name if name.isalnum() else "x")).write(scanner, remarks)
        return outputs.report

    return write


def test_from_a_review_to_a_trained_model(page, cli, train, detector, recordings):
    source = eegtorch.read(recordings / "new/simulated_04.edf")
    write_edf("night.edf", zip(source.channels, np.tile(source.data, 3), strict=True))
    cli("predict", detector, "night.edf", "--out", "found")
    _, second, third = spans("found/night_events.tsv")
    show(page, "found/night_report.html")
    assert download(page).read_bytes() == Path("found/night_events.tsv").read_bytes()

    press(page, "r q q Shift+W p")
    page.reload()
    drawn(page)
    assert decisions(page) == ["rejected", "moved", "undecided"]
    expect(page.locator("#outcome")).to_contain_text("2 seizures, with 1 undecided")
    table = download(page)
    np.testing.assert_allclose(spans(table), [(second[0] - 1.9, second[1] + 2.9), third])

    scores = json.loads(cli("score", "reviewed", "found", "--json").out)["event"]
    assert (scores["sensitivity"], scores["precision"]) == (1, pytest.approx(2 / 3))
    Path("reviewed/manifest.csv").write_text(page.text_content("#manifest"))
    train("init=scalp", "data=manifest", "data.path=reviewed/manifest.csv", "split=none")
    # The three seizures are the same samples, and one is now background, so each is in doubt.
    before, after = (eegtorch.predict(m, "night.edf", threshold=0.5) for m in ("scalp", "run"))
    assert len(after.events) == 3
    assert after.events[0].confidence < before.events[0].confidence

    shutil.copy(table, "found")
    error = cli("predict", detector, "night.edf", "--out", "found", status=1).err
    assert "may hold your annotations" in error
    assert Path("found/night_events.tsv").read_bytes() == table.read_bytes()


def test_the_mouse_does_it_all(page, predicted):
    show(page, predicted([Event(30, 20, 0.9), Event(100, 20, 0.8), Event(160, 10, 0.7)]))
    page.click("#reject")
    drawn(page)
    drag(page, (90, 130), 120, 125)
    page.keyboard.down("Shift")
    drag(page, (90, 130), 96, 92)
    page.keyboard.up("Shift")
    box = page.locator("#timeline").bounding_box()
    page.mouse.click(box["x"] + np.interp(165, (0, 200), (84, box["width"] - 28)), box["y"] + 30)
    expect(page.locator("#current")).to_have_text("Event 3")
    page.select_option("#undecided", "drop")
    assert decisions(page) == ["rejected", "added", "moved", "undecided"]
    np.testing.assert_allclose(spans(download(page)), [(92, 4), (100, 25)], atol=0.1)

    page.click("#accept")
    page.fill("#end", "999")
    press(page, "Enter")
    page.fill("#onset", "110")
    press(page, "Enter")
    np.testing.assert_allclose(spans(download(page))[1:], [(100, 100)])  # joined, and clipped
    page.click("#undo")
    assert spans(download(page))[2:] == [(160, 40)]


def test_gain_changes_the_traces_and_carriers_are_marked(page, predicted):
    show(page, predicted([Event(30, 5, 0.9, ("P7",)), Event(100, 5, 0.8)]))
    assert 0.8 < red_rows(page).min() < red_rows(page).max() < 0.95  # the last of four rows
    inked = """(canvas) => canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height)
        .data.filter((alpha, i) => i % 4 === 3 && alpha > 100).length"""
    before = page.eval_on_selector("#traces", inked)
    press(page, "- - -")
    assert page.eval_on_selector("#traces", inked) < 0.7 * before
    press(page, "ArrowDown")
    assert not len(red_rows(page))


def test_reviews_stay_apart_and_may_reject_everything(page, predicted):
    events = [Event(30, 20, 0.9)]
    show(page, predicted(events))
    press(page, "r")
    assert [list(row.values()) for row in rows(download(page), "\t")] == [
        ["0.00", "200.00", "bckg", "n/a", "n/a", "n/a", "200.00"]
    ]
    for other in ({"name": "y"}, {"folder": "second"}, {"events": [Event(31, 20, 0.9)]}):
        show(page, predicted(**{"events": events} | other))
        assert decisions(page) == ["undecided"]
    show(page, predicted(events))
    assert decisions(page) == ["rejected"]
    show(page, predicted([]))
    press(page, "a j n")
    assert spans(download(page)) == [(8, 4)]


def test_text_stays_text(page, predicted):
    names = ["</script><img src=x>", "<!--<script>", '=a\t"b"', "$data µ\u2028"]
    title = "<img src=y>&amp;"
    event = Event(30, 20, 0.9, tuple(names[2:] + names[:2]))
    show(page, predicted([event], title, names=names, remarks=[names[0]]))
    assert page.locator("img").count() == 0
    assert page.text_content("h1").endswith(title)
    assert page.text_content(".notice:last-child") == names[0]
    assert ", ".join(event.channels) in page.text_content("#about")
    assert download(page).read_bytes() == Path("out/x_events.tsv").read_bytes()


def test_a_browser_without_storage_says_so(page, predicted):
    page.add_init_script("Storage.prototype.setItem = () => { throw new Error('full'); }")
    show(page, predicted([Event(30, 20, 0.9)]))
    press(page, "a")
    expect(page.locator("#fault")).to_contain_text("does not store your decisions")
    assert decisions(page) == ["accepted"]


def test_the_script_unpacks_and_filters_rightly(page):
    x = noise(5, 3000).cumsum(1) / 10
    x[0, 1000:1100] += 5000  # an electrode's pop
    x[1] += 40_000
    x[2, 500:700] = np.nan
    x[3] = 7
    x[4, :2500] = 0
    script = (ROOT / "eegtorch/evaluation/review/eeg.js").read_text(encoding="utf-8")
    run = """const rows = await unpack(text, 5, 3000);
        for (const [kind, hertz] of [["highpass", 1], ["lowpass", 30]]) {
            rows.push(rows[1].slice());
            filter(rows.at(-1), kind, hertz, 128);
        }
        return rows.map((row) => [...row]);"""
    text = base64.b64encode(pack(x)).decode()
    found = np.array(page.evaluate(f"async (text) => {{ {script}\n{run} }}", text))
    np.testing.assert_allclose(found[:5], x, atol=0.25)  # where samples change by 3 µV
    for row, (kind, hertz) in zip(found[5:], [("highpass", 1), ("lowpass", 30)], strict=True):
        expected = signal.filtfilt(*signal.butter(2, hertz, kind, fs=128), found[1])
        np.testing.assert_allclose(row[400:-400], expected[400:-400], atol=0.02)
    assert np.abs(found[5]).max() < 30  # the offset leaves no trace at the ends
