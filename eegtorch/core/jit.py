"""Compiling loops with numba, once for each machine."""

import hashlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F, sources: Sequence[Path] = ()) -> F:
    """Compile on first use, without the GIL, and keep the machine code on disk.

    numba caches beside the source or, if that is read-only, in the user's cache folder. It
    notices changes to the function's own file only, so name as ``sources`` any others it calls.
    """
    if sources:  # the name is part of the cache's key
        digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources))
        function.__qualname__ += f"_{digest.hexdigest()[:8]}"
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither is writable
        return cast(F, numba.njit(**options)(function))


def helper(function: F) -> F:
    """A function that only compiled code calls."""
    options: dict[str, Any] = {
        "_nrt": False,  # it allocates nothing, so its arrays need no reference counting
        "no_cpython_wrapper": True,
        "no_cfunc_wrapper": True,
        "error_model": "numpy",
    }
    return cast(F, numba.njit(**options)(function))
