"""The times of an annotation table, as seconds from the start of its recording."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass
from datetime import datetime, timedelta, timezone

from eegtorch.core.errors import InputError
from eegtorch.io import clock, tables
from eegtorch.io.recording import MAX_SECONDS, Recording, Times, option
from eegtorch.io.remarks import remark

_EPOCH = datetime(1970, 1, 1)  # MNE dates the annotations of an undated recording from here
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_START = "Give it with --start 'YYYY-MM-DD HH:MM:SS' when scoring, or write the times in seconds."
_EARLY = 60.0  # seconds before the start that are not taken for the next day


@dataclass(frozen=True)
class Frame:
    """What is known of the recording that annotations are about."""

    sfreq: float | None = None
    start: datetime | None = None
    duration: float | None = None

    @classmethod
    def of(cls, recording: Recording) -> "Frame":
        signals = [signal for signal in recording.signals if signal.is_eeg] or recording.signals
        return cls(signals[0].sfreq, recording.start_time, recording.duration)

    def filled(self, other: "Frame") -> "Frame":
        return Frame(*(a or b for a, b in zip(astuple(self), astuple(other), strict=True)))

    def lead(self, origin: datetime) -> float:
        """MNE counts from the start of the acquisition, which is before that of a cropped file."""
        start = (self.start or origin).replace(tzinfo=None)
        lead = (start - origin.replace(tzinfo=None)).total_seconds()
        return lead if 0 < lead < 30 * clock.DAY else 0.0

    def holds(self, seconds: float | None) -> bool:
        return seconds is not None and -_EARLY <= seconds <= (self.duration or MAX_SECONDS)


def after_start(of_day: float, start: float) -> float:
    """The seconds from one time of day to another, which may be past midnight."""
    return (of_day - start + _EARLY) % clock.DAY - _EARLY


@dataclass(frozen=True)
class Cell:
    place: str  # such as 'line 3'
    title: str
    text: str
    unit: float = 1.0  # in seconds, or clock.SAMPLES


@dataclass
class Converter:
    """``frame`` opens the recording, so it is called only where the times need it."""

    source: object
    frame: Callable[[], Frame]
    mark: str  # of decimals
    times: Times | None
    offset: float | None = None  # the table's first time zone, which stands in for the recording's

    def start(self) -> datetime | None:
        return (start := self.frame().start) and start.replace(tzinfo=None)

    def _shift(self, cell: Cell, offset: float | None) -> float:
        """The seconds from a time in its own zone to the same time in the recording's."""
        start = self.frame().start
        own = start.utcoffset() if start else None
        if own is not None and offset is not None:
            return own.total_seconds() - offset
        if own is not None:
            text = f"{cell.title!r} has no time zone, and was taken to be in the recording's"
            remark(self.source, f"{text}, {start:%Z}.")
        elif offset is not None and self.offset is None:
            self.offset = offset
            remark(
                self.source,
                f"{cell.title!r} has a time zone, as in {cell.text!r}, but the recording's start "
                f"has none, and was taken to be in {timezone(timedelta(seconds=offset))} too. If "
                "it is not, write local times, or when scoring give --start with its offset.",
            )
        return 0.0 if offset is None else (self.offset or 0) - offset

    def fail(self, cell: Cell, advice: str) -> InputError:
        where = f"{self.source}, {cell.place}"
        return InputError(f"{where}: {cell.title} is {cell.text[:60]!r}. {advice}")

    def length(self, cell: Cell) -> float:
        """A duration, or a time that is counted from the start."""
        value, unit = cell.text[:60], cell.unit
        reading = clock.read(value)
        if reading and reading.elapsed is not None:
            value, unit = f"{reading.elapsed:.9f}".replace(".", self.mark), 1.0
        elif own := re.fullmatch(r"(.*\d) ?([^\W\d_]+)", value):
            named = clock.unit_seconds(own[2])
            value, unit = (value, unit) if named is None else (own[1], named)
        if unit == clock.SAMPLES:
            if not (sfreq := self.frame().sfreq):
                raise self.fail(cell, f"Give the samples' rate with {option('sfreq', 'HZ')}.")
            unit = 1 / sfreq
        try:
            seconds = unit * tables.number(value, self.mark)
        except ValueError:
            seconds = math.nan
        if math.isnan(seconds) and re.search(r"\d:\d", value):
            forms = (
                "10:00:40 or 2024-03-05 10:00:40, with any time zone as an offset such as +01:00"
            )
            raise self.fail(cell, f"Write a time as {forms}.")
        if not abs(seconds) <= MAX_SECONDS:
            raise self.fail(cell, "Give a time in seconds, of at most 366 days.")
        return seconds

    def settle(self, onsets: Sequence[Cell], ends: Sequence[Cell]) -> None:
        """Decide, for the whole table, whether '00:10:40' is elapsed or a time of day."""
        found = [(c, r) for c in onsets if (r := clock.read(c.text)) and r.elapsed is not None]
        if self.times or not (found := [(c, r) for c, r in found if r.of_day is not None]):
            return
        frame, first = self.frame(), found[0][0]
        elapsed = sum(frame.holds(reading.elapsed) for _, reading in found)
        if frame.start is None:
            later = {c.place: r.elapsed for c in ends if (r := clock.read(c.text))}
            wraps = any((r.elapsed or 0) - (later.get(c.place) or math.inf) > 8e4 for c, r in found)
            self.times = "clock" if wraps or not elapsed else "elapsed"
            if self.times == "elapsed" and first.text.count(":") != 1:
                text = f"took times such as {first.text} as elapsed, since the recording's start is"
                remark(self.source, f"{text} unknown. If they are times of day, that is needed.")
            return
        zero = clock.since_midnight(frame.start)
        by_clock = [after_start(reading.of_day or 0, zero) for _, reading in found]
        of_day = sum(map(frame.holds, by_clock))
        if elapsed == of_day and by_clock != [reading.elapsed for _, reading in found]:
            raise self.fail(
                first,
                f"It {'fits' if elapsed else 'lies outside'} the recording both as an elapsed time "
                f"and as a time of day, from the start at {frame.start:%H:%M:%S}. Say which with "
                f"{option('times', 'elapsed|clock')}.",
            )
        self.times = "elapsed" if elapsed >= of_day else "clock"

    def moment(self, cell: Cell) -> float:
        day = re.fullmatch(r"(?i)d(?:ay)? ?(\d{1,3})[ ,]+(.*:.*)", cell.text)  # as Natus writes
        reading = clock.read(day[2] if day else cell.text)
        unix = re.fullmatch(r"(1\d{9})(?:\.(\d+)|(\d{3}))?", cell.text)  # also in milliseconds
        if unix and cell.unit in (1, 1e-3):
            seconds = float(f"{unix[1]}.{unix[2] or unix[3] or 0}")
            return self._dated(cell, [_EPOCH + timedelta(seconds=seconds)], 0)
        if reading is None and (date := self._spreadsheet_date(cell.text)):
            return self._dated(cell, [date], None)
        if reading is None or reading.of_day is None:
            return self.length(cell)
        if reading.dates:
            return self._dated(cell, reading.dates, reading.offset)
        if self.times != "clock" and reading.elapsed is not None and not day:
            return self.length(cell)
        if (frame := self.frame()).start is None:
            raise self.fail(cell, f"A time of day needs the recording's start. {_START}")
        of_day = reading.of_day + self._shift(cell, reading.offset)
        if day:
            return (int(day[1]) - 1) * clock.DAY + of_day - clock.since_midnight(frame.start)
        seconds = after_start(of_day, clock.since_midnight(frame.start))
        if frame.duration and seconds + clock.DAY < frame.duration:
            raise self.fail(cell, "The recording has that time of day twice. Add the date.")
        return seconds

    def _spreadsheet_date(self, text: str) -> datetime | None:
        """A spreadsheet's count of days, if that is the recording's day."""
        if re.fullmatch(r"[3-7]\d{4}[.,]\d{5,}", text) and (start := self.start()):
            seconds = round(float(text.replace(",", ".")) * clock.DAY, 3)
            date = _SPREADSHEET_EPOCH + timedelta(seconds=seconds)
            return date if self.frame().holds((date - start).total_seconds()) else None
        return None

    def _dated(self, cell: Cell, dates: Sequence[datetime], offset: float | None) -> float:
        if dates[0].year == _EPOCH.year:
            return (dates[0] - _EPOCH).total_seconds()
        if (start := self.start()) is None:
            raise self.fail(cell, f"A date needs the recording's start. {_START}")
        frame, shift = self.frame(), self._shift(cell, offset)
        seconds = sorted(((date - start).total_seconds() + shift for date in dates), key=abs)
        if len(seconds) > 1 and frame.duration and all(map(frame.holds, seconds)):
            raise self.fail(cell, "Either the day or the month could be first. Use YYYY-MM-DD.")
        if not -clock.DAY < seconds[0] < (frame.duration or MAX_SECONDS) + clock.DAY:
            raise self.fail(cell, f"The recording is from {frame.start}. Correct the date.")
        return seconds[0]

    def span(self, onset: Cell, extent: Cell, is_end: bool) -> tuple[float, float]:
        """The onset and the duration, which is 0 if the table gives none."""
        start = self.moment(onset)
        if extent.text.lower() in tables.MISSING:
            return start, 0.0
        first, last = clock.read(onset.text), clock.read(extent.text)
        if not is_end:
            duration = self.length(extent)
        elif first and first.dates and last and not last.dates and last.of_day is not None:
            shift = 0 if last.offset is None else (first.offset or 0) - last.offset
            duration = after_start(last.of_day + shift, first.of_day or 0)
        else:
            duration = self.moment(extent) - start
        if is_end and 0 < duration < 0.1 and re.search(r"[.,]\d{5}", onset.text + extent.text):
            raise self.fail(onset, "That looks like a spreadsheet's days. Format it as a time.")
        if duration < 0:
            raise InputError(f"{self.source}, {onset.place}: the event ends before it starts.")
        return start, duration
