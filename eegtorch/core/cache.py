"""Folders of files that jobs share, kept to a size by dropping the least recently used."""

import math
import os
import re
import shutil
import uuid
import weakref
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from filelock import FileLock, Timeout

from eegtorch.core.errors import InputError
from eegtorch.core.storage import cache_folder, locked, remove_partials

_USUAL_GB = 20
_KEY = re.compile(r"[0-9a-f]{32}")


def _end(lock: FileLock, owner: int) -> None:
    if os.getpid() == owner:  # and not a forked worker
        lock.release()
        for suffix in (".lease", ".needs"):
            with suppress(OSError):
                Path(lock.lock_file).with_suffix(suffix).unlink()


class Lease:
    """The named files are not dropped while it lives. The system ends it if its process dies."""

    def __init__(self, folder: Path, names: Collection[str]) -> None:
        self.folder, path = folder, folder / f".{uuid.uuid4().hex}.lease"
        lock = FileLock(path, thread_local=False)
        lock.acquire()
        weakref.finalize(self, _end, lock, os.getpid())
        path.with_suffix(".needs").write_text("\n".join(names))


def _live_leases(folder: Path) -> list[Path]:
    """Those of jobs that died are removed."""
    live = []
    for lease in folder.glob(".*.lease"):
        try:
            with FileLock(lease, timeout=0):
                lease.with_suffix(".needs").unlink(missing_ok=True)
            lease.unlink(missing_ok=True)
        except Timeout:
            live.append(lease)
    return live


class Cache:
    """A folder for each key, under ``name`` in the cache folder."""

    def __init__(self, name: str) -> None:
        self.root = cache_folder(name)
        text = os.environ.get("EEGTORCH_CACHE_GB") or str(_USUAL_GB)
        try:
            self.limit = 1e9 * float(text)
        except ValueError:
            self.limit = math.nan
        if not self.limit >= 0:
            raise InputError(f"EEGTORCH_CACHE_GB is {text!r}. Give a number, such as {_USUAL_GB}.")

    def lease(self, key: str, names: Collection[str]) -> Lease:
        """Keep it for as long as these files of the key's folder are written or read."""
        with locked(self.root / ".lock"):
            (folder := self.root / key).mkdir(exist_ok=True)
            if not _live_leases(folder):
                remove_partials(folder)
            for name in names:
                with suppress(OSError):
                    os.utime(f"{folder}/{name}")
            return Lease(folder, names)

    def trim(self) -> int:
        """Drop files, oldest first, until the rest fit or are all in use. Gives the bytes left."""
        with locked(self.root / ".lock"):
            total, spare, unused = 0, [], []
            for folder in self.root.glob("[!.]*/"):
                needed = set()
                for lease in (leases := _live_leases(folder)):
                    with suppress(FileNotFoundError):  # it has just ended
                        needed.update(lease.with_suffix(".needs").read_text().split())
                if not leases:
                    remove_partials(folder)
                    unused.append(folder)
                for file in os.scandir(folder):
                    if not file.name.startswith("."):
                        total += (status := file.stat()).st_size
                        if file.name not in needed:
                            spare.append((status.st_mtime_ns, status.st_size, file.path))
            for _, size, path in sorted(spare):
                if total <= self.limit:
                    break
                with suppress(OSError):
                    Path(path).unlink()
                    total -= size
            for folder in unused:
                with suppress(OSError):  # unless it is empty
                    folder.rmdir()
        return total

    def remove_tables(self) -> None:
        """Those of whole corpora, which earlier releases kept, unless one of their jobs runs."""
        old = self.root.with_name("features")
        for folder in old.glob("*/"):
            with suppress(OSError):
                if _KEY.fullmatch(folder.name) and not _live_leases(folder):
                    shutil.rmtree(folder)
        with suppress(OSError):
            if [path.name for path in old.iterdir()] in ([], [".locks"]):
                shutil.rmtree(old)
