"""A folder of entries that jobs share, kept to a size by dropping the least recently used."""

import math
import os
import shutil
import uuid
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from eegtorch.core.errors import InputError
from eegtorch.core.storage import cache_folder, locked

_USUAL_GB = 20


def _end(lock: FileLock) -> None:
    lock.release()
    with suppress(OSError):
        Path(lock.lock_file).unlink()


class Lease:
    """Its entry is not dropped while it lives. The system ends it if its process dies."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        lock = FileLock(folder / f".{uuid.uuid4().hex}.lease", thread_local=False)
        lock.acquire()
        weakref.finalize(self, _end, lock)


class Cache:
    def __init__(self, name: str) -> None:
        self.root = cache_folder(name)
        text = os.environ.get("EEGTORCH_CACHE_GB") or str(_USUAL_GB)
        try:
            self.limit = 1e9 * float(text)
        except ValueError:
            self.limit = math.nan
        if not self.limit >= 0:
            raise InputError(f"EEGTORCH_CACHE_GB is {text!r}. Give a number, such as {_USUAL_GB}.")

    def _lock(self, key: str) -> Path:
        return self.root / ".locks" / key  # outside the entry, which may go while a job waits

    @contextmanager
    def entry(self, key: str, waiting: str) -> Iterator[Lease]:
        """Only one job at a time is inside. Keep the lease for as long as the files are in use."""
        with locked(self._lock(key), waiting):
            (folder := self.root / key).mkdir(exist_ok=True)
            yield Lease(folder)
            os.utime(folder)

    def trim(self) -> None:
        """Drop entries, oldest first, until the rest fit or are all in use."""
        entries = []
        for folder in self.root.glob("[!.]*"):
            with suppress(OSError):  # another job is dropping it
                size = sum(file.stat().st_size for file in folder.iterdir())
                entries.append((folder.stat().st_mtime_ns, size, folder))
        total = sum(size for _, size, _ in entries)
        for _, size, folder in sorted(entries):
            if total <= self.limit:
                return
            with suppress(Timeout, OSError), FileLock(self._lock(folder.name), timeout=0):
                for lease in folder.glob(".*.lease"):
                    with FileLock(lease, timeout=0):
                        pass
                shutil.rmtree(folder)
                total -= size
