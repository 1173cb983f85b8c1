"""The titles of an annotation table: which columns hold the times, and in which unit."""

import re
from dataclasses import dataclass

from eegtorch.core.errors import InputError
from eegtorch.io import clock, tables
from eegtorch.io.recording import Times

_ROLES = {
    "onset": "onset|t?start|tmin|begin|beginn|anfang|d[eé]but|in[ií]cio|inizio|from|von",
    "duration": "duration|dur|length|dauer|dur[eé]e|duraci[oó]n|durata",
    "end": "t?end|t?stop|tmax|finish|offset|ende|fin|fine|fim|to|bis",
    "date": "date|datum|fecha",
    "time": "time|timestamp|zeit|uhrzeit|heure|temps|latency",
}
_FILLERS = re.compile(
    r"seizure|sz|event|eeg|time|zeit|t|in|of|at|the|elapsed|rel|relative|approx|clock|day|[hms]{2,6}"
)
TYPES = (
    *("eventtype", "trialtype", "type", "label", "event", "description", "annotation", "value"),
    *("annotations", "text", "marker", "class", "category", "typ", "tipo", "ereignis"),
    *("eventname", "eventlabel", "hed"),
)
_FILES = ("file", "filename", "path", "edf", "edffile", "recording", "record", "recordingid")
_PEOPLE = ("subject", "subjectid", "patient", "patientid", "participantid")


@dataclass(frozen=True)
class Title:
    index: int
    text: str
    role: str
    unit: float | None
    unknown: list[str]  # words that are no unit


def _title(index: int, text: str) -> Title | None:
    words = clock.title_words(re.sub(r"(?i)(?<=[a-z])(time|zeit)", r" \1", text[:80]))
    outside = set(clock.title_words(re.sub(r"[(\[].*", "", text[:80])))
    for role, pattern in _ROLES.items():
        rest = [word for word in words if not re.fullmatch(pattern, word)]
        if len(rest) == len(words):
            continue
        is_clock = re.search(r"(?i)[hm]:m?[ms]", text)
        units = [] if is_clock else [u for w in rest if (u := clock.unit_seconds(w)) is not None]
        unknown = [w for w in rest if clock.unit_seconds(w) is None and not _FILLERS.fullmatch(w)]
        if not outside.intersection(unknown):
            return Title(index, text, role, next(iter(units), None), [] if is_clock else unknown)
    return None


def time_columns(titles: list[str], source: object = None) -> dict[str, Title]:
    """By role. Of two columns for one time, that in seconds wins."""
    found: dict[str, Title] = {}
    for title in filter(None, map(_title, range(len(titles)), titles)):
        other = found.setdefault(title.role, title)
        if other is not title and source and other.text.lower() == title.text.lower():
            raise InputError(f"{source} has the column {title.text} twice. Remove one.")
        if other.unit not in (None, 1) and title.unit in (None, 1):
            found[title.role] = title
    if "onset" not in found and "time" in found:
        found["onset"] = found["time"]
    return found


def fits(titles: list[str]) -> bool:
    if len(titles) > 200 or "onset" not in (roles := time_columns(titles)):
        return False
    return bool({"duration", "end"} & set(roles) or set(map(tables.column_key, titles)) & {*TYPES})


def is_event_table(lines: list[str]) -> bool:
    """A table of samples may have a time and a label too, but then numbers beside them."""
    if (header := tables.find_header(lines, fits)) is None:
        return False
    roles = time_columns(header[2])
    if roles["onset"].role == "onset" or "duration" in roles:
        return True
    row = next((line for line in lines[header[0] + 1 :] if re.search(r"\d", line)), "")
    cells = tables.split(row, header[1])
    return sum(bool(re.match(r"[+-]?[.,]?\d", cell)) for cell in cells) <= 1


def owner_columns(titles: list[str]) -> list[tuple[int, bool]]:
    """The columns that say whose a row is, and for each whether it names a file."""
    keys = list(map(tables.column_key, titles))
    return [(keys.index(key), key in _FILES) for key in (*_FILES, *_PEOPLE) if key in keys]


def stated_unit(above: list[str]) -> float | None:
    """The unit in a line such as 'Times in ms' above the table."""
    for line in above:
        words = clock.title_words(line[:200])
        if {"time", "times", "unit", "units"} & set(words) and not re.search(r"\d|:\w+:", line):
            return clock.unit_seconds(words[-1])
    return None


def unit_columns(titles: list[str]) -> list[int]:
    return [i for i, title in enumerate(titles) if re.fullmatch(r"(?i)(time.?)?units?", title)]


def stated_times(title: str) -> Times | None:
    hint = re.search(r"(?i)(elapsed)|clock|of day|uhrzeit", title)
    return None if not hint else "elapsed" if hint[1] else "clock"


def check_units(onset: Title, extent: Title | None, source: object) -> None:
    for title in filter(None, (onset, extent)):
        if title.unit is None and (title.unknown or "latency" in title.text.lower()):
            raise InputError(
                f"{source}: the unit of the column {title.text!r} is not understood. Title it "
                "with (s), (ms), (min), (h) or (samples)."
            )
    if extent and extent.unit is None and onset.unit not in (None, 1):
        raise InputError(
            f"{source}: {onset.text!r} has a unit, but {extent.text!r} has none. Add it."
        )
