"""Seizure times from BIDS and SzCORE tables, plain tables, EDF+ and CHB-MIT summaries."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from eegtorch.core.errors import InputError, listing, warn
from eegtorch.core.storage import write_table
from eegtorch.io import tables
from eegtorch.io.edf import EdfFile
from eegtorch.io.events import Event, merge, names_seizure
from eegtorch.io.recording import MAX_SECONDS


def _spellings(*words: str) -> tuple[str, ...]:
    return tuple(
        f"{prefix}{word}{time}{unit}"
        for word in words
        for prefix in ("", "seizure", "sz")
        for time in ("", "time")
        for unit in ("", "s", "sec", "seconds")
    )


_ONSET = _spellings("onset", "start", "begin")
_DURATION = _spellings("duration", "length")
_END = _spellings("end", "stop", "offset")
_TYPE = ("eventtype", "trialtype", "type", "label", "event", "description", "annotation")
_KNOWN_BACKGROUND = {"bckg", "impd", "background", "0", "n/a"}
SZCORE_COLUMNS = (
    "onset",
    "duration",
    "eventType",
    "confidence",
    "channels",
    "dateTime",
    "recordingDuration",
)


@dataclass(frozen=True)
class Annotations:
    events: list[Event]  # seizures only, sorted and joined
    duration: float | None = None  # of the recording, where the file states it


def _seconds(table: tables.Table, column: str, lines: Iterable[int]) -> dict[int, float]:
    columns = (*_ONSET, *_DURATION, *_END, "recordingduration")
    cells = [row[key] for row in table.rows.values() for key in row if key in columns]
    mark = tables.decimal_mark(cells, table.path)
    unit = re.search(r"[(\[](ms|min|h)[)\]]", table.titles[column].lower())
    factor = {"ms": 1e-3, "min": 60, "h": 3600}[unit[1]] if unit else 1
    values = {}
    for line in lines:
        cell = table.rows[line][column]
        try:
            clock = tables.clock_seconds(cell)
            values[line] = factor * tables.number(cell, mark) if clock is None else clock
        except ValueError:
            values[line] = math.nan
        if not abs(values[line]) <= MAX_SECONDS:
            raise InputError(
                f"{table.path}, line {line}: {table.titles[column]} is {cell!r}. "
                "Give a time in seconds, of at most 366 days."
            )
    return values


def _seizure_lines(table: tables.Table) -> list[int]:
    if (kind := table.column(*_TYPE)) is None:
        return list(table.rows)
    labels = {line: row[kind] for line, row in table.rows.items()}
    lines = [line for line, label in labels.items() if label == "1" or names_seizure(label)]
    others = {label.lower() for label in labels.values()} - _KNOWN_BACKGROUND
    if others and not lines:
        warn(
            f"{table.path} marks no seizure, only {listing(map(repr, sorted(others)), 5)}. "
            "A seizure's type is 'sz', 'sz_...', 'seizure' or 'ictal'."
        )
    return lines


def _read_table(path: Path) -> Annotations:
    table = tables.read_table(path, _ONSET, _DURATION + _END)
    lines = _seizure_lines(table)
    onsets = _seconds(table, table.column(*_ONSET) or "", lines)
    extent = table.column(*_DURATION, *_END) or ""
    events = []
    for line, value in _seconds(table, extent, lines).items():
        duration = value if extent in _DURATION else value - onsets[line]
        if duration < 0:
            raise InputError(f"{path}, line {line}: the event ends before it starts.")
        events.append(Event(onsets[line], duration))
    stated = [
        line
        for line, row in table.rows.items()
        if row.get("recordingduration", "").lower() not in tables.MISSING
    ]
    total = _seconds(table, "recordingduration", stated[:1])[stated[0]] if stated else None
    return Annotations(merge(events), total)


def read_chbmit_summary(path: Path) -> dict[str, list[Event]]:
    """The seizures of each file that a ``chbNN-summary.txt`` lists."""
    _, *blocks = re.split(r"(?im)^\s*File\s+Name\s*:", "\n".join(tables.read_lines(path)))
    files = {}
    for block in blocks:
        name = block.strip().partition("\n")[0].strip()
        starts, ends = (
            [
                float(t)
                for t in re.findall(rf"(?i)Seizure[\s\d]+{edge}\s+Time\s*:\s*(\d+\.?\d*)", block)
            ]
            for edge in ("Start", "End")
        )
        stated = re.search(r"(?i)Number\s+of\s+Seizures\s+in\s+File\s*:\s*(\d+)", block)
        count = int(stated[1]) if stated else len(starts)
        events = [Event(start, end - start) for start, end in zip(starts, ends, strict=False)]
        if not count == len(starts) == len(ends) or any(event.duration < 0 for event in events):
            raise InputError(
                f"{path}: {name} should have {count} seizures, but has the starts "
                f"[{listing(starts)}] and the ends [{listing(ends)}]. Mend the summary."
            )
        files[name] = merge(events)
    if not files:
        raise InputError(f"{path} is no CHB-MIT summary: it has no 'File Name:' line.")
    return files


def is_chbmit_summary(path: Path) -> bool:
    return path.name.lower().endswith("summary.txt")


def read_annotations(path: Path, recording: str | None = None) -> Annotations:
    """Read any annotation file. ``recording`` is the file name to look up in a summary."""
    if not path.is_file():
        raise InputError(f"The annotation file {path} does not exist.")
    if path.suffix.lower() in (".edf", ".bdf"):
        file = EdfFile(path)
        starts, events = file.annotations()
        last = starts[-1] if starts else (file.records - 1) * file.seconds
        return Annotations(events, last + file.seconds if file.signals else None)
    if not is_chbmit_summary(path):
        return _read_table(path)
    files = read_chbmit_summary(path)
    if recording not in files:
        raise InputError(f"{path} does not list {recording}, only {listing(files, 5)}.")
    return Annotations(files[recording])


def write_szcore(
    path: Path, events: Sequence[Event], duration: float, start_time: datetime | None = None
) -> None:
    """Write seizures as an SzCORE TSV. With none, one 'bckg' row covers the recording."""
    when = start_time.strftime("%Y-%m-%d %H:%M:%S") if start_time else "n/a"
    # Rounding must not reach the next whole second, which SzCORE's evaluator compares.
    total = min(round(duration, 2), math.floor(duration + 1e-9) + 0.99)
    rows = []
    for event in events or [Event(0.0, total)]:
        onset, end = round(event.onset, 2), min(round(event.end, 2), total)
        confidence = "n/a" if event.confidence is None else f"{event.confidence:.2f}"
        kind = "sz" if events else "bckg"
        channels = ",".join(event.channels) or "n/a"
        rows.append(
            [f"{onset:.2f}", f"{end - onset:.2f}", kind, confidence, channels, when, f"{total:.2f}"]
        )
    write_table(path, SZCORE_COLUMNS, rows, delimiter="\t")
