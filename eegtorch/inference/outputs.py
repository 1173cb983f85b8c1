"""The three files that a prediction leaves: events, windows and a report."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from eegtorch.core.errors import InputError, listing, note
from eegtorch.core.exhibits import Excerpt, Timeline
from eegtorch.core.storage import write_table
from eegtorch.evaluation.detection import stretches
from eegtorch.evaluation.page import Page
from eegtorch.evaluation.tables import SIMULATED
from eegtorch.inference.scanner import Prediction, Scanner
from eegtorch.io.annotations import write_szcore
from eegtorch.io.events import Event

_MOST_TRACES = 20
_MOST_CHANNELS = 32
_CONTEXT, _LONGEST_TRACE = 10.0, 120.0  # seconds


def _clock(seconds: float) -> str:
    return f"{seconds // 3600:.0f}:{seconds % 3600 // 60:02.0f}:{seconds % 60 // 1:02.0f}"


def _timeline(scanner: Scanner, result: Prediction) -> Timeline:
    raw = result.probabilities[:, -1]
    smoothed = scanner.detection.smooth(result.start_s, raw, result.stride_s)
    breaks = [run.start for run in stretches(result.start_s, result.stride_s)][1:]
    time = result.start_s + result.window_s / 2
    curves = (np.insert(curve, breaks, np.nan) for curve in (raw, smoothed))
    return Timeline(
        "Seizure probability",
        np.insert(time, breaks, time[breaks]),
        next(curves),
        next(curves),
        scanner.detection.threshold,
        [(event.onset, event.end) for event in result.events],
        result.duration_s,
    )


def _excerpts(scanner: Scanner, result: Prediction) -> Iterator[Excerpt]:
    derivation, sfreq = scanner.derivation, scanner.derivation.source.sfreq
    surest = sorted(result.events, key=lambda event: -(event.confidence or 0))[:_MOST_TRACES]
    for number, event in enumerate(result.events, 1):
        if event in surest:
            start = round(max(0, event.onset - _CONTEXT) * sfreq)
            end = min(event.end + _CONTEXT, start / sfreq + _LONGEST_TRACE, result.duration_s)
            values = derivation.read(start, round(end * sfreq))[:_MOST_CHANNELS]
            title, names = (
                f"Event {number} at {_clock(event.onset)}",
                derivation.names[:_MOST_CHANNELS],
            )
            yield Excerpt(title, values, names, sfreq, start / sfreq, (event.onset, event.end))


def _event_rows(events: Sequence[Event]) -> list[list[str]]:
    rows = [
        [str(i), _clock(e.onset), f"{e.onset:.1f}", f"{e.duration:.1f}", f"{e.confidence:.2f}"]
        for i, e in enumerate(events, 1)
    ]
    return [["event", "at", "onset, s", "duration, s", "confidence"], *rows]


def _report(scanner: Scanner, result: Prediction, remarks: Sequence[str]) -> Page:
    source, model = scanner.derivation.source, scanner.model
    page = Page(f"{len(result.events)} seizure(s) found in {Path(source.name).name}")
    for remark in [SIMULATED] * (model.simulated or source.simulated) + list(remarks):
        page.notice(remark)
    rules = listing(
        f"{key.replace('_', ' ')} {v:g}" for key, v in asdict(scanner.detection).items()
    )
    page.paragraph(
        f"{_clock(result.duration_s)} of {listing(scanner.derivation.names, 8)} at "
        f"{source.sfreq:g} Hz, in {len(result.start_s):,} windows of {result.window_s:.3g} s. "
        f"Positive class: {model.classes[-1]}. Events: {rules} (times in seconds)."
    )
    if len(result.start_s):
        page.show(_timeline(scanner, result))
    if result.events:
        page.table(_event_rows(result.events))
        some = f" (the {_MOST_TRACES} most confident)" * (len(result.events) > _MOST_TRACES)
        page.heading(f"The EEG around each event, unfiltered{some}")
        for excerpt in _excerpts(scanner, result):
            page.show(excerpt)
    return page


@dataclass(frozen=True)
class Outputs:
    folder: Path
    stem: str

    def path(self, suffix: str) -> Path:
        return self.folder / f"{self.stem}_{suffix}"

    def claim(self) -> None:
        """Annotations beside a recording have the very name of our events file."""
        if not (events := self.path("events.tsv")).exists():
            return
        if not self.path("windows.csv").exists():
            raise InputError(
                f"{events} exists and is no earlier prediction, so it may hold your annotations. "
                "Choose another --out."
            )
        note(f"Replacing the earlier prediction {events}.")

    def write(self, scanner: Scanner, remarks: Sequence[str]) -> Prediction:
        source = scanner.derivation.source
        result = scanner.result(source.samples)
        header = ["start_s", "end_s", "predicted", *(f"p_{name}" for name in result.classes)]
        times, p = result.start_s, result.probabilities.astype(np.float64)
        numbers = np.column_stack([times, times + result.window_s, p]).round(8)
        rows = (
            [*row[:2], result.classes[best], *row[2:]]
            for row, best in zip(map(np.ndarray.tolist, numbers), p.argmax(1), strict=True)
        )
        write_table(self.path("windows.csv"), header, rows)
        write_szcore(self.path("events.tsv"), result.events, result.duration_s, source.start_time)
        _report(scanner, result, remarks).save(self.path("report.html"))
        return result
