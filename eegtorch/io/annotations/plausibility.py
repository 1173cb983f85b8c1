"""Checks of annotated seizures against what seizures are like: most last from 10 s to 5 min."""

from collections import defaultdict
from collections.abc import Iterable

from eegtorch.core.errors import listing
from eegtorch.io.annotations.marks import Annotations
from eegtorch.io.events import Event
from eegtorch.io.remarks import remark

_SHORT, _USUAL, _LONG = 1.0, 300.0, 600.0  # seconds
_NEARLY_ALL = 0.9


def _named(events: Iterable[Event], found: Annotations) -> str:
    places = ((event, found.places.get(event.onset)) for event in events)
    return listing((f"{e.onset:g}–{e.end:g} s" + f" ({p})" * bool(p) for e, p in places), 3)


def has_long(found: Annotations) -> bool:
    return any(event.duration >= _NEARLY_ALL * _USUAL for event in found.events)


def check_lengths(found: Annotations, source: object, length: float | None) -> None:
    """``length`` is the recording's. It matters only if ``has_long`` is true."""
    total = length or found.duration or 0
    filling = [e for e in found.events if total >= _USUAL and e.duration >= _NEARLY_ALL * total]
    short = [event for event in found.events if 0 < event.duration < _SHORT]
    faults = {
        "covers nearly all of its recording": filling,
        "lasts over 10 min": [e for e in found.events if e.duration > _LONG and e not in filling],
        "lasts under a second": short if found.columns else [],  # a table's unit may be wrong
    }
    for fault, events in faults.items():
        if events:
            advice = "Check its times and their unit, and that no mark is missing."
            remark(source, f"a seizure {fault}: {_named(events, found)}. {advice}")


def check_repeats(recordings: Iterable[tuple[str, object, Annotations]]) -> None:
    """Takes each recording's name, the source of its annotations, and those.

    Clips that start with their seizure, and are cut to one length, rightly have the same times.
    """
    having = defaultdict(list)
    for name, source, found in recordings:
        for event in found.events:
            if event.onset > 0 and event.duration:
                having[round(event.onset, 2), round(event.end, 2)].append((name, source, found))
    repeated = {span: owners for span, owners in having.items() if len(owners) > 1}
    if repeated:
        (onset, _), owners = next(iter(repeated.items()))
        _, source, found = owners[0]
        event = min(found.events, key=lambda event: abs(event.onset - onset))
        is_shared = source == owners[1][1]
        is_unowned = bool(found.columns) and not {"file", "labels"} & {
            role for _, role in found.columns
        }
        unused = [repr(title) for title, role in found.columns if "not used" in role]
        such = f" such as {listing(unused, 4)}" * bool(unused)
        remark(
            source,
            f"the seizure at {_named([event], found)} has the same times in "
            f"{listing((name for name, _, _ in owners), 4)}"
            + f", and {len(repeated) - 1} more repeat likewise" * (len(repeated) > 1)
            + ". Check that each recording has its own annotations."
            + f" If a column{such} says whose each row is, name it with --columns file=COLUMN."
            * (is_shared and is_unowned),
        )
