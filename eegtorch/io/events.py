"""A stretch of time with a label, and the rules that make a list of them tidy."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from eegtorch.io.remarks import remark


@dataclass(frozen=True)
class Event:
    """A seizure, marked in a file or found by a model.

    Attributes:
        onset: Its start, in seconds from the start of the recording.
        duration: Its length in seconds.
        confidence: A model's probability for it, or None for an annotation that gives none.
        channels: The channels that carried it, strongest first, if the model names them.
    """

    onset: float
    duration: float
    confidence: float | None = None
    # Those that carried it, strongest first. Not in the repr, which stored runs' digests include.
    channels: tuple[str, ...] = field(default=(), repr=False)

    @property
    def end(self) -> float:
        """Its end, in seconds from the start of the recording."""
        return self.onset + self.duration


def merge(events: Iterable[Event], gap: float = 0.0) -> list[Event]:
    """Sort events, and join those that overlap or lie at most ``gap`` seconds apart."""
    merged: list[Event] = []
    for event in sorted(events, key=lambda event: event.onset):
        if merged and event.onset <= merged[-1].end + gap:
            last = merged[-1]
            merged[-1] = replace(last, duration=max(last.end, event.end) - last.onset)
        else:
            merged.append(event)
    return merged


def clip(events: Iterable[Event], duration: float, source: object) -> list[Event]:
    """Merge events and cut them to a recording's length, with a warning for each that was cut."""
    kept = []
    for event in merge(events):
        onset, end = max(event.onset, 0.0), min(event.end, duration)
        if event.onset < 0 or event.end > duration + 0.011:  # tables round to two decimals
            remark(
                source,
                f"the event at {event.onset:g}–{event.end:g} s reaches outside the "
                f"recording of {duration:g} s, and was {'clipped' if end > onset else 'dropped'}.",
            )
        if (onset, end) == (event.onset, event.end):
            kept.append(event)
        elif end > onset:
            kept.append(replace(event, onset=onset, duration=end - onset))
    return kept
