"""Opening a corpus's files: on all cores, and each text file only once."""

import mmap
import os
import tempfile
import threading
import weakref
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any, TypeVar
from warnings import catch_warnings

import numpy as np
from joblib import cpu_count

from eegtorch.core.progress import bar
from eegtorch.core.storage import cache_folder
from eegtorch.io import formats
from eegtorch.io.reader import open_recording
from eegtorch.io.recording import ReadOptions, Recording
from eegtorch.io.remarks import Remark, beyond_overview, gathered, repeat

A = TypeVar("A")
B = TypeVar("B")


def in_parallel(title: str, work: Callable[[A], B], items: Sequence[A]) -> list[B]:
    """Parsing and hashing release the GIL. Warnings come afterwards, in order and condensed."""

    def job(item: A) -> tuple[B, list[Remark]]:
        with gathered() as remarks:
            return work(item), remarks

    # Libraries swap the process's warning filters, and threads may restore each other's.
    with catch_warnings(), ThreadPoolExecutor(cpu_count()) as pool:
        try:
            done = list(bar(title, pool.map(job, items), len(items)))
        finally:
            pool.shutdown(cancel_futures=True)
    repeat(remark for _, remarks in done for remark in remarks)
    return [result for result, _ in done]


class Scratch:
    """Parsed samples, in one nameless file that the system removes however the run ends."""

    def __init__(self) -> None:
        self._file: IO[bytes] | None = None
        self._lock, self._owner = threading.Lock(), os.getpid()

    def __reduce__(self) -> tuple[Any, ...]:
        return Scratch, ()

    def keep(self, recording: Recording) -> Recording | None:
        """The recording, reading from the disk. None if there is no room, or after a fork."""
        if os.getpid() != self._owner:
            return None
        values = recording.fetch(range(len(recording.signals)), 0, recording.samples)
        try:
            with self._lock:
                if self._file is None:
                    self._file = tempfile.TemporaryFile(dir=cache_folder("scratch"))  # noqa: SIM115
                    weakref.finalize(self, self._file.close)
                offset, shape = self._file.seek(0, os.SEEK_END), values.shape
                self._file.write(values.data)
                self._file.flush()
        except OSError:
            return None

        def fetch(rows: Sequence[int], start: int, stop: int) -> np.ndarray:
            assert self._file is not None
            mapped = mmap.mmap(self._file.fileno(), 0, access=mmap.ACCESS_READ)
            return np.ndarray(shape, np.float32, mapped, offset)[list(rows), start:stop]

        return replace(recording, fetch=fetch)


@dataclass
class Opener:
    """Opens a file as often as asked, but parses it and gives its warnings once."""

    path: Path
    options: ReadOptions
    scratch: Scratch
    warned: bool = False
    kept: Recording | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Opener, (self.path, self.options, self.scratch, self.warned)

    def __call__(self) -> Recording:
        if self.kept:
            return self.kept
        with gathered() as remarks:
            recording = open_recording(self.path, self.options)
        recording, kind = replace(recording, remarks=tuple(remarks)), formats.suffix(self.path)
        if kind in (*formats.TEXT, ".mat") or (kind == ".npy" and formats.is_gzip(self.path)):
            self.kept = self.scratch.keep(recording)
        elif kind in formats.EDF or formats.is_gzip(self.path):  # they hold no samples or handles
            self.kept = recording
        if not self.warned:
            self.warned = True
            repeat(beyond_overview(remarks))
        return self.kept or recording
