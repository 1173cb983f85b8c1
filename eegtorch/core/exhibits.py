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


@dataclass(frozen=True)
class Timeline(Exhibit):
    """Seizure probabilities at ``time``, with NaN in gaps, and the events' starts and ends."""

    time: np.ndarray
    raw: np.ndarray
    smoothed: np.ndarray
    threshold: float
    spans: Sequence[tuple[float, float]]
    duration: float


@dataclass(frozen=True)
class Excerpt(Exhibit):
    """EEG (channels, time) from ``start`` seconds, with one ``span`` marked."""

    values: np.ndarray
    channels: Sequence[str]
    sfreq: float
    start: float
    span: tuple[float, float]
