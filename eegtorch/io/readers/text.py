"""Signals in text and CSV files: which columns are channels, and which one is the time."""

import re
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from eegtorch.core.errors import InputError, listing
from eegtorch.io import clock, tables
from eegtorch.io.channels import kinds
from eegtorch.io.channels.names import (
    MICROVOLT,
    electrodes,
    is_other_unit,
    is_scalp,
    microvolts_per,
)
from eegtorch.io.readers import devices, timing
from eegtorch.io.readers.arrays import trim_end
from eegtorch.io.readers.grid import WRAPPED, Grid, filled, read_grid
from eegtorch.io.recording import ReadOptions, Recording, from_array, option
from eegtorch.io.remarks import remark

_WORDS, _EMPTY = "with words", "with no values"


def _name_and_unit(title: str, usual: str) -> tuple[str, str]:
    match = re.fullmatch(r"(.*?)(?:[ _]?[(\[](.*)[)\]]|(?: in | ?/ ?|[ _])([uµμm]V))", title[:200])
    unit = match and (match[2] or match[3])
    if match and unit and (microvolts_per(unit) or is_other_unit(unit)):
        return match[1].strip(), unit
    return title, usual


def _first_text(column: np.ndarray) -> str:
    cells = column[:100][filled(column[:100])] if column.dtype == object else []
    return str(cells[0]).strip() if len(cells) else ""


def _names_channels(title: str, column: np.ndarray) -> bool:
    """Whether this is a table in the long form, in which the channels take turns."""
    names = set(map(str, column[:: 1 + len(column) // 500])) | set(map(str, column[:20]))
    is_titled = tables.column_key(title) in ("channel", "electrode", "chname")
    return len(names) > 1 and (is_titled or all(is_scalp(electrodes(n)[0]) for n in names))


def _stamp_seconds(grid: Grid, index: int) -> np.ndarray:
    """Seconds from dates or clock times, which go on rising past midnight."""
    import pandas as pd

    column = grid.columns[index]
    rows = np.flatnonzero(filled(column))
    if re.match(r"\d{4}-", str(column[rows[0]])):
        moments = pd.to_datetime(column, format="ISO8601", errors="coerce", utc=True)
        if moments.notna().sum() == len(rows):
            return np.asarray((moments - moments[rows[0]]) / pd.Timedelta(seconds=1))
    seconds = np.full(len(column), np.nan)
    for row in rows:
        if (reading := clock.read(str(column[row]))) is None:
            raise InputError(
                f"{grid.source}, line {grid.lines[row]}: {str(column[row])[:40]!r} is not a time."
            )
        seconds[row] = reading.of_day if reading.elapsed is None else reading.elapsed
        seconds[row] -= reading.offset or 0
    steps = np.diff(seconds[rows])
    for period in (clock.DAY, 3600):  # a spreadsheet shows only the minutes and seconds
        seconds[rows[1:]] += period * np.cumsum(np.abs(steps + period) < period / 24)
    return seconds


@dataclass
class _Columns:
    """A grid's columns, sorted by what they hold."""

    grid: Grid
    titles: list[str] | None
    channels: dict[int, np.ndarray] = field(default_factory=dict)
    times: dict[int, np.ndarray | None] = field(default_factory=dict)  # None for dates and clocks
    dropped: dict[int, str] = field(default_factory=dict)
    day: str = ""  # where the dates have a column of their own

    def title(self, index: int) -> str:
        return self.titles[index] if self.titles else ""

    def name(self, index: int) -> str:
        return self.title(index) or f"column {index + 1}"

    def add(self, index: int) -> None:
        title, column = self.title(index), self.grid.columns[index]
        if not filled(column).any():
            self.dropped |= {index: _EMPTY} if title else {}
            return
        if clock.read(first := _first_text(column)):
            self.times[index] = None
            return
        if clock.dates(first):
            self.dropped[index], self.day = "dates", first
            return
        try:
            values = self.grid.numbers(index)
        except InputError:
            if not kinds.names_other_signal(title) or timing.is_time_title(title):
                raise
            values = None
        leading = not self.channels and index < len(self.grid.columns) - 1
        if values is None and _names_channels(title, column):
            raise InputError(
                f"{self.grid.source}: {self.name(index)} gives each row a channel. Save the "
                "table with one column for each channel."
            )
        if values is None:
            self.dropped[index] = "row names" if leading and not title else _WORDS
        elif timing.is_time_title(title) or (
            not title and self.channels and timing.is_unix(values)
        ):
            self.times[index] = values
        elif not (leading and timing.is_index_title(title) and timing.is_even(values)):
            self.channels[index] = values
        elif not title and timing.is_no_index(values):
            self.times[index] = values
        else:
            self.dropped[index] = "row numbers"

    def _milliseconds(self) -> np.ndarray | None:
        """Emotiv has a column for the whole seconds, and this one for the rest."""
        named = (v for i, v in self.times.items() if self.title(i) == "TIME_STAMP_ms")
        return next(named, None)

    def clock(self) -> tuple[np.ndarray, float | None] | None:
        """The first column of times, and their unit. Plain numbers come before dates."""
        for index, times in self.times.items():
            if times is not None and np.nanmax(times) > np.nanmin(times):
                unit = timing.unit_of(self.title(index), times)
                rest = self._milliseconds()
                if rest is not None and unit == 1:
                    return times + rest / 1000, unit
                return times, unit
        stamps = [index for index, times in self.times.items() if times is None]
        return (_stamp_seconds(self.grid, stamps[0]), 1.0) if stamps else None

    def start_time(self) -> datetime | None:
        texts = (_first_text(self.grid.columns[index]) for index in self.times)
        stamps = (clock.read(text) for first in texts for text in (first, f"{self.day} {first}"))
        return next((s.dates[0] for s in stamps if s and len(s.dates) == 1), None)


def _is_wrapped(values: np.ndarray) -> bool:
    """Whether each line's last sample leads on to the next line's first, as in one signal."""
    values = values[:, :4096].astype(np.float64)
    if len(values) < 2 or values.shape[1] < 64 or not np.isfinite(values).all():
        return False
    down = np.abs(np.diff(values, axis=1)).mean(axis=1).min()
    along = np.abs(np.diff(values, axis=0)).mean(axis=1).max()
    around = np.abs(values[0, 1:] - values[-1, :-1]).mean()
    return bool(max(along, around) < 0.85 * down)


def _timed(
    columns: _Columns, values: np.ndarray, known: float | None
) -> tuple[np.ndarray, float | None]:
    """The samples at their places in time, and the rate."""
    source, empty = columns.grid.source, np.isnan(values).all(axis=0)
    words = [filled(columns.grid.columns[i]) for i, why in columns.dropped.items() if why == _WORDS]
    found = columns.clock()
    if found is None or np.count_nonzero(timed := ~np.isnan(found[0])) < 2:
        return values, known
    if (untimed := np.flatnonzero(~timed & ~empty)).size:
        raise InputError(f"{source}: sample {untimed[0] + 1} has no time. Fill it in.")
    timed &= ~(empty & np.any(words, axis=0))  # Muse gives a blink a row of its own
    if np.count_nonzero(timed) < 2:
        return values, known
    slots, rate = timing.TimeColumn(source, found[0][timed], found[1]).slots_and_rate(known)
    return timing.on_timeline(values if timed.all() else values[:, timed], slots, source), rate


def _sorted_columns(grid: Grid) -> _Columns:
    numbers = [column if column.dtype != object else None for column in grid.columns]
    titles = grid.titles or devices.openbci_titles(grid.above, numbers)
    columns = _Columns(grid, titles or devices.unicorn_titles(numbers))
    for index in range(len(grid.columns)):
        columns.add(index)
    if not columns.channels:
        raise InputError(f"{grid.source} holds no samples: no column of numbers but the time.")
    for reason in (_WORDS, _EMPTY):
        if names := [columns.name(i) for i, why in columns.dropped.items() if why == reason]:
            remark(grid.source, f"left out {listing(names, 8)}, {reason}.")
    return columns


def read_text(path: Path, options: ReadOptions) -> Recording:
    with np.errstate(all="ignore"):  # a cell may hold inf, or a number past float32
        grid = read_grid(tables.read_utf8(path), path, options)
        columns = _sorted_columns(grid)
        values = np.array(list(columns.channels.values()), np.float32)
        is_bare = not (columns.titles or columns.times or columns.dropped or options.layout)
        if is_bare and _is_wrapped(values):
            raise InputError(
                f"{path}: its {len(values)} columns run on from line to line. {WRAPPED} If they "
                f"are channels, give {option('layout', 'time_first')}."
            )
        stated = devices.stated_rate(grid.above)
        values, sfreq = _timed(columns, values, stated or options.sfreq)
    if stated and sfreq != stated:
        remark(path, f"its header says {stated:g} Hz, but its times give {sfreq:g} Hz, as used.")
    unit = devices.stated_unit(grid.above) or MICROVOLT
    described = [_name_and_unit(columns.title(index), unit) for index in columns.channels]
    names = [name or f"ch{i + 1}" for i, (name, _) in enumerate(described)]
    named = any(name for name, _ in described)
    recording = from_array(str(path), trim_end(values, path), sfreq, names if named else None)
    eeg = [signal.row for signal in recording.signals if signal.is_eeg]
    if (gaps := np.flatnonzero(~np.isfinite(values)[eeg, : recording.samples].all(axis=0))).size:
        remark(
            path,
            f"{gaps.size} rows are empty or have missing values, from sample {gaps[0] + 1}. "
            "They count as gaps, and later samples keep their times.",
        )
    signals = (
        replace(s, unit=unit) for s, (_, unit) in zip(recording.signals, described, strict=True)
    )
    dropped = tuple((columns.name(index), why) for index, why in columns.dropped.items())
    return replace(
        recording, signals=tuple(signals), start_time=columns.start_time(), dropped=dropped
    )
