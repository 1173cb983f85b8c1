"""A real browser: Chromium on PATH, or the one that EEGTORCH_BROWSER names."""

import os
import shutil

import pytest

QUIET = ("gpu", "quic", "background-networking", "component-update", "sync")
PAGES = ("_report.html", "/index.html")


@pytest.fixture(scope="module")
def browser():
    names = os.environ.get("EEGTORCH_BROWSER"), "chromium", "chromium-browser", "google-chrome"
    if not (path := next(filter(None, map(shutil.which, filter(None, names))), None)):
        pytest.skip("needs Chromium: put it on PATH, or name it in EEGTORCH_BROWSER")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as driver:
        flags = ["--no-first-run", *(f"--disable-{name}" for name in QUIET)]
        yield driver.chromium.launch(executable_path=path, args=flags)


@pytest.fixture
def page(browser):
    """Fails the test on a script's error, or a request for anything but the page itself."""
    faults = []
    with browser.new_context(offline=True, viewport={"width": 1200, "height": 700}) as context:
        page = context.new_page()
        page.on("pageerror", faults.append)
        page.on("request", lambda r: r.url.endswith(PAGES) or faults.append(r.url))
        yield page
    assert not faults
