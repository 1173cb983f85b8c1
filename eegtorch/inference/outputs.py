"""The files that a prediction leaves: events, annotations, windows and the review page."""

import csv
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eegtorch.core.errors import InputError, note
from eegtorch.core.storage import atomic, write_table
from eegtorch.evaluation.review import ReviewPage, stated_digests
from eegtorch.evaluation.tables import SIMULATED
from eegtorch.inference.scanner import Prediction, Scanner
from eegtorch.io.annotations import write_szcore
from eegtorch.io.viewers import write_edf_annotations

EVENTS, ANNOTATIONS = "events.tsv", "annotations.edf"
WINDOWS, REPORT = "windows.csv", "report.html"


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

    def path(self, suffix: str) -> Path:
        return self.folder / f"{self.stem}_{suffix}"

    def _is_ours(self, suffix: str) -> bool:
        """Whether a file is just as an earlier prediction left it, by the word of its report."""
        if not self.path(REPORT).exists():
            return False
        if (digests := stated_digests(self.path(REPORT))) is None:
            return suffix == EVENTS and self.path(WINDOWS).exists()
        return _digest(self.path(suffix)) in digests

    def claim(self) -> None:
        """Users' annotations, and a review's download, have the very names of our files."""
        present = [suffix for suffix in (EVENTS, ANNOTATIONS) if self.path(suffix).exists()]
        for suffix in present:
            if not self._is_ours(suffix):
                raise InputError(
                    f"{self.path(suffix)} exists and is not as an earlier prediction left it, so "
                    "it may hold your annotations. Choose another --out, or move it away."
                )
        if present:
            note(f"Replacing the earlier prediction {self.path(present[0])}.")

    def write(self, scanner: Scanner, remarks: Sequence[str]) -> Prediction:
        source = scanner.derivation.source
        result = scanner.result(source.samples)
        # These two land right after the report that vouches for them, or not at all.
        with atomic(self.path(EVENTS)) as events, atomic(self.path(ANNOTATIONS)) as annotations:
            write_szcore(events, result.events, result.duration_s, source.start_time)
            write_edf_annotations(annotations, result.events, source.start_time)
            with events.open(encoding="utf-8", newline="") as file:
                table = list(csv.reader(file, delimiter="\t"))
            _write_windows(self.path(WINDOWS), result)
            ReviewPage(
                scanner.derivation,
                scanner.detection,
                result.events,
                result.start_s,
                result.probabilities[:, -1],
                result.window_s,
                result.stride_s,
                positive=result.classes[-1],
                notices=[SIMULATED] * (scanner.model.simulated or source.simulated) + [*remarks],
                table=table,
                table_name=self.path(EVENTS).name,
                digests=[_digest(events), _digest(annotations)],
            ).save(self.path(REPORT))
        return result
