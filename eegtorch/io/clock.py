"""Times as people write them: with units, as hours and minutes, as times of day, and as dates."""

import re
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, timezone
from zoneinfo import ZoneInfo

DAY = 86_400.0
SAMPLES = 0.0  # stands for the unit whose length depends on the rate
_UNITS = {
    r"s|secs?|seconds?|sek(unden)?|secondes?|segundos?": 1.0,
    r"ms|msecs?|millis(ec(ond)?s?|ekunden)?": 1e-3,
    r"[uµμ]s(ecs?)?|micros(ec(ond)?s?)?": 1e-6,
    r"ns|nanos(ec(ond)?s?)?": 1e-9,
    r"mins?|minute[sn]?|minutos?": 60.0,
    r"h|hrs?|hours?|stunden": 3600.0,
    r"samples?|samps?|points?|pts|frames?|idx|index": SAMPLES,
}
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_DATE = r"(\d{1,4}|[a-z]{3,9})[-/. ]+(\d\d?|[a-z]{3,9})[-/., ]+(\d{1,4})"
# Hours east of UTC. Names with several meanings, such as CST and IST, are not here.
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1, "cest": 2}
_ZONES |= {"mesz": 2, "eet": 2, "eest": 3, "jst": 9, "aest": 10, "aedt": 11, "edt": -4, "est": -5}
_ZONES |= {"cdt": -5, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8}
ZONE = rf"{'|'.join(_ZONES)}|(?:utc|gmt)?[+-](?:[01]?\d)(?::?[0-5]\d)?"
_REGION = (
    r"(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|US)(?:/[A-Za-z_-]+){1,2}"
)
# As it stands among other words, such as 'All times in UTC+1'.
NAMED_ZONE = re.compile(
    rf"\b(?:(?:UTC|GMT)[+-]\d\d?(?::?\d\d)?|{'|'.join(z.upper() for z in _ZONES if z[1:])}"
    rf"|CST|IST|{_REGION})\b"
)
_MOMENT = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    rf"(?:(?P<date>{_DATE})[t ,]+)?(?P<time>\d[\d:.,]{{2,28}}(?: ?[ap]\.?m\.?)?)"
    rf" ?(?:\(?(?P<zone>{ZONE})\)?)?"
)


def unit_seconds(word: str) -> float | None:
    """The seconds in a unit such as 'msec', or None if the word is no unit of time."""
    return next((v for pattern, v in _UNITS.items() if re.fullmatch(pattern, word.lower())), None)


def title_words(title: str) -> list[str]:
    """'startTime_ms' gives start, time and ms."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).lower())


@dataclass(frozen=True)
class Reading:
    """What a text such as '10:15' can mean. A meaning that it cannot have is None or empty."""

    elapsed: float | None
    of_day: float | None
    dates: tuple[datetime, ...] = ()  # two for 01/02/2020
    offset: float | None = None  # of its time zone, in seconds east of UTC. It is not applied


def _offset(zone: str | None) -> float | None:
    if zone is None or not (match := re.search(r"([+-])(\d\d??):?(\d\d)?$", zone)):
        return None if zone is None else 3600.0 * _ZONES[zone]
    return float(f"{match[1]}{3600 * int(match[2]) + 60 * int(match[3] or 0)}")


def dates(text: str) -> list[datetime]:
    """The days that a date can mean."""
    if not (match := re.fullmatch(_DATE, text.lower())):
        return []
    fields = match.groups()
    numbers = [int(f) if f.isdecimal() else _MONTHS.find(f[:3]) / 4 + 1 for f in fields]
    orders = [(2, 1, 0), (2, 0, 1)]  # where the year, the month and the day stand
    if len(fields[0]) == 4 and fields[0].isdecimal():
        orders = [(0, 1, 2)]
    elif not fields[0].isdecimal():
        orders = orders[1:]
    elif not fields[1].isdecimal() or "." in text:
        orders = orders[:1]
    found = []
    for year, month, day in ([numbers[i] for i in order] for order in orders):
        year += 0 if year > 99 else 1900 if year >= 85 else 2000
        try:
            found += [datetime(int(year), int(month), int(day))] * (1800 < year < 2300)
        except ValueError:
            continue
    return list(dict.fromkeys(found))


def _in_region(reading: Reading | None, region: str) -> Reading | None:
    """A region's offset depends on the date."""
    if reading is None or reading.offset is not None:
        return reading
    try:
        offset = ZoneInfo(region).utcoffset(reading.dates[0])
    except (LookupError, OSError):  # no such region, or no date
        return None
    return replace(reading, offset=offset.total_seconds() if offset else 0.0)


def read(text: str) -> Reading | None:
    """A time with colons or two dots, perhaps after a date and before a time zone."""
    if "/" in text and (region := re.fullmatch(rf"(.*?) ?[(\[]?({_REGION})[)\]]?", text[:99])):
        return _in_region(read(region[1]), region[2])
    if span := re.fullmatch(r"(\d{1,3}) days?,? (\d\d?):(\d\d):(\d\d(?:\.\d+)?)", text):  # pandas
        days, hours, minutes, seconds = map(float, span.groups())
        return Reading(DAY * days + 3600 * hours + 60 * minutes + seconds, None)
    if len(parts := re.findall(r"(\d+(?:\.\d+)?) ?(h|m|s)(?:in|ec)? ?", text[:40])) > 1:  # 1m30s
        is_all = re.fullmatch(r"(?:[\d.]+ ?(?:h|m|min|s|sec) ?)+", text[:40])
        seconds = sum(float(number) * 60 ** "smh".index(unit) for number, unit in parts)
        return Reading(seconds, None) if is_all else None
    if not (moment := _MOMENT.fullmatch(text.strip().lower())):
        return None
    time = moment["time"]
    pattern = r"(\d{1,5}):(\d\d?)(?::(\d\d?))?" if ":" in time else r"(\d\d?)\.(\d\d)\.(\d\d)"
    if not (match := re.fullmatch(pattern + r"(?:[.,:](\d+))? ?(?:([ap])\.?m\.?)?", time)):
        return None
    first, second, fraction = int(match[1]), int(match[2]), float(f"0.{match[4] or 0}")
    clock = 3600 * first + 60 * second + int(match[3] or 0) + fraction
    elapsed = clock if match[3] else 60 * first + second + fraction
    if match[5]:
        clock += 3600 * (first % 12 - first + 12 * (match[5] == "p"))
    offset = _offset(moment["zone"])
    if moment["date"]:
        found = tuple(day + timedelta(seconds=clock) for day in dates(moment["date"]))
        return Reading(None, clock, found, offset) if found else None
    is_clock = clock < DAY and (match[3] or not match[4])
    if offset is not None and not match[3] and "-" in moment["zone"]:
        return None  # 10:00-10:30 is a span
    if match[5] or offset is not None:
        return Reading(None, clock, (), offset) if is_clock else None
    return Reading(elapsed, clock if is_clock else None)


def moment_of(reading: Reading) -> datetime:
    """With its time zone, if it has one. A time with no date falls in the year 1."""
    moment = next(iter(reading.dates), datetime.min + timedelta(seconds=reading.of_day or 0))
    zone = None if reading.offset is None else timezone(timedelta(seconds=reading.offset))
    return moment.replace(tzinfo=zone)


def since_midnight(moment: datetime) -> float:
    return (moment - moment.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds()
