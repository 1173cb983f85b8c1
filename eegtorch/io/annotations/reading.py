"""The one entry to every annotation format, and SzCORE's table as the output."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from eegtorch.core.errors import InputError, listing
from eegtorch.core.storage import write_table
from eegtorch.io import formats, tables
from eegtorch.io.annotations import corpora
from eegtorch.io.annotations.event_times import Frame
from eegtorch.io.annotations.marks import Annotations, Mark, find_seizures
from eegtorch.io.annotations.tabular.owners import Target
from eegtorch.io.annotations.tabular.sharing import Reader, SharedTable
from eegtorch.io.events import Event
from eegtorch.io.packed import UnpackedCopy
from eegtorch.io.reader import open_recording
from eegtorch.io.readers.edf import EdfFile
from eegtorch.io.readers.mne_raw import marks_of, using_mne
from eegtorch.io.recording import ReadOptions, Recording

SZCORE_COLUMNS = (
    "onset",
    "duration",
    "eventType",
    "confidence",
    "channels",
    "dateTime",
    "recordingDuration",
)


def own_annotations(recording: Recording) -> Annotations:
    facts = (recording.duration, recording.start_time, recording.ignored, recording.unpaired)
    return Annotations(list(recording.events), *facts)


def _read_edf(path: Path, options: ReadOptions) -> Annotations:
    copy = UnpackedCopy(path) if formats.is_gzip(path) else None
    file = EdfFile(copy.path if copy else path)
    starts, marks = file.annotations()
    last = starts[-1] if starts else (file.records - 1) * file.seconds
    found = find_seizures(marks, path, options.seizure_words)
    duration = last + file.seconds if file.signals else None
    return replace(found, duration=duration, start_time=file.start_time)


def _read_listed(
    path: Path, recording: str | None, frame: Callable[[], Frame]
) -> tuple[list[Mark], float | None]:
    files = corpora.read_summary(path)
    only = next(iter(files.values())) if len(files) == 1 and recording is None else None
    if (listed := only or corpora.look_up(files, recording or "")) is None:
        raise InputError(
            f"{path} does not list {recording or 'just one recording'}, but {listing(files, 5)}. "
            "Name the recording's file as the list does."
        )
    return listed.marks(frame), listed.duration


def _read_other(
    path: Path, recording: str | None, options: ReadOptions, frame: Callable[[], Frame]
) -> Annotations:
    """Any annotations that are no table."""
    if formats.suffix(path) in formats.EDF:
        return _read_edf(path, options)
    if formats.suffix(path) == ".fif" and formats.stem(path).endswith("annot"):
        with using_mne(path) as mne:
            saved = mne.read_annotations(path)
        found = find_seizures(marks_of(saved), path, options.seizure_words)
        return found.counted_from(saved.orig_time and frame().lead(saved.orig_time))
    if formats.suffix(formats.header_of(path)) in formats.MNE:
        return own_annotations(open_recording(path, options))
    lines = tables.read_lines(path)
    if corpora.is_summary(lines):
        marks, duration = _read_listed(path, recording, frame)
        return replace(find_seizures(marks, path, None), duration=duration)
    return find_seizures(corpora.seizeit_marks(path, lines) or (), path, options.seizure_words)


def open_table(path: Path, options: ReadOptions, targets: Sequence[Target]) -> SharedTable | None:
    """None for annotations in any other format."""
    if not path.is_file():
        raise InputError(f"The annotation file {path} does not exist.")
    if formats.suffix(formats.header_of(path)) in (*formats.EDF, *formats.MNE):
        return None
    sheets = tables.read_sheets(path)
    if lines := sheets.get(""):
        if corpora.is_summary(lines) or corpora.seizeit_marks(path, lines) is not None:
            return None
        sheets = {"": corpora.titled_tse(lines) or lines}
    return SharedTable(sheets, path, options, targets)


def open_annotations(path: Path, options: ReadOptions, targets: Sequence[Target]) -> list[Reader]:
    """A reader for each of the recordings that share an annotation file."""
    if table := open_table(path, options, targets):
        return table.readers()
    return [functools.partial(_read_other, path, t.path.name, options) for t in targets]


def read_annotations(
    path: Path,
    recording: str | None = None,
    options: ReadOptions | None = None,
    frame: Callable[[], Frame] = Frame,
) -> Annotations:
    """Read any annotation file, or the annotations in a recording.

    Args:
        recording: The file name to look up in a summary or table of several recordings.
        frame: Gives the recording's rate and start, for times in samples or of the day.
    """
    options, frame = options or ReadOptions(), functools.cache(frame)
    if recording is not None:
        return open_annotations(path, options, [Target(Path(recording), recording)])[0](frame)
    if table := open_table(path, options, ()):
        return table.whole()(frame)
    return _read_other(path, None, options, frame)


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
