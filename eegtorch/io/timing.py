"""The time or index column of a table: no channel, but the source of the rate and of gaps."""

import re

import numpy as np

from eegtorch.core.errors import InputError
from eegtorch.io.recording import MAX_LOADED_BYTES
from eegtorch.io.tables import column_key

_TIME = re.compile(r"t|(elapsed)?(times?|timestamps?|zeit|temps|seconds?|secs?|s|ms)(s|sec|ms)?")
_INDEX = re.compile(r"|unnamed\d*|index|idx|id|n|no|nr|row|(sample)s?(index|number|no)?")


def _rate(times: np.ndarray, slots: np.ndarray) -> float:
    """The roundest rate that fits the times as closely as they were printed."""
    step, start = np.polyfit(slots, times, 1)
    doubt = 2 * np.abs(start + step * slots - times).max() / (times[-1] - times[0]) + 1e-9
    for digits in range(7):
        if abs(round(1 / step, digits) * step - 1) <= doubt:
            return float(round(1 / step, digits))
    return float(1 / step)


def _slots(times: np.ndarray, source: object) -> np.ndarray:
    """Each row's sample number, given that a jump in time is a gap."""
    steps = np.diff(times)
    if (steps <= 0).any():
        raise InputError(
            f"{source}: the time column does not rise at sample {np.argmax(steps <= 0) + 2}. "
            "Sort the rows, print the times with more digits, or remove the column."
        )
    regular = steps < 1.6 * np.median(steps)
    counts = np.where(regular, 1, np.rint(steps / steps[regular].mean()))
    return np.concatenate([[0], np.cumsum(counts)])


def _is_even(column: np.ndarray) -> bool:
    steps = np.diff(column[~np.isnan(column)])
    if steps.size < 3 or steps.min() <= 0:
        return False
    return bool(np.mean(np.abs(steps / np.median(steps) - 1) < 0.4) > 0.98)


def take_time_column(
    values: np.ndarray,
    titles: list[str] | None,
    stamped: bool,
    source: object,
    sfreq: float | None,
) -> tuple[np.ndarray, list[str] | None, float | None]:
    """Split (columns, rows) into the channels, their titles and the rate."""
    times = None
    keep: list[int] = []
    for i, column in enumerate(values):
        key = column_key(titles[i]) if titles else None
        leading = not keep and i < len(values) - 1
        if (stamped and i == 0) or (key is not None and _TIME.fullmatch(key)):
            in_ms = titles and re.search(r"(?<![a-z])(ms|msec|millis)", titles[i].lower())
            times = (column - np.nanmin(column)) / (1000 if in_ms else 1)
        elif leading and (key is None or _INDEX.fullmatch(key)) and _is_even(column):
            if not key and np.nanmedian(np.diff(column)) < 0.5:
                times = column - np.nanmin(column)
        else:
            keep.append(i)
    values, titles = values[keep], titles and [titles[i] for i in keep]
    if times is None or np.count_nonzero(timed := ~np.isnan(times)) < 2:
        return values, titles, sfreq

    if (untimed := np.flatnonzero(~timed & ~np.isnan(values).all(axis=0))).size:
        raise InputError(f"{source}: sample {untimed[0] + 1} has no time. Fill it in.")
    slots = _slots(times[timed], source)
    if 8 * len(values) * slots[-1] > MAX_LOADED_BYTES:
        raise InputError(f"{source}: its gaps take it past the limit of 2 GiB. Split the file.")
    timeline = np.full((len(values), int(slots[-1]) + 1), np.nan)
    timeline[:, slots.astype(int)] = values[:, timed]
    rate = _rate(times[timed], slots)
    # Steps of a second or more are sample numbers or milliseconds, so they state no rate. A given
    # rate that agrees with the times is more exact than they are.
    if rate <= 1 or (sfreq and abs(rate / sfreq - 1) < 1e-3):
        return timeline, titles, sfreq
    return timeline, titles, rate
