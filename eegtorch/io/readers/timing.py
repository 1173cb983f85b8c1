"""A table's time column: the source of its rate and of its gaps."""

import functools
import re
from dataclasses import dataclass

import numpy as np

from eegtorch.core.errors import InputError
from eegtorch.io import clock
from eegtorch.io.recording import MAX_LOADED_BYTES, MAX_SFREQ, option
from eegtorch.io.remarks import remark

_TIME = re.compile(
    r"(elapsed|original|unix|lsl|sample|relative|date)?(times?|timestamps?|zeit(stempel)?|temps|ti?empo)"
    r"(s|sec|ms|formatted)?(hz)?|t|clock|uhrzeit|elapsed|unix(ts)?|时间"
)
_INDEX = re.compile(r"|unnamed|index|idx|id|n|no|nr|row|samples?(index|number|no)?")
_SLOWEST_EEG = 32.0  # Hz. Times with no unit that give less are sample numbers or milliseconds.
_USUAL_RATES = np.array([100, 125, 128, 200, 220, 250, 256, 500, 512, 1000, 1024, 2000, 2048])


@functools.lru_cache(maxsize=4096)
def _key_and_unit(title: str) -> tuple[str, float | None]:
    units = [clock.unit_seconds(word) for word in clock.title_words(title)]
    words = clock.title_words(re.sub(r"[(\[].*", "", title))
    key = "".join(word for word in words if not clock.unit_seconds(word) and word != "in")
    return key, next(filter(None, units), 1e-3 if key.endswith("timems") else None)


def is_time_title(title: str) -> bool:
    key, unit = _key_and_unit(title)
    is_contact = re.match(r"(?i)[a-z]+'?\d", title) or (not key and unit == 3600)  # T3, S1 and H
    return not is_contact and bool(_TIME.fullmatch(key) or (unit and not key))


def is_index_title(title: str) -> bool:
    return bool(_INDEX.fullmatch(re.sub(r"[\W_]|(?<=unnamed:) *\d+", "", title.lower())))


def is_even(column: np.ndarray) -> bool:
    steps = np.diff(column[~np.isnan(column)])
    if steps.size < 3 or steps.min() <= 0:
        return False
    return bool(np.mean(np.abs(steps / np.median(steps) - 1) < 0.4) > 0.98)


def is_no_index(column: np.ndarray) -> bool:
    """Whether an even column with no title holds times, and not row numbers."""
    column = column[~np.isnan(column)]
    return bool(np.median(np.diff(column)) < 0.5 or column[0] > 5e8)


def is_unix(column: np.ndarray) -> bool:
    """Whether a column with no title holds Unix times."""
    is_rising = column[-1] > column[0] and np.ptp(column) < 1e-3 * column[0]
    return bool(is_rising and column[0] > 5e8 and unit_of("", column))


def unit_of(title: str, times: np.ndarray) -> float | None:
    """The seconds in a step of 1, by the title or, for Unix time, by the size."""
    size = np.nanmax(np.abs(times))
    epochs = [unit for unit in (1, 1e-3, 1e-6, 1e-9) if 5e8 < size * unit < 5e9]
    if 3e4 < size < 8e4 and 0 < size - np.nanmin(times) < 1e-6 * len(times):  # a spreadsheet's days
        epochs = [clock.DAY]
    return _key_and_unit(title)[1] or next(iter(epochs), None)


def _rate(times: np.ndarray, slots: np.ndarray) -> float:
    """The roundest rate that fits the times as closely as they were printed."""
    x, y = slots - slots.mean(), times - times.mean()
    step = (x * y).sum() / (x * x).sum()
    doubt = 2 * np.abs(step * x - y).max() / np.ptp(times) + 1e-9
    for digits in range(7):
        if abs(round(1 / step, digits) * step - 1) <= doubt:
            return float(round(1 / step, digits))
    return float(1 / step)


def _regular_slots(steps: np.ndarray) -> np.ndarray | None:
    """Each row's sample number, where each has a time of its own and a jump is a gap."""
    usual = np.median(steps)
    if usual <= 0 or steps.min() < 0.4 * usual:
        return None
    short = steps < 1.6 * usual
    counts = np.where(short, 1, np.rint(steps / steps[short].mean()))
    # Steps of 1 and 2 ms are those of 800 Hz, rounded, and no gaps.
    rounded = counts.max() == 2 and abs(np.log10(usual) - np.rint(np.log10(usual))) < 1e-3
    on_grid = np.mean(np.abs(steps / usual - counts) < 0.1) > 0.95
    if short.mean() < 0.95 and (rounded or not on_grid):
        return None
    return np.concatenate([[0], np.cumsum(counts)])


def _packet_interval(steps: np.ndarray) -> float | None:
    """The seconds between packets, if the rows of each have all but the same time."""
    brief = steps[steps < 2]
    between = brief[brief > 0.01]
    is_packed = 3 <= len(between) < len(steps) / 4 and between.sum() > 0.9 * brief.sum()
    return float(np.median(between)) if is_packed else None


def _packet_slots(times: np.ndarray, rate: float | None) -> tuple[np.ndarray, float]:
    """For times that are rounded, or those of a packet's arrival. Only a long pause is a gap."""
    steps = np.diff(np.maximum.accumulate(times))
    interval = _packet_interval(steps)
    pauses = steps > max(0.5, 3 * (interval or np.median(steps[steps > 0])))
    if rate is None:
        # Only a packet's first row has the time of its own sample.
        firsts = np.flatnonzero(steps > interval / 3) + 1 if interval else np.arange(len(times))
        rows, moments = firsts.astype(np.float64), times[firsts]
        stretches = np.concatenate([[0], np.cumsum(pauses)])[firsts]
        for part in np.split(np.arange(len(firsts)), np.flatnonzero(np.diff(stretches)) + 1):
            rows[part] -= rows[part].mean()
            moments[part] -= moments[part].mean()
        rate = float((rows * rows).sum() / (rows * moments).sum())
        usual = _USUAL_RATES[np.abs(_USUAL_RATES - rate).argmin()]
        rate = float(usual) if abs(usual / rate - 1) < 0.01 else round(rate, 2)
    counts = np.where(pauses, np.maximum(1, np.rint(steps * rate)), 1)
    return np.concatenate([[0], np.cumsum(counts)]), rate


def rate_of_vector(times: np.ndarray) -> float | None:
    """The rate of even times in seconds."""
    if not is_even(times) or not np.isfinite(times).all():
        return None
    rate = _rate(times.astype(np.float64), np.arange(len(times), dtype=np.float64))
    return rate if rate >= _SLOWEST_EEG else None


@dataclass(frozen=True)
class TimeColumn:
    source: object
    times: np.ndarray  # with no NaN
    unit: float | None  # in seconds

    def slots_and_rate(self, known: float | None) -> tuple[np.ndarray, float | None]:
        """Each row's sample number, and the rate. ``known`` is the header's or the user's."""
        with np.errstate(all="ignore"):
            times = (self.times - self.times[0]) * (self.unit or 1)
            steps = np.diff(times)
            backwards = ~(steps >= -(0.1 if self.unit else 0))  # a device's clock may jitter
            if known and not steps.any():
                return np.arange(len(times), dtype=np.float64), known
            if backwards.any() or not 1e-9 < times[-1] < 1e15:
                raise InputError(
                    f"{self.source}: the time column does not rise at sample "
                    f"{np.argmax(backwards) + 2}. Sort the rows, or remove the column."
                )
            if not _packet_interval(steps) and (slots := _regular_slots(steps)) is not None:
                return slots, self._believed(_rate(times, slots), known)
            return self._uneven(times, known)

    def _uneven(self, times: np.ndarray, known: float | None) -> tuple[np.ndarray, float | None]:
        if self.unit is None and len(times) / times[-1] < _SLOWEST_EEG:  # milliseconds, then
            return _packet_slots(times / 1000, known)[0], known
        slots, rate = _packet_slots(times, None)
        if known:
            if not abs(rate / known - 1) < 0.05 and times[-1] > 2:
                text = f"its times suggest {rate:g} Hz, not {known:g} Hz. Samples may be lost."
                remark(self.source, text)
            return _packet_slots(times, known)
        if not 0 < rate <= MAX_SFREQ:
            return slots, None
        remark(
            self.source,
            f"its times are uneven, and give {rate:g} Hz on average. If that is not the rate, "
            f"give it with {option('sfreq', 'HZ')}.",
        )
        return slots, rate

    def _believed(self, rate: float, known: float | None) -> float | None:
        if known and abs(rate / known - 1) < 1e-3:  # then it is more exact than the times
            return known
        if self.unit is None and known and abs(1000 * rate / known - 1) < 1e-2:
            return known
        if self.unit is None and rate < _SLOWEST_EEG and not known:
            raise InputError(
                f"{self.source}: the time column gives {rate:g} Hz if it is in seconds, and "
                f"{1000 * rate:g} Hz if in milliseconds. Give the sampling rate with "
                f"{option('sfreq', 'HZ')}, or title the column 'time (ms)'."
            )
        if rate <= 1 and not known:
            raise InputError(
                f"{self.source} has a row only every {1 / rate:g} s, which is no raw EEG. Export "
                f"every sample, or give the rate with {option('sfreq', 'HZ')}."
            )
        return known if rate <= 1 or (self.unit is None and rate < _SLOWEST_EEG) else rate


def on_timeline(values: np.ndarray, slots: np.ndarray, source: object) -> np.ndarray:
    """(channels, rows) with NaN for the samples that the slots skip."""
    if slots[-1] == len(slots) - 1:
        return values
    if not 8 * len(values) * slots[-1] <= MAX_LOADED_BYTES:
        raise InputError(f"{source}: its gaps take it past the limit of 2 GiB. Split the file.")
    timeline = np.full((len(values), int(slots[-1]) + 1), np.nan, values.dtype)
    timeline[:, slots.astype(int)] = values
    return timeline
