"""Which columns hold the seizures' times, among all that hold times."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace

from eegtorch.core.errors import InputError, listing
from eegtorch.io import clock, tables
from eegtorch.io.annotations.tabular import titles, values
from eegtorch.io.annotations.tabular.table import Column, Table
from eegtorch.io.annotations.tabular.titles import SCOPES
from eegtorch.io.remarks import remark

_EXTENTS = ("duration", "end")
_OF_A_SEIZURE = ("onset", "offset")  # a recording only has a start and an end


@dataclass(eq=False)
class Span:
    """The columns of one seizure in a row."""

    onset: Column
    duration: Column | None = None
    end: Column | None = None

    @property
    def roles(self) -> dict[str, Column]:
        return {role: column for role, column in vars(self).items() if column}


@dataclass
class TimeColumns:
    spans: list[Span]
    date: Column | None = None
    zone: Column | None = None
    units: list[Column] = field(default_factory=list)
    start: Column | None = None  # of the recording
    end: Column | None = None  # likewise
    length: Column | None = None  # likewise

    @property
    def has_extent(self) -> bool:
        return len(self.spans[0].roles) > 1


def _rank(column: Column) -> int:
    """'EEG start' may well be the recording's, unlike 'EEG onset'."""
    is_vague = column.time.scope == "eeg" and column.time.word not in _OF_A_SEIZURE
    return 2 * SCOPES.index(column.time.scope) + 3 * is_vague


def _form(column: Column) -> int:
    """Seconds are the surest, then other units, and then what needs the recording's start."""
    if column.mostly(clock.read):
        return 3 if column.time.times == "elapsed" else 5 if column.time.zone else 4
    return {1: 0, None: 0, clock.SAMPLES: 2}.get(column.time.unit, 1)


def _in_seconds(column: Column, row: int) -> float | None:
    return values.seconds(column.cells[row], column.time.unit)


def _repeats(column: Column, other: Column) -> bool:
    """Whether two columns can be the same times, in two forms."""
    if _form(column) != _form(other) and max(_form(column), _form(other)) > 1:
        return (column.time.word in _OF_A_SEIZURE) == (other.time.word in _OF_A_SEIZURE)
    pairs = [(_in_seconds(column, row), _in_seconds(other, row)) for row in column.cells]
    slack = 0.06 * min(max(column.time.unit or 1, other.time.unit or 1), 60)
    return all(b is None or (a is not None and abs(a - b) <= slack) for a, b in pairs)


def _is_part(column: Column, other: Column) -> bool:
    """Whether it may hold what is left over from the other's whole minutes or hours."""
    small, large = column.time.unit, other.time.unit
    if not (small and large and large / small in (60, 3600)):
        return False
    rests, wholes = ([values.number(value) for value in c.values] for c in (column, other))
    return all(n is not None and n < 60 for n in rests) and all(
        n is not None and n % 1 == 0 for n in wholes
    )


def _best(table: Table, role: str, columns: list[Column], beside: dict[str, Column]) -> Column:
    """``beside`` are the other columns of the span, for the question."""
    first, *others = sorted(
        columns, key=lambda c: (not c.values, _rank(c), c.time.word not in _OF_A_SEIZURE, _form(c))
    )
    for other in others:
        if _rank(other) == _rank(first) and not _repeats(first, other):
            if _is_part(first, other):
                raise InputError(
                    f"{table.source}: the columns {other} and {first} seem to be parts of one "
                    "time. Add them up into one column of seconds."
                )
            doubt = f"either of the columns {first} and {other} could be the {role}. Say which"
            raise table.ask(doubt, **beside | {role: first})
    return first


def _candidates(table: Table) -> dict[str, list[Column]]:
    """By the role that their titles give them, unless their values are no times."""
    found: dict[str, list[Column]] = defaultdict(list)
    odd: dict[str, list[Column]] = defaultdict(list)
    seen = Counter[str]()
    for column in table.free():
        seen[column.title] += 1
        if seen[column.title] > 1 and column.time.role:  # 'start, end, start, end' is two seizures
            column.time = replace(column.time, number=str(seen[column.title]))
        if (role := column.time.role) and column.mostly(clock.dates):
            is_own = column.time.scope not in ("aside", "other")  # unlike the date of a review
            found["date"] += [column] * (role in ("time", "onset") and is_own)
        elif role and column.time.scope != "aside":
            holds_times = column.mostly(values.is_time) or not column.values
            (found if holds_times else odd)[role].append(column)
    if not found["onset"] and not found["time"]:  # reading it will name the cell at fault
        found["onset"] = [c for c in odd["onset"] if c.time.scope != "other"]
    if not any(found[role] for role in _EXTENTS):
        found.update({r: [c for c in odd[r] if c.time.scope != "other"] for r in _EXTENTS})
    if all(column.time.scope in ("recording", "other") for column in found["onset"]):
        found["onset"] += found["time"]
    if not found["onset"] and found["duration"]:  # from the start of the file
        found["onset"] = [c for c in found["end"] if tables.column_key(c.title) == "offset"]
        found["end"] = [column for column in found["end"] if column not in found["onset"]]
    return found


def _timed(table: Table) -> list[Column]:
    """The columns of numbers or times, without any of labels or of the rows' numbers."""
    timed = [c for c in table.columns if c.mostly(values.is_time) and not c.role]
    labels = timed[1 if len(table.rows) > 9 else 2 :]
    timed = [column for column in timed if not (column.is_flag and column in labels)]
    return timed[1:] if len(timed) > 2 and timed[0].counts_rows else timed


def _set_apart(found: dict[str, list[Column]]) -> None:
    """Beside a bare 'onset', a bare 'start' that comes well before is the recording's."""
    bare = [
        column for role in ("onset", *_EXTENTS) for column in found[role] if not column.time.scope
    ]
    onset = next((column for column in bare if column.time.word == "onset"), None)
    starts = [c for c in bare if onset and c.time.role == "onset" and c.time.word != "onset"]
    if onset and starts and all(_encloses(start, onset) for start in starts):
        ends = [
            column for column in bare if column.time.role == "end" and column.time.word != "offset"
        ]
        has_own = any(c.time.role in _EXTENTS and c not in ends for c in bare)
        for column in starts + ends * has_own:
            column.time = replace(column.time, scope="recording")


def _by_values(table: Table) -> dict[str, Column]:
    """The likeliest columns, where no title helps."""
    timed = _timed(table)
    if len(timed) < 2:
        return {"onset": timed[0]} if timed else {}
    pairs = [(_in_seconds(timed[0], row), _in_seconds(timed[1], row)) for row in table.rows]
    rises = all(a is None or b is None or a <= b or a - b > 8e4 for a, b in pairs)
    return {"onset": timed[0], "end" if rises else "duration": timed[1]}


def _guess(table: Table) -> Span:
    roles = _by_values(table)
    lists_files = len(roles) < 2 and any(column.topic == "file" for column in table.columns)
    if not roles or (lists_files and roles["onset"].topic):
        manifest = " A manifest needs the columns path, and label or events." * lists_files
        raise InputError(f"{table.source} has no column of times for the onsets.{manifest}")
    if table.has_header or len(_timed(table)) > 2:
        found = listing((column.title for column in table.columns), 12)
        what = f"none of the titles {found} is" if table.has_header else "it needs a header for"
        raise table.ask(f"{what} a seizure's onset. Name the columns", **roles)
    taken = " and ".join(f"column {c.number} for the {role}" for role, c in roles.items())
    text = f"it has no header, so took {taken}. Confirm or change that with"
    remark(table.source, f"{text} {table.option(**roles)}.")
    return Span(**roles)


def _span(table: Table, onset: Column, found: dict[str, list[Column]]) -> Span:
    """The extents that go with an onset: of its scope, or else of none that has its own onset."""
    taken = {column.time.scope for column in found["onset"]} - {onset.time.scope}
    extents = [(role, column) for role in _EXTENTS for column in found[role] if column is not onset]
    own = [(r, c) for r, c in extents if c.time.scope == onset.time.scope]
    usable = [(r, c) for r, c in extents if c.time.scope not in {*taken, "other", "recording"}]
    best = min((_rank(column) for _, column in usable), default=0)
    if not own or (not onset.time.scope and best < _rank(onset)):
        own = [(role, column) for role, column in usable if _rank(column) == best]
    roles = {"onset": onset}
    for role in _EXTENTS:
        if columns := [column for other, column in own if other == role]:
            roles[role] = _best(table, role, columns, roles)
    return Span(**roles)


def _numbered(table: Table, found: dict[str, list[Column]]) -> list[Span]:
    """'Seizure 1 start' to 'Seizure 2 end', where there are several seizures in a row."""
    best = min(map(_rank, found["onset"]))
    numbers = {column.time.number for column in found["onset"] if _rank(column) == best}
    spans = []
    for number in sorted(numbers) if len(numbers) > 1 else ():
        own = {
            role: [c for c in found[role] if c.time.number == number]
            for role in ("onset", *_EXTENTS)
        }
        spans.append(_span(table, _best(table, "onset", own["onset"], {}), own))
    return spans


def _encloses(column: Column, onset: Column) -> bool:
    """Whether another start can be the recording's: zero, or a clock time well before."""
    if all(values.number(value) == 0 for value in column.values):
        return True
    pairs = [(_in_seconds(column, row), _in_seconds(onset, row)) for row in column.cells]
    leads = [(b - a) % clock.DAY for a, b in pairs if a is not None and b is not None]
    is_clock = column.mostly(clock.read)
    return is_clock and (not onset.mostly(clock.read) or all(10 < t < 86_000 for t in leads))


def _explain_others(table: Table, times: TimeColumns, found: dict[str, list[Column]]) -> None:
    """Each other column of times is the recording's, or repeats one, or is named to the user."""
    span, doubtful = times.spans[0], {}
    framing = {"recording"}
    for column in (column for column in found["onset"] if not column.role):
        scope = column.time.scope
        is_vague = scope in ("", "eeg", "segment") and column.time.word != "onset"
        is_outer = is_vague and _rank(column) > _rank(span.onset) and _encloses(column, span.onset)
        if scope == "recording" or is_outer:
            column.role = "the recording's start"
            if (
                span.onset.mostly(clock.read)
                or titles.time_title(column.title).scope == "recording"
            ):
                times.start = times.start or column
            framing.add(scope)
    for role in ("onset", *_EXTENTS):
        own = span.roles.get(role)
        for column in (column for column in found[role] if not column.role):
            if column.time.scope in framing:
                column.role = f"the recording's {role}"
                times.end = column if role == "end" else times.end
            elif own and _rank(column) == _rank(own) and _repeats(own, column):
                column.role = f"the {role} again"
            elif column.values and "onset" not in table.given:
                column.role, doubtful[column] = "other times, not used", role
    if doubtful:
        other = {role: column for column, role in reversed(doubtful.items())}
        remark(
            table.source,
            f"took the times in {listing(span.roles.values())}, and not those in "
            f"{listing(doubtful, 6)}. Choose with "
            f"{table.option(**span.roles if 'onset' not in other else other)}.",
        )


def _check_units(table: Table, span: Span) -> None:
    counted = [column for column in span.roles.values() if not column.mostly(clock.read)]
    for column in counted:
        if column.time.unit is None and column.time.unknown:
            raise InputError(
                f"{table.source}: the unit of the column {column} is not understood. Title it "
                "with (s), (ms), (min), (h) or (samples)."
            )
        if column.time.unit is None and span.onset.time.unit not in (None, 1):
            raise InputError(
                f"{table.source}: {span.onset} has a unit, but {column} has none. Add it."
            )


def _choose(table: Table, found: dict[str, list[Column]]) -> list[Span]:
    named = {role: column for role in ("onset", *_EXTENTS) if (column := table.named(role))}
    for role in _EXTENTS:
        if role in table.given or len(named) > ("onset" in named):
            found = found | {role: [named[role]] if role in named else []}
    onsets = [c for c in found["onset"] if c.time.scope not in ("other", "recording")]
    if "onset" not in named and not onsets:
        return [_guess(table)]
    if not named and (spans := _numbered(table, found)):
        return spans
    beside = {
        role: min(found[role], key=lambda c: (_rank(c), c.time.word != "offset", _form(c)))
        for role in _EXTENTS
        if found[role]
    }
    onset = named.get("onset") or _best(table, "onset", onsets, dict(list(beside.items())[-1:]))
    if named.keys() - {"onset"}:
        return [Span(**named | {"onset": onset})]
    if table.has_header:
        return [_span(table, onset, found)]
    return [Span(onset)]


def _holds_zones(column: Column) -> bool:
    is_initials = column.topic in ("rater", "subject", "file", "aside")
    return not is_initials and column.mostly(clock.NAMED_ZONE.fullmatch)


def find_times(table: Table) -> TimeColumns:
    found = _candidates(table)
    if "onset" not in table.given:
        _set_apart(found)
    times = TimeColumns(_choose(table, found))
    for span in times.spans:
        _check_units(table, span)
        for role, column in span.roles.items():
            column.role = role
    for column in table.free():
        key = tables.column_key(column.title)
        if key == "datetime" and len(column.values) <= 1:  # as SzCORE has it
            column.role, times.start = "the recording's start", column
        elif key == "recordingduration" and column.time.unit is None:
            column.role, times.length = "the recording's duration", column
        elif re.fullmatch("(time)?units?", key):
            column.role = "unit"
            times.units.append(column)
        elif key in ("timezone", "tz", "utcoffset") or _holds_zones(column):
            column.role, times.zone = "time zone", column
    if dates := [column for column in found["date"] if not column.role]:
        times.date = min(dates, key=_rank)
        times.date.role = "date"
    _explain_others(table, times, found)
    return times
