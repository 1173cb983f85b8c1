"""Where prepared recordings are kept: as ``.npy`` files in the cache, or in memory."""

import functools
import io
import math
import mmap
import os
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout
from numpy.lib import format as npy

from eegtorch.core.cache import Cache, Lease
from eegtorch.core.errors import InputError
from eegtorch.core.storage import atomic, cache_folder

NAME = "store"  # of its folder in the cache
_SMALL = 2**16  # bytes, up to which reading a file is faster than mapping it


class Store:
    """Arrays by name, in memory."""

    def __init__(self) -> None:
        self._arrays: dict[str, np.ndarray] = {}

    def has(self, name: str) -> bool:
        return name in self._arrays

    def read(self, name: str) -> np.ndarray:
        return self._arrays[name]

    def write(self, name: str, pieces: Iterable[np.ndarray]) -> None:
        """One array, from its pieces along the first axis. With none, it is empty."""
        parts = list(pieces) or [np.empty(0)]
        self._arrays[name] = parts[0] if len(parts) == 1 else np.concatenate(parts)

    @contextmanager
    def claim(self, name: str, wait: bool) -> Iterator[bool]:
        """Whether this job is the only one that works on ``name``."""
        yield True


def _header(dtype: np.dtype, shape: tuple[int, ...]) -> bytes:
    """NumPy pads it, so that its length does not depend on that of the first axis."""
    buffer, descr = io.BytesIO(), npy.dtype_to_descr(dtype)
    npy.write_array_header_1_0(buffer, {"descr": descr, "fortran_order": False, "shape": shape})
    return buffer.getvalue()


@functools.lru_cache(maxsize=4096)  # parsing takes far longer than reading a small file
def _layout(header: bytes) -> tuple[tuple[int, ...], np.dtype]:
    npy.read_magic(buffer := io.BytesIO(header))
    shape, _, dtype = npy.read_array_header_1_0(buffer)
    return shape, dtype


def _load(path: str) -> np.ndarray:
    """As ``np.load`` with ``mmap_mode``. The map, and its file handle, end with the array."""
    with open(path, "rb", buffering=0) as file:  # noqa: PTH123
        content: Any = file.read(_SMALL)
        if len(content) == _SMALL:
            content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    offset = 10 + int.from_bytes(content[8:10], "little")
    shape, dtype = _layout(content[:offset])
    if len(content) != offset + math.prod(shape) * dtype.itemsize or dtype.hasobject:
        raise ValueError("it is cut short")
    return np.ndarray(shape, dtype, content, offset)


class DiskStore(Store):
    """The files of one setting. Each is written whole or not at all, and ``names`` are leased."""

    def __init__(self, cache: Cache, key: str, names: Collection[str]) -> None:
        self.lease: Lease | None = cache.lease(key, names)
        self.folder = self.lease.folder

    def __getstate__(self) -> dict[str, Any]:
        """A worker relies on the lease of the process that started it."""
        return {"key": self.folder.name}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """On another machine, the cache may lie elsewhere."""
        self.lease, self.folder = None, cache_folder(NAME) / state["key"]

    def has(self, name: str) -> bool:
        try:
            self.read(name)
        except InputError:
            return False
        return True

    def read(self, name: str) -> np.ndarray:
        try:
            return _load(f"{self.folder}{os.sep}{name}")
        except (FileNotFoundError, ValueError) as error:
            raise InputError(
                f"{self.folder / name} was deleted or damaged while in use. The same command "
                "prepares it again, and resumes."
            ) from error

    def write(self, name: str, pieces: Iterable[np.ndarray]) -> None:
        with atomic(self.folder / name, sync=False) as partial, partial.open("wb") as file:
            rows, last = 0, np.empty(0)
            for last in pieces:
                file.seek(file.tell() or len(_header(last.dtype, last.shape)))
                file.write(np.ascontiguousarray(last).view(np.uint8).data)
                rows += len(last)
            if file.tell() > _SMALL:  # so that after a power cut, no header vouches for lost rows
                file.flush()
                os.fsync(file.fileno())
            file.seek(0)
            file.write(_header(last.dtype, (rows, *last.shape[1:])))

    @contextmanager
    def claim(self, name: str, wait: bool) -> Iterator[bool]:
        lock = FileLock(self.folder / f".{name}.lock")
        try:
            lock.acquire(timeout=-1 if wait else 0)
        except Timeout:
            yield False
            return
        try:
            yield True
        finally:
            lock.release()
            with suppress(OSError):  # at worst two jobs then write the same file, which is safe
                Path(lock.lock_file).unlink()
