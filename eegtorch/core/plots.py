"""What features and models want shown, as plain data. ``evaluation`` draws it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

Points = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class PlotData:
    title: str


@dataclass(frozen=True)
class Curves(PlotData):
    xlabel: str
    ylabel: str
    series: dict[str, Points]


@dataclass(frozen=True)
class Scatter(PlotData):
    xlabel: str
    ylabel: str
    groups: dict[str, Points]
    marked: dict[str, Points] = field(default_factory=dict)


@dataclass(frozen=True)
class Bars(PlotData):
    xlabel: str
    values: dict[str, float]


@dataclass(frozen=True)
class Heatmap(PlotData):
    values: np.ndarray
    rows: Sequence[str]
    columns: Sequence[str]
    xlabel: str = ""
    ylabel: str = ""


@dataclass(frozen=True)
class Traces(PlotData):
    """Columns of stacked signals, ``columns[title][row]``, all spanning the same seconds."""

    columns: dict[str, dict[str, np.ndarray]]
    seconds: float


@dataclass(frozen=True)
class Text(PlotData):
    body: str
