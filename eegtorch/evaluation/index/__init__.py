"""``index.html``: the predictions for a folder, a row for each recording."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template
from urllib.parse import quote

import numpy as np

from eegtorch.core.errors import listing
from eegtorch.core.storage import natural_order, write_text
from eegtorch.evaluation.page import FOOTER
from eegtorch.io.events import Event, merge

_MARK = '<meta name="generator" content="eegtorch index">'
_WIDTH, _HEIGHT = 120, 20  # of a timeline, in its own units
_ABOVE = 5  # how far an event reaches over it, so that a high probability cannot hide one


def clock(seconds: float) -> str:
    """
    >>> clock(3725.2)
    '1:02:05'
    """
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}"


def timeline(time: np.ndarray, p: np.ndarray, events: Sequence[Event], duration: float) -> str:
    """An SVG of the events, and of the highest ``p`` in each part. It is grey where none is."""
    scale, peaks = _WIDTH / max(duration, 1e-9), np.full(_WIDTH, np.nan)
    np.fmax.at(peaks, np.minimum(time * scale, _WIDTH - 1).astype(int), p)
    if len(time):  # a part that is narrower than a step takes the nearest value
        centres, step = (np.arange(_WIDTH) + 0.5) / scale, np.diff(time).min(initial=duration)
        nearest = np.searchsorted((time[1:] + time[:-1]) / 2, centres)
        reach = step + min(time[0], 2 * step)  # with half a window, for the recording's end
        peaks = np.fmax(peaks, np.where(abs(time[nearest] - centres) <= reach, p[nearest], np.nan))
    heights = np.rint((1 - np.nan_to_num(peaks)) * _HEIGHT).astype(int)
    changes = np.flatnonzero(np.diff(heights, prepend=-1))
    marks = merge(Event(e.onset * scale, max(e.duration * scale, 1)) for e in events)
    paths = {
        "gaps": "".join(f"M{x} 0h1v{_HEIGHT}h-1z" for x in np.flatnonzero(np.isnan(peaks))),
        "events": "".join(
            f"M{e.onset:.1f} {-_ABOVE}H{e.end:.1f}V{_HEIGHT}H{e.onset:.1f}z" for e in marks
        ),
        "p": f"M0 {_HEIGHT}{''.join(f'H{x}V{heights[x]}' for x in changes)}H{_WIDTH}V{_HEIGHT}z",
    }
    shapes = "".join(f'<path class="{name}" d="{d}"/>' for name, d in paths.items() if d)
    box = f"0 {-_ABOVE} {_WIDTH} {_HEIGHT + _ABOVE}"
    return f'<svg viewBox="{box}" preserveAspectRatio="none">{shapes}</svg>'


@dataclass(frozen=True)
class Row:
    """
    Args:
        bad_channels: The seconds for which each was set aside. None if the model does not check.
        timeline: What ``timeline`` gives.
        notices: The warnings in the recording's report.
    """

    recording: Path
    report: Path
    duration: float
    events: Sequence[Event]
    bad_channels: Mapping[str, float] | None
    timeline: str
    notices: Sequence[str]

    def html(self, folder: Path, rank: int) -> str:
        link = quote(os.fsencode(self.report.relative_to(folder).as_posix()))
        highest = max((event.confidence or 0 for event in self.events), default=None)
        bad = [f"{name} ({s / self.duration:.0%})" for name, s in (self.bad_channels or {}).items()]
        hint = escape("\n".join(self.notices))
        cells = [  # each with the number that it sorts by
            (rank, f'<a href="{link}">{escape(str(self.recording))}</a>'),
            (self.duration, clock(self.duration)),
            (len(self.events), len(self.events)),
            (-1, "–") if highest is None else (highest, f"{highest:.2f}"),
            (len(bad), "not checked" if self.bad_channels is None else escape(listing(bad, 4))),
            (len(self.notices), f'<abbr title="{hint}">{len(self.notices)}</abbr>' * bool(hint)),
        ]
        text = "".join(f'<td data-key="{key}">{content}</td>' for key, content in cells)
        return f"<tr>{text}<td>{self.timeline}</td></tr>"


def is_index(path: Path) -> bool:
    """Whether ``write_index`` wrote this file."""
    with path.open("rb") as file:
        return _MARK.encode() in file.read(256)


def write_index(
    path: Path, rows: Sequence[Row], failed: Mapping[Path, str], method: str, notice: str = ""
) -> None:
    """The reports must lie under the folder of ``path``. ``failed`` holds each file's error."""
    rows = sorted(rows, key=lambda row: natural_order(str(row.recording)))
    counts = [len(row.events) for row in rows]
    errors = "".join(
        f"<tr><td>{escape(str(file))}</td><td>{escape(why)}</td></tr>"
        for file, why in failed.items()
    )
    texts = {
        "title": f"{sum(counts):,} seizure(s) found in {np.count_nonzero(counts):,} of "
        f"{len(rows):,} recording(s)",
        "method": f"{clock(sum(row.duration for row in rows))} of EEG. {method}",
        "notice": notice,
        "failures": f"{len(failed):,} file(s) failed" * bool(failed),
        "footer": FOOTER,
    }
    assets = {
        key: files(__name__).joinpath(name).read_text(encoding="utf-8")
        for key, name in (("page", "page.html"), ("style", "page.css"), ("script", "sort.js"))
    }
    page = Template(assets.pop("page")).substitute(
        {key: escape(text) for key, text in texts.items()} | assets,
        mark=_MARK,
        rows="\n".join(row.html(path.parent, rank) for rank, row in enumerate(rows)),
        errors=errors,
    )
    write_text(path, page)
