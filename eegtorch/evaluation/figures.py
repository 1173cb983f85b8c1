"""Draws exhibits as PNG images, for the reports and TensorBoard alike."""

import functools
import io
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from PIL import Image

from eegtorch.core.plots import Bars, Curves, Heatmap, PlotData, Scatter, Traces

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#444444")
_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titley": 1.0,
    "axes.formatter.useoffset": False,
    "font.size": 9,
    "legend.fontsize": 8,
    "text.parse_math": False,  # a name may hold a dollar sign
}
_MOST_LABELS = 32


def _short(name: str) -> str:
    return name if len(name) <= 28 else name[:27] + "…"


def _room(labels: Sequence[str]) -> float:
    """The inches that the longest label takes."""
    return 0.075 * max(
        (len(_short(line)) for text in labels for line in text.split("\n")), default=0
    )


def _axes(
    figure: Figure, title: str, size: tuple[float, float], left: float = 0.75, bottom: float = 0.5
) -> Axes:
    """Margins are given in inches, since an automatic layout would draw everything twice."""
    width, height = max(size[0] + left + 0.2, 0.085 * len(title)), size[1] + bottom + 0.4
    figure.set_size_inches(width, height)
    figure.suptitle(title, y=1 - 0.1 / height, fontsize=10)
    return figure.add_axes(
        (left / width, bottom / height, 1 - (left + 0.2) / width, size[1] / height)
    )


@functools.singledispatch
def _draw(plot: PlotData, figure: Figure) -> None:
    raise TypeError(f"{type(plot).__name__} is no figure.")


@_draw.register
def _curves(plot: Curves, figure: Figure) -> None:
    axes = _axes(figure, plot.title, (4.0, 2.7))
    lines = [
        axes.plot(x, y, linewidth=1.4, marker="." if len(x) <= 30 else None)[0]
        for x, y in plot.series.values()
    ]
    axes.set(xlabel=plot.xlabel, ylabel=plot.ylabel)
    axes.grid(alpha=0.2)
    axes.legend(lines, map(_short, plot.series))


@_draw.register
def _scatter(plot: Scatter, figure: Figure) -> None:
    axes = _axes(figure, plot.title, (4.0, 2.7))
    dots = [axes.scatter(*xy, s=7, alpha=0.45, linewidths=0) for xy in plot.groups.values()]
    for i, (x, y) in enumerate(plot.marked.values()):
        fill = COLOURS[i % len(COLOURS)] if len(plot.marked) > 1 else "none"
        size = 45 if len(x) < 50 else 16
        dots.append(axes.scatter(x, y, s=size, facecolors=fill, edgecolors="black", linewidths=0.8))
    axes.set(xlabel=plot.xlabel, ylabel=plot.ylabel)
    axes.legend(dots, map(_short, [*plot.groups, *plot.marked]))


@_draw.register
def _bars(plot: Bars, figure: Figure) -> None:
    names = list(plot.values)
    axes = _axes(figure, plot.title, (3.6, max(1.2, 0.2 * len(names))), _room(names) + 0.3)
    axes.barh(range(len(names)), list(plot.values.values()))
    axes.set_yticks(range(len(names)), map(_short, names))
    axes.set(xlabel=plot.xlabel, ylim=(len(names) - 0.4, -0.6))
    axes.locator_params("x", nbins=5)


@_draw.register
def _heatmap(plot: Heatmap, figure: Figure) -> None:
    values, (rows, columns) = plot.values, plot.values.shape
    size = (min(max(3.2, 0.3 * columns), 7), min(max(2.4, 0.2 * rows), 6))
    upright = _room(plot.columns) > size[0] / columns
    bottom = 0.5 + upright * _room(plot.columns)
    axes = _axes(figure, plot.title, size, _room(plot.rows) + 0.55, bottom)
    top, signed = float(np.abs(values).max()) or 1, values.min() < 0
    colours: Any = {"cmap": "RdBu_r", "vmin": -top} if signed else {"cmap": "Blues", "vmin": 0}
    image = axes.imshow(values, aspect="auto", interpolation="nearest", vmax=top, **colours)
    for axis, names in ((axes.yaxis, plot.rows), (axes.xaxis, plot.columns)):
        step = -(-len(names) // _MOST_LABELS)
        axis.set_ticks(range(0, len(names), step), map(_short, names[::step]))
    axes.tick_params("x", labelrotation=90 * upright)
    axes.set(xlabel=plot.xlabel, ylabel=plot.ylabel)
    if max(rows, columns) > 8:
        figure.colorbar(image, ax=axes, fraction=0.55 / size[0], pad=0.03, format="%.2g")
        return
    for (row, column), value in np.ndenumerate(values):
        text = f"{value:,}" if values.dtype.kind == "i" else f"{value:.2f}"
        ink = "white" if abs(value) > 0.6 * top else "black"
        axes.text(column, row, text, ha="center", va="center", color=ink)


@_draw.register
def _traces(plot: Traces, figure: Figure) -> None:
    """All in one set of axes, each trace filling its row, with its peak written beside it."""
    rows = list(next(iter(plot.columns.values())))
    size = (min(4.2 * len(plot.columns), 11), 0.5 * len(rows) + 0.2)
    axes = _axes(figure, plot.title, size, _room(rows) + 0.3)
    for i, (title, signals) in enumerate(plot.columns.items()):
        colour = COLOURS[i % len(COLOURS)]
        axes.text(i + 0.41, -0.6, _short(title), ha="center", color=colour, weight="bold")
        for row, signal in enumerate(signals.values()):
            peak = float(np.abs(signal - signal.mean()).max())
            x = np.linspace(i, i + 0.82, len(signal))
            axes.plot(x, row - 0.45 * (signal - signal.mean()) / (peak or 1), color=colour, lw=0.7)
            axes.text(i + 0.83, row, f"±{peak:.3g}", va="center", fontsize=7, color="#555555")
    axes.set(xlim=(-0.01, len(plot.columns)), ylim=(len(rows) - 0.5, -0.9), xticks=[])
    axes.set_xlabel(f"{plot.seconds:.3g} s each")
    axes.set_yticks(range(len(rows)), rows, fontsize=8)
    axes.spines[:].set_visible(False)


def render(plot: PlotData) -> bytes:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        canvas = FigureCanvasAgg(figure := Figure(dpi=100))
        _draw(plot, figure)
        canvas.draw()
    png = io.BytesIO()
    Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB").save(
        png, "png", compress_level=3
    )
    return png.getvalue()
