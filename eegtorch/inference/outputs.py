"""The files that a prediction leaves: events, annotations, windows and pages."""

import csv
import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eegtorch.core.errors import InputError, listing, note
from eegtorch.core.storage import atomic, write_table
from eegtorch.evaluation.index import Row, timeline
from eegtorch.evaluation.review import ReviewPage, stated_digests
from eegtorch.evaluation.tables import SIMULATED
from eegtorch.inference.scanner import Prediction, Scanner
from eegtorch.io import formats
from eegtorch.io.annotations.reading import write_szcore
from eegtorch.io.annotations.viewers import write_edf_annotations
from eegtorch.io.folders import Contents, find_recordings


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _write_windows(path: Path, result: Prediction) -> None:
    header = ["start_s", "end_s", "predicted", *(f"p_{name}" for name in result.classes)]
    times, p = result.start_s, result.probabilities.astype(np.float64)
    numbers = np.column_stack([times, times + result.window_s, p]).round(8)
    rows = (
        [*row[:2], result.classes[best], *row[2:]]
        for row, best in zip(map(np.ndarray.tolist, numbers), p.argmax(1), strict=True)
    )
    write_table(path, header, rows)


@dataclass(frozen=True)
class Outputs:
    folder: Path
    stem: str

    @property
    def events(self) -> Path:
        return self.folder / f"{self.stem}_events.tsv"

    @property
    def annotations(self) -> Path:
        return self.folder / f"{self.stem}_annotations.edf"

    @property
    def windows(self) -> Path:
        return self.folder / f"{self.stem}_windows.csv"

    @property
    def report(self) -> Path:
        return self.folder / f"{self.stem}_report.html"

    def _is_ours(self, file: Path) -> bool:
        """Whether a file is just as an earlier prediction left it, by the word of its report."""
        if not self.report.exists():
            return False
        if (digests := stated_digests(self.report)) is None:
            return file == self.events and self.windows.exists()
        return _digest(file) in digests

    def claim(self) -> None:
        """Users' annotations, and a review's download, have the very names of our files."""
        present = [file for file in (self.events, self.annotations) if file.exists()]
        for file in present:
            if not self._is_ours(file):
                raise InputError(
                    f"{file} exists and is not as an earlier prediction left it, so "
                    "it may hold your annotations. Choose another --out, or move it away."
                )
        if present:
            note(f"Replacing the earlier prediction {present[0]}.")

    def write(self, scanner: Scanner, remarks: Sequence[str]) -> Row:
        """Returns the recording's row for the folder's index."""
        source = scanner.derivation.source
        result = scanner.result(source.samples)
        notices = [SIMULATED] * (scanner.model.simulated or source.simulated) + [*remarks]
        if result.bad_channels:
            bad = (f"{name} for {s:,.0f} s" for name, s in result.bad_channels.items())
            notices.append(f"Bad channels were set aside: {listing(bad)}.")
            note(f"{source.name}: {notices[-1]}")
        # These two land right after the report that vouches for them, or not at all.
        with atomic(self.events) as events, atomic(self.annotations) as annotations:
            write_szcore(events, result.events, result.duration_s, source.start_time)
            write_edf_annotations(annotations, result.events, source.start_time, result.model)
            with events.open(encoding="utf-8", newline="") as file:
                table = list(csv.reader(file, delimiter="\t"))
            _write_windows(self.windows, result)
            average = scanner.model.preprocessor.montage == "average"
            ReviewPage(
                scanner.derivation.average_referenced() if average else scanner.derivation,
                scanner.detection,
                result.events,
                result.start_s,
                result.probabilities[:, -1],
                result.window_s,
                result.stride_s,
                model=result.model,
                positive=result.classes[-1],
                notices=notices,
                table=table,
                table_name=self.events.name,
                digests=[_digest(events), _digest(annotations)],
            ).save(self.report)
        p = scanner.detection.smooth(result.start_s, result.probabilities[:, -1], result.stride_s)
        duration, found = result.duration_s, result.events
        drawing = timeline(result.start_s + result.window_s / 2, p, found, duration)
        name = Path(source.name)
        return Row(name, self.report, duration, found, result.bad_channels, drawing, notices)


def _without(contents: Contents, out: Path) -> Contents:
    def inside(path: Path) -> bool:
        return path.parent.resolve().is_relative_to(out)

    others = {kind: [p for p in paths if not inside(p)] for kind, paths in contents.others.items()}
    others["recordings under --out"] = list(filter(inside, contents.recordings))
    recordings = [path for path in contents.recordings if not inside(path)]
    return Contents(recordings, {kind: paths for kind, paths in others.items() if paths})


def is_folder(path: Path) -> bool:
    """Of recordings. Some formats make a folder of one."""
    return path.is_dir() and formats.suffix(path) not in formats.FOLDERS


def destinations(path: Path, out: Path, columns: str | None = None) -> list[tuple[Path, Outputs]]:
    """The recording, or each one in a folder, with where its results go.

    A folder's tree is mirrored, and its BIDS recordings give the names of BIDS events files.
    """
    if not is_folder(path):
        return [(path, Outputs(out, formats.stem(path)))]
    contents = find_recordings(path, columns)
    if not path.resolve().is_relative_to(out.resolve()):
        contents = _without(contents, out.resolve())
    rest = f" Left out {'; '.join(phrases)}." if (phrases := contents.left_out()) else ""
    if not contents.recordings:
        raise InputError(
            f"{path} holds no recording.{rest} Recordings end in {listing(formats.RECORDINGS)}."
        )
    note(f"{path}: {len(contents.recordings):,} recording(s).{rest}")
    return [
        (p, Outputs(out / p.parent.relative_to(path), re.sub("_i?eeg$", "", formats.stem(p))))
        for p in contents.recordings
    ]
