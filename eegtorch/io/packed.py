"""Gzipped files, unpacked a piece at a time and only up to the limit."""

import gzip
import shutil
import tempfile
import weakref
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from eegtorch.core.errors import InputError
from eegtorch.io.formats import is_gzip
from eegtorch.io.recording import MAX_LOADED_BYTES

_IN_MEMORY = 2**26


def _unpack(path: Path, target: IO[bytes]) -> None:
    try:
        with gzip.open(path) as file:
            while piece := file.read(2**20):
                if target.tell() + len(piece) > MAX_LOADED_BYTES:
                    raise InputError(
                        f"{path} unpacks to more than the limit of 2 GiB. Unpack it yourself."
                    )
                target.write(piece)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path} is no whole gzip file ({error}). Copy it again.") from error


@contextmanager
def unpacked(path: Path) -> Iterator[IO[bytes]]:
    """The content of a file, gzipped or not."""
    with tempfile.SpooledTemporaryFile(_IN_MEMORY) if is_gzip(path) else path.open("rb") as file:
        if is_gzip(path):
            _unpack(path, file)
            file.seek(0)
        yield file


class UnpackedCopy:
    """For readers that need a path. The copy lasts as long as this object."""

    def __init__(self, packed: Path) -> None:
        folder = tempfile.mkdtemp(prefix="eegtorch-")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        self.path = Path(folder, packed.stem)
        with self.path.open("wb") as file:
            _unpack(packed, file)
