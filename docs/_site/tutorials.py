"""Follows the tutorials, and renews their outputs and pictures from what eegtorch really does.

    python docs/_site/tutorials.py [first_run] [own_recordings] [own_network]

It needs Chromium on PATH or in EEGTORCH_BROWSER, and downloads Bonn unless EEGTORCH_DATA has it.
"""

import contextlib
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pandas
from PIL import Image

ROOT = Path(__file__).resolve().parents[2]
TUTORIALS, PICTURES = ROOT / "docs/tutorials", ROOT / "docs/pictures"

_BLOCK = re.compile(
    r"(?s)(?P<head>(?:as `(?P<file>\S+)`:\n\n)?```(?P<language>\w+)\n(?P<body>.*?)```\n)"
    r"(?P<output>\n```text\n.*?```\n)?"
)
_QUIET = ("gpu", "quic", "background-networking", "component-update", "sync")


def commands(block: str) -> list[list[str]]:
    """The words of each command in a block of shell."""
    lines = block.replace("\\\n", "").replace("python train.py", "eegtorch train").splitlines()
    return [words for line in lines if (words := shlex.split(line, comments=True))]


def follow(text: str, run: Callable[[list[str]], str]) -> str:
    """Save the files that a tutorial gives, and run its commands. Gives it with their outputs."""

    def step(block: re.Match[str]) -> str:
        if block["file"]:
            Path(block["file"]).parent.mkdir(parents=True, exist_ok=True)
            Path(block["file"]).write_text(block["body"], encoding="utf-8")
        if block["language"] != "sh":
            return block[0]
        printed = "".join(map(run, commands(block["body"])))
        return block["head"] + f"\n```text\n{printed}```\n" * bool(block["output"])

    return _BLOCK.sub(step, text)


@contextlib.contextmanager
def _browser() -> Iterator[Any]:
    from playwright.sync_api import sync_playwright

    path = shutil.which(os.environ.get("EEGTORCH_BROWSER", "chromium"))
    flags = ["--no-first-run", *(f"--disable-{name}" for name in _QUIET)]
    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=path, args=flags).new_page()
        page.route(re.compile(r"^https?://(?!127\.0\.0\.1:)"), lambda route: route.abort())
        yield page


def _show(page: Any, path: Path | str, width: int, height: int) -> None:
    page.set_viewport_size({"width": width, "height": height})
    page.goto(path if isinstance(path, str) else path.resolve().as_uri())


def _photograph(page: Any, name: str) -> None:
    page.wait_for_timeout(1000)
    image = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
    image.quantize(96, Image.Quantize.FASTOCTREE).save(PICTURES / f"{name}.png", optimize=True)


def _tensorboard(page: Any, words: list[str]) -> None:
    _show(page, next(Path("lightning_logs").glob("*/report.html")), 1000, 740)
    _photograph(page, "report")
    command = [*words, "--host", "127.0.0.1", "--port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            assert server.stderr
            url = next(m[0] for line in server.stderr if (m := re.search(r"http://127\S+", line)))
            tags = "objective|expert_1"
            _show(page, f"{url}?smoothing=0&tagFilter={tags}#timeseries", 1280, 600)
            page.wait_for_selector("scalar-card")
            page.get_by_label("Close side pane").click()
            page.wait_for_timeout(4000)
            _photograph(page, "tensorboard")
        finally:
            server.terminate()


def _review(page: Any) -> None:
    """Give each event its true times, or reject it, and download the results."""
    _show(page, Path("found/index.html"), 1100, 360)
    _photograph(page, "index")
    for report in sorted(Path("found").glob("*_report.html")):
        _show(page, report, 1200, 720)
        page.wait_for_selector("body[aria-busy=false]", state="attached")
        if report.name.startswith("simulated_01"):
            _photograph(page, "review")
        table = Path("eeg", report.name.replace("report.html", "events.tsv"))
        truth = pandas.read_csv(table, sep="\t").eval("end = onset + duration")
        for row in page.locator("#events tr").all():
            row.click()
            onset, end = (float(page.input_value(field)) for field in ("#onset", "#end"))
            near = truth[(truth.onset < end) & (truth.end > onset)]
            for field in ("onset", "end") * (not near.empty):
                page.fill(f"#{field}", str(near[field].iloc[0]))
                page.locator(f"#{field}").blur()
            page.keyboard.press("r" if near.empty else "a")
        with page.expect_download() as download:
            page.keyboard.press("d")
        assert "0 undecided" in page.inner_text("#progress")
        download.value.save_as(Path("reviewed", download.value.suggested_filename))


def renew(tutorial: Path, page: Any) -> None:
    def run(words: list[str]) -> str:
        if words[0] == "tensorboard":
            _tensorboard(page, words)
            return ""
        if any("chbmit" in word for word in words):  # the tests run these, on a stand-in
            return ""
        print("$", shlex.join(words), flush=True)
        out = subprocess.run(words, check=True, stdout=subprocess.PIPE, encoding="utf-8").stdout
        if words[1:3] == ["predict", "scalp"]:
            _review(page)
        if "hydra.run.dir=trial" in words:
            _show(page, Path("trial/report.html"), 1000, 760)
            _photograph(page, "subjects")
        return out

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        text = follow(tutorial.read_text(encoding="utf-8"), run)
    tutorial.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    with _browser() as tab:
        for name in sys.argv[1:] or [path.stem for path in sorted(TUTORIALS.glob("*.md"))]:
            renew(TUTORIALS / f"{name}.md", tab)
