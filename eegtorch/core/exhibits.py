"""What features and models want shown, as plain data. ``evaluation`` draws it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

Points = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Exhibit:
    title: str


@dataclass(frozen=True)
class Curves(Exhibit):
    xlabel: str
    ylabel: str
    series: dict[str, Points]


@dataclass(frozen=True)
class Scatter(Exhibit):
    xlabel: str
    ylabel: str
    groups: dict[str, Points]
    marked: dict[str, Points] = field(default_factory=dict)


@dataclass(frozen=True)
class Bars(Exhibit):
    xlabel: str
    values: dict[str, float]


@dataclass(frozen=True)
class Heatmap(Exhibit):
    values: np.ndarray
    rows: Sequence[str]
    columns: Sequence[str]
    xlabel: str = ""
    ylabel: str = ""


@dataclass(frozen=True)
class Traces(Exhibit):
    """Columns of stacked signals, ``columns[title][row]``, all spanning the same seconds."""

    columns: dict[str, dict[str, np.ndarray]]
    seconds: float


@dataclass(frozen=True)
class Text(Exhibit):
    body: str
