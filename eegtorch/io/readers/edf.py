"""EDF, EDF+ and BDF.

edfio parses the header. The records are fetched here, a piece at a time, because edfio loads a
BDF whole and maps an EDF, whose pages would then pile up in memory over a long recording.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import edfio
import numpy as np

from eegtorch.core.errors import InputError, listing
from eegtorch.io.annotations.marks import Mark
from eegtorch.io.channels.names import is_dummy, make_unique
from eegtorch.io.recording import (
    MAX_CHANNELS,
    MAX_SECONDS,
    Channel,
    ReadOptions,
    Recording,
    annotated,
)
from eegtorch.io.remarks import remark

SIMULATED_MARK = "eegtorch-simulated"
_ANNOTATION = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\x00]*)")


class EdfFile:
    """The layout of a file, checked against its size before anything is allocated."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with path.open("rb") as file:
            head = file.read(256)
            self.width = 3 if head[:1] == b"\xff" else 2
            try:
                claimed, count = int(head[236:244]), int(head[252:256])
                if not 0 < count <= MAX_CHANNELS:
                    raise ValueError(f"it claims {count} signals; the limit is {MAX_CHANNELS}")
                head += file.read(256 * count)
                if len(head) < 256 * (count + 1):
                    raise ValueError(f"it claims {count} signals but ends before their headers")
                self._parse(head, count)
            except (ValueError, IndexError, ArithmeticError) as error:
                raise InputError(
                    f"{path} is not a valid EDF or BDF file ({error}). Export or copy it again."
                ) from error
        self.records = self._count_records(claimed)

    def _parse(self, head: bytes, count: int) -> None:
        def column(offset: int, size: int) -> list[bytes]:
            start = 256 + offset * count
            return [head[start + i * size : start + (i + 1) * size] for i in range(count)]

        self.header_bytes = len(head)
        self.lengths = [int(field) for field in column(216, 8)]
        self.seconds = float(head[244:252])
        if min(self.lengths) < 1 or not 0 <= self.seconds <= MAX_SECONDS:
            raise ValueError("its record length is impossible")
        self.offsets = np.cumsum([0, *self.lengths]) * self.width
        self.record_bytes = int(self.offsets[-1])
        labels = [field.strip() for field in column(0, 16)]
        self.annotation_rows = [
            row
            for row, label in enumerate(labels)
            if label in (b"EDF Annotations", b"BDF Annotations")
        ]
        rows = [row for row in range(count) if row not in self.annotation_rows]
        self.discontinuous = head[195:197] == b"+D"
        self.simulated = SIMULATED_MARK.encode() in head[88:168]
        self.start_time = _start_time(head)
        self.signals: dict[int, Any] = {}
        if rows:
            # edfio hides only the annotation label of the file's own format; give it that one.
            own = b"BDF Annotations" if self.width == 3 else b"EDF Annotations"
            head = re.sub(rb"[EB]DF Annotations", own, head)
            read = edfio.read_bdf if self.width == 3 else edfio.read_edf
            head = head[:236] + b"0".ljust(8) + head[244:]  # or it would warn of missing records
            signals = read(head, header_encoding="latin-1").signals
            self.signals = dict(zip(rows, signals, strict=True))

    def _count_records(self, claimed: int) -> int:
        present, rest = divmod(self.path.stat().st_size - self.header_bytes, self.record_bytes)
        if claimed > present + 1 or not present:
            raise InputError(
                f"{self.path}: the header claims {claimed} records of {self.record_bytes} bytes, "
                f"but the file holds {present}. It is truncated or damaged; copy it again."
            )
        if rest or claimed > present:
            remark(self.path, f"the last record is truncated; read the {present} whole ones.")
        elif 0 <= claimed < present:
            remark(self.path, f"the header counts {claimed} records; read the {present} it holds.")
        return present

    def _annotation_blocks(self) -> Iterator[bytes]:
        with self.path.open("rb", buffering=0) as file:
            for record in range(self.records if self.annotation_rows else 0):
                parts = []
                for row in self.annotation_rows:
                    file.seek(self.header_bytes + record * self.record_bytes + self.offsets[row])
                    parts.append(file.read(self.lengths[row] * self.width))
                yield b"\0".join(parts)

    def annotations(self) -> tuple[list[float], list[Mark]]:
        """When each record starts, and the marks, in seconds after the first sample."""
        starts, found = [], []
        for block in self._annotation_blocks():
            entries = _ANNOTATION.findall(block)
            starts += [float(onset) for onset, _, _ in entries[:1]]
            for onset, duration, texts in entries:
                for text in filter(None, texts.split(b"\x14")):
                    words = _text(text.decode("latin-1"))
                    found.append((float(onset), float(duration or 0), words))
        zero = starts[0] if starts and self.signals else 0.0
        marks = [Mark(onset - zero, duration, text) for onset, duration, text in found]
        return [start - zero for start in starts], marks

    def digital(self, rows: Sequence[int], first: int, last: int) -> Iterator[np.ndarray]:
        """The stored integers of records ``first`` to ``last``, as (records, length) a row."""
        size = (last - first) * self.record_bytes
        offset = self.header_bytes + first * self.record_bytes
        block = np.fromfile(self.path, np.uint8, size, offset=offset)
        if block.size < size:
            raise InputError(f"{self.path} became shorter while it was being read.")
        block = block.reshape(last - first, self.record_bytes)
        for row in rows:
            part = block[:, self.offsets[row] : self.offsets[row + 1]]
            if self.width == 2:
                yield part.view("<i2")
            else:
                high = part[:, 2::3].view(np.int8).astype(np.int32)
                yield high << 16 | part[:, 1::3].astype(np.int32) << 8 | part[:, 0::3]


def _start_time(head: bytes) -> datetime | None:
    text = head.decode("latin-1")
    if text[88:100] == "Startdate X ":
        return None
    try:
        fields = re.findall(r"\d+", f"{text[168:176]} {text[176:184]}")
        day, month, year, hour, minute, second = map(int, fields)
        full = re.match(r"Startdate \d\d-\w{3}-(\d{4})", text[88:168])
        year = int(full[1]) if full else year + (1900 if year >= 85 else 2000)
        return datetime(year, month, day, hour, minute, second)
    except ValueError:
        return None


def _calibration(signal: Any) -> tuple[float, float] | None:
    """Gain and offset from stored integers to physical values, or None if the header has none."""
    try:
        span = signal.physical_max - signal.physical_min
        gain = span / (signal.digital_max - signal.digital_min)
    except (ValueError, ZeroDivisionError):
        return None
    offset = signal.physical_max - gain * signal.digital_max
    return (gain, offset) if gain and np.isfinite([gain, offset]).all() else None


def _text(field: str) -> str:
    """Header text is ASCII by the standard, and Latin-1 or UTF-8 in practice."""
    try:
        return field.encode("latin-1").decode().strip(" \0")
    except UnicodeError:
        return field.strip(" \0")


def read_edf(path: Path, options: ReadOptions) -> Recording:
    file = EdfFile(path)
    if not file.signals or file.seconds == 0:
        raise InputError(
            f"{path} holds annotations only, no signals. Give the recording that it belongs to."
        )
    real = {row: signal for row, signal in file.signals.items() if not is_dummy(signal.label)}
    scales = {row: scale for row, signal in real.items() if (scale := _calibration(signal))}
    if broken := [signal.label for row, signal in real.items() if row not in scales]:
        remark(path, f"left out {listing(broken)}, whose calibration is invalid.")

    starts, marks = file.annotations()
    slots = np.arange(file.records, dtype=np.float64)  # each record's start, in record lengths
    if file.discontinuous:
        slots = np.array(starts) / file.seconds
        if len(slots) != file.records or (np.diff(slots) < 0.999).any():
            raise InputError(f"{path} is EDF+D, but its records' times are missing or overlap.")
        if slots[-1] * file.seconds > MAX_SECONDS:
            raise InputError(f"{path}: its records' times span more than the limit of 366 days.")

    def fetch(rows: Sequence[int], start: int, stop: int) -> np.ndarray:
        length = file.lengths[rows[0]]
        first = max(0, int(np.searchsorted(slots, (start + 0.5) / length)) - 1)
        last = max(first, int(np.searchsorted(slots, (stop - 0.5) / length)))
        values = np.empty((len(rows), last - first, length), np.float32)
        for out, row, digital in zip(values, rows, file.digital(rows, first, last), strict=True):
            gain, offset = scales[row]
            if file.width == 2 and abs(offset) < 1000:  # float32 is exact enough, and faster
                np.multiply(digital, np.float32(gain), out=out)
                out += np.float32(offset)
            else:
                out[:] = digital * gain + offset
        if not file.discontinuous:
            return values.reshape(len(rows), -1)[:, start - first * length : stop - first * length]
        places = np.rint(slots[first:last, None] * length).astype(int) + np.arange(length) - start
        inside = (places >= 0) & (places < stop - start)
        timeline = np.full((len(rows), stop - start), np.nan, np.float32)
        timeline[:, places[inside]] = values[:, inside]
        return timeline

    names = make_unique(_text(real[row].label) or f"ch{row + 1}" for row in scales)
    signals = []
    for name, row in zip(names, scales, strict=True):
        n, unit = file.lengths[row], _text(real[row].physical_dimension)
        signals.append(Channel(name, n / file.seconds, round(slots[-1] * n) + n, row, unit))
    dummies = [signal.label for row, signal in file.signals.items() if row not in real]
    dropped = [(name, "dummies") for name in dummies] + [(name, "uncalibrated") for name in broken]
    recording = Recording(str(path), tuple(signals), fetch, file.start_time)
    recording = replace(recording, simulated=file.simulated, dropped=tuple(dropped))
    return annotated(recording, marks, options)
