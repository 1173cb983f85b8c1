"""Long signals as SVG. A day's report holds dozens, and matplotlib would take most of its time."""

from collections.abc import Iterable
from html import escape

import numpy as np

from eegtorch.core.exhibits import Excerpt, Timeline

_LEFT, _WIDTH, _TOP, _BOTTOM = 110, 950, 46, 44  # pixels
_FINE = 10  # paths are stated in whole tenths of a pixel


def _text(x: float, y: float, text: str, anchor: str = "middle", colour: str = "black") -> str:
    shown = escape("".join(filter(str.isprintable, text)))
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}" fill="{colour}">{shown}</text>'


def _thinned(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The extremes of each pixel's samples, which look the same as all of them."""
    if len(x) <= 2 * _WIDTH:
        return x, y
    edges = np.linspace(0, len(x), _WIDTH, endpoint=False).astype(int)
    extremes = np.stack([np.minimum.reduceat(y, edges), np.maximum.reduceat(y, edges)], axis=1)
    return x[edges].repeat(2), extremes.ravel()


def _line(x: np.ndarray, y: np.ndarray, colour: str, width: float) -> str:
    """A path through pixel positions, broken at NaN."""
    points, moves = _FINE * np.column_stack(_thinned(x, y)), []
    real = np.isfinite(points[:, 1])
    for start, stop in np.flatnonzero(np.diff(real, prepend=False, append=False)).reshape(-1, 2):
        steps = np.diff(points[start:stop].round().astype(int), axis=0, prepend=0).ravel().tolist()
        moves.append(f"M{steps[0]} {steps[1]}l0 0 {str(steps[2:])[1:-1].replace(',', '')}")
    style = f'fill="none" stroke="{colour}" stroke-width="{_FINE * width}" stroke-linejoin="round"'
    return f'<path transform="scale({1 / _FINE})" {style} d="{"".join(moves)}"/>'


class _Chart:
    """A time axis under a plot of the given height."""

    def __init__(self, title: str, start: float, end: float, height: float) -> None:
        self.start, self.end, self.height = start, end, height
        self.parts = [_text(_LEFT + _WIDTH / 2, 16, title)]

    def x(self, seconds: np.ndarray) -> np.ndarray:
        return _LEFT + _WIDTH * (seconds - self.start) / (self.end - self.start)

    def shade(self, spans: Iterable[tuple[float, float]]) -> None:
        for left, right in (self.x(np.clip(span, self.start, self.end)) for span in spans):
            box = f'x="{left:.1f}" y="{_TOP}" width="{max(right - left, 1):.1f}"'
            self.parts.append(f'<rect {box} height="{self.height}" fill="#D55E00" opacity="0.2"/>')

    def svg(self, remark: str = "") -> str:
        unit, name = (3600, "hours") if self.end - self.start > 3 * 3600 else (1, "seconds")
        rough, floor = (self.end - self.start) / unit / 12, _TOP + self.height
        step = next(
            s for s in 10 ** np.floor(np.log10(rough)) * np.array([1, 2, 5, 10]) if s >= rough
        )
        ticks = step * np.arange(np.ceil(self.start / unit / step), self.end / unit // step + 1)
        places = self.x(ticks * unit)
        axis = f"M{_LEFT} {floor}h{_WIDTH}" + "".join(f"M{x:.1f} {floor}v4" for x in places)
        parts = [
            *self.parts,
            f'<path stroke="black" d="{axis}"/>',
            *(_text(x, floor + 18, f"{tick:.9g}") for x, tick in zip(places, ticks, strict=True)),
            _text(_LEFT + _WIDTH / 2, floor + 36, name + remark),
        ]
        size = f'viewBox="0 0 {_LEFT + _WIDTH + 30} {floor + _BOTTOM}"'
        return f'<svg role="img" {size} font-size="12">{"".join(parts)}</svg>'


def _timeline(exhibit: Timeline) -> str:
    chart = _Chart(exhibit.title, 0, exhibit.duration, 180)
    chart.shade(exhibit.spans)
    time, across = chart.x(exhibit.time), np.array([_LEFT, _LEFT + _WIDTH])
    curves = {
        "each window": (time, exhibit.raw, "#999999", 0.7),
        "smoothed": (time, exhibit.smoothed, "#0072B2", 1.2),
        "threshold": (across, np.full(2, exhibit.threshold), "black", 0.5),
    }
    for i, (name, (x, p, colour, width)) in enumerate(curves.items()):
        chart.parts.append(_line(x, _TOP + chart.height * (1 - p), colour, width))
        chart.parts.append(_text(_LEFT + 100 * i, _TOP - 8, name, "start", colour))
    chart.parts.append(_text(_LEFT + 100 * len(curves), _TOP - 8, "event", "start", "#D55E00"))
    chart.parts += [
        _text(_LEFT - 8, _TOP + chart.height * (1 - p) + 4, f"{p:g}", "end") for p in (0, 0.5, 1)
    ]
    return chart.svg()


def _excerpt(exhibit: Excerpt) -> str:
    values = np.ma.masked_invalid(exhibit.values)
    values = values - values.mean(1, keepdims=True)
    row = max(24, 120 // len(values))
    microvolts = float(f"{2 * np.quantile(np.abs(values.filled(0)[:, ::3]), 0.995):.2g}") or 1
    time = exhibit.start + np.arange(values.shape[1] + 1) / exhibit.sfreq
    chart = _Chart(exhibit.title, time[0], time[-1], row * (len(values) + 1))
    chart.shade([exhibit.span])
    for i, (name, signal) in enumerate(
        zip(exhibit.channels, values.filled(np.nan), strict=True), 1
    ):
        y = _TOP + row * (i - signal / microvolts)
        chart.parts += [
            _line(chart.x(time[:-1]), y, "#222222", 0.6),
            _text(_LEFT - 8, _TOP + row * i + 4, name[:16], "end"),
        ]
    return chart.svg(f"; a row is {microvolts:g} µV high")


def as_svg(exhibit: Timeline | Excerpt) -> str:
    return _timeline(exhibit) if isinstance(exhibit, Timeline) else _excerpt(exhibit)
