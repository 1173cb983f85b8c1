"""From rows of time, length and text to seizures. Every format's annotations pass through here."""

import bisect
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import NamedTuple

from eegtorch.core.errors import listing
from eegtorch.io.annotations import wording
from eegtorch.io.events import Event, merge
from eegtorch.io.remarks import remark

WORDS_OPTION = "--seizure-words WORD,... (data.seizure_words=[WORD,...] in training)"
BACKGROUND = {"bckg", "background", "0"}
_INSTANT = 0.1  # seconds; BrainVision and EEGLAB give a mere point the length of one sample
_NOMINAL = 2.0  # up to this, the length of a start or an end mark is not the seizure's
_SAME_MOMENT = 10.0  # a bare mention any earlier than a start is about something else
_LEAD = 60.0  # how far a start mark may precede the same seizure, marked with its length
_NEAR = 300.0  # differently worded starts this close, such as clinical and EEG, are one seizure's
_BARE = (5.0, 600.0)  # how far apart an onset and an end are, if neither says of what


class Mark(NamedTuple):
    onset: float
    duration: float
    text: str
    place: str = ""  # in a table, such as 'line 3'


@dataclass(frozen=True)
class Annotations:
    events: list[Event]  # seizures only, sorted and joined; one with no end has no length
    duration: float | None = None  # of the recording, where the file states it
    start_time: datetime | None = None  # likewise
    ignored: Mapping[str, int] = field(default_factory=dict)  # how often each other text occurs
    unpaired: Sequence[str] = ()  # the starts with no end, and the ends with no start
    places: Mapping[float, str] = field(default_factory=dict)  # each seizure's row, by its onset
    columns: Sequence[tuple[str, str]] = ()  # a table's titles, each with its role

    def counted_from(self, zero: float | None) -> "Annotations":
        """With times that count from so many seconds later."""
        if not zero:
            return self
        events = [replace(event, onset=event.onset - zero) for event in self.events]
        return replace(self, events=events, places={t - zero: p for t, p in self.places.items()})


def counted(counts: Mapping[str, int], limit: int = 12) -> str:
    return listing((f"{text[:60]!r} ({n:,})" for text, n in Counter(counts).most_common()), limit)


def described(columns: Iterable[tuple[str, str]]) -> str:
    return listing((f"{title} ({role})" for title, role in columns), 16)


def _alike(one: Mark, other: Mark) -> bool:
    return len({re.sub(r"[\W\d_]", "", mark.text.lower()) for mark in (one, other)}) == 1


class _Pairing:
    """Takes seizure marks in the order of time."""

    def __init__(self) -> None:
        self.events: list[Event] = []
        self.unpaired: list[Mark] = []
        self.waiting: list[Mark] = []  # the marks of a seizure that has not ended yet
        self.worded = False  # whether one of them says that it is a start
        self.sized: Mark | None = None  # the last start with a length, which an end may overrule
        self.ended: Mark | None = None

    def takes_as_end(self, mark: Mark) -> bool:
        """'Seizure, ends with a cough' with a length of its own is a whole seizure."""
        start = self.sized
        return mark.duration <= _NOMINAL or (start is not None and start.duration == mark.duration)

    def awaits(self, end: Mark) -> bool:
        """Whether an end that does not say of what is this seizure's. 'EEG end' may follow one."""
        if self.waiting:
            return end.onset - self.waiting[0].onset <= _BARE[1]
        last = self.ended
        if last is None or _alike(end, last) or end.onset - last.onset > _LEAD:
            return False
        return bool(re.search(r"(?i)clin|[a-z]\d", last.text))  # clinically, or at one contact

    def start(self, mark: Mark, worded: bool) -> None:
        """``worded`` is false for a bare mention, which inside a seizure is only a comment."""
        if self.waiting:
            gap = mark.onset - self.waiting[0].onset
            reach = _NEAR if self.worded else _SAME_MOMENT
            if (_alike(mark, self.waiting[0]) and gap > _NOMINAL) or (worded and gap > reach):
                self.give_up()
        self.worded = worded or (self.worded and bool(self.waiting))
        self.waiting.append(mark)
        self.sized = None

    def whole(self, mark: Mark, worded: bool) -> None:
        self.events.append(Event(mark.onset, mark.duration))
        self.sized = mark if worded or mark.duration <= _NOMINAL else None

    def end(self, mark: Mark) -> None:
        last = self.ended
        again = last and not _alike(mark, last) and mark.onset - last.onset <= _NEAR
        if first := next(iter(self.waiting), None) or self.sized or (last if again else None):
            self.events.append(Event(first.onset, mark.onset - first.onset))
        else:
            self.unpaired.append(mark)
        self.waiting, self.sized, self.ended = [], None, mark

    def give_up_before(self, moment: float) -> None:
        """A new seizure is marked, so one that started long before it has no end."""
        if self.waiting[-1].onset < moment:
            self.give_up()

    def give_up(self) -> None:
        self.unpaired += self.waiting
        self.waiting = []


def _outside(marks: list[Mark], events: list[Event]) -> list[Mark]:
    onsets = [event.onset - _NOMINAL for event in events]
    places = (bisect.bisect(onsets, mark.onset) - 1 for mark in marks)
    pairs = zip(marks, places, strict=True)
    return [mark for mark, i in pairs if i < 0 or mark.onset > events[i].end + _NOMINAL]


def _in_order(marks: Iterable[Mark], words: Sequence[str] | None) -> list[Mark]:
    """Where one seizure ends just as the next starts, the end comes first."""
    return sorted(marks, key=lambda mark: (mark.onset, wording.role(mark.text, words) != "end"))


def _bare_onsets(marks: list[Mark], words: Sequence[str] | None) -> set[Mark]:
    """The marks that just say 'onset', and that an end follows after a seizure's time."""
    found, end, later = set(), None, list[Mark]()
    for mark in reversed(marks):
        role = wording.role(mark.text, words)
        if (role or wording.edge(mark.text)) == "end":
            end, later = mark, []
        elif end and role is None and mark.duration <= _NOMINAL and wording.is_onset(mark.text):
            if _BARE[0] <= end.onset - mark.onset <= _BARE[1] and not any(
                _alike(mark, other) for other in later
            ):
                found.add(mark)
            later.append(mark)
    return found


def _pair(
    marks: list[Mark], bare: set[Mark], words: Sequence[str] | None
) -> tuple[_Pairing, Counter[str]]:
    pairing, ignored = _Pairing(), Counter[str]()
    lengths = Counter(mark.duration for mark in marks if wording.role(mark.text, words) == "end")
    for mark in marks:
        role = "start" if mark in bare else wording.role(mark.text, words)
        if role is None and wording.edge(mark.text) == "end" and pairing.awaits(mark):
            role = "end"
        if role == "seizure" and pairing.waiting and wording.is_bare(mark.text, words):
            pairing.give_up_before(mark.onset - (_NEAR if mark.duration <= _NOMINAL else _LEAD))
        if role is None:
            ignored[mark.text.strip() or "(no type)"] += 1
        elif role == "end" and pairing.takes_as_end(mark):
            pairing.end(mark)
        elif mark.duration <= (_NOMINAL if role == "start" else _INSTANT):
            pairing.start(mark, role == "start")
        elif pairing.waiting and mark.duration <= _NOMINAL and mark.duration in lengths:
            pairing.start(mark, False)
        else:
            pairing.whole(mark, role == "start")
    pairing.give_up()
    return pairing, ignored


def _asides(marks: list[Mark], words: Sequence[str] | None) -> set[Mark]:
    """What people said during or around a seizure that has marks of its own."""
    said = {m for m in marks if m.duration <= _NOMINAL and wording.is_reported(m.text)}
    if not (said := {mark for mark in said if wording.names_seizure(mark.text, words)}):
        return said
    others = [mark for mark in marks if mark not in said]
    events = _pair(others, _bare_onsets(others, words), words)[0].events
    return {m for m in said if any(e.onset - _LEAD <= m.onset <= e.end + _NEAR for e in events)}


def _say_doubts(
    events: list[Event],
    named: list[Mark],
    bare: set[Mark],
    source: object,
    words: Sequence[str] | None,
) -> None:
    """``named`` are the marks that speak of a seizure, in the order of time."""
    doubtful = Counter(mark.text for mark in named if wording.is_doubtful(mark.text))
    unnamed, onsets = Counter[str](), [mark.onset for mark in named]
    for event in events:
        own = named[bisect.bisect_left(onsets, event.onset) : bisect.bisect(onsets, event.end)]
        if not own:
            unnamed.update(m.text for m in sorted(bare) if event.onset <= m.onset <= event.end)
        elif own[0].onset == event.onset and not wording.is_described(own[0].text, words):
            later = (m.text for m in own if m.onset > event.onset + _SAME_MOMENT)
            if any(wording.is_bare(t, words) and wording.role(t, words) != "end" for t in later):
                text = (
                    f"joined {own[0].text[:60]!r}, from {event.onset:g} s, with a seizure that is"
                )
                remark(
                    source, f"{text} marked inside it. If it is no seizure, remove or reword it."
                )
    if unnamed:
        remark(source, f"took {counted(unnamed)} for the start of a seizure, though none says so.")
    if doubtful:
        remark(source, f"counted as seizures, though worded with doubt: {counted(doubtful)}.")


def find_seizures(
    marks: Iterable[Mark], source: object, words: Sequence[str] | None
) -> Annotations:
    marks = _in_order(marks, words)
    asides = _asides(marks, words)
    marks = [mark for mark in marks if mark not in asides]
    bare = _bare_onsets(marks, words)
    pairing, ignored = _pair(marks, bare, words)
    events = merge(event for event in pairing.events if event.duration > 0)
    ignored.update(mark.text.strip() for mark in _outside(sorted(asides), events))
    lone = _outside(pairing.unpaired, events)
    unpaired = [f"{mark.text[:60]!r} at {mark.onset:g} s" for mark in lone]
    if unpaired:
        remark(
            source,
            f"a seizure has no end or no start: {listing(unpaired, 5)}. Add the missing mark, "
            "or a duration.",
        )
    counting = [mark for mark in marks if wording.names_seizure(mark.text, words)]
    _say_doubts(events, sorted([*counting, *asides]), bare, source, words)
    return Annotations(
        merge([*events, *(Event(mark.onset, 0.0) for mark in lone)]),
        ignored={text: n for text, n in ignored.items() if text.lower() not in BACKGROUND},
        unpaired=unpaired,
        places={m.onset: m.place or repr(m.text[:60]) for m in (*bare, *reversed(counting))},
    )
