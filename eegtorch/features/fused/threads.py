"""Running one function on several threads at once."""

import ctypes
import functools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import torch

_Task = ctypes.CFUNCTYPE(None, ctypes.c_void_p)
_IMPORTER = os.getpid()


@functools.cache
def _openmp() -> Callable[..., None] | None:
    """The entry to torch's own OpenMP threads, where it has them and exports one."""
    try:
        parallel = ctypes.CDLL(torch._C.__file__).GOMP_parallel
    except (OSError, AttributeError):
        return None
    parallel.argtypes, parallel.restype = (
        (_Task, ctypes.c_void_p, ctypes.c_uint, ctypes.c_uint),
        None,
    )
    return parallel


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each process, since a fork inherits no threads."""
    return ThreadPoolExecutor(os.cpu_count(), "eegtorch")


def run_on(threads: int, work: Callable[[], None]) -> None:
    """Call ``work`` on up to so many threads, and wait for all of them.

    After each operation, torch's threads spin for a while, and would take the cores from any
    others. So the work goes to those very threads where that is possible.
    """
    if threads <= 1:
        return work()
    errors: list[BaseException] = []

    def guarded(_: object = None) -> None:
        try:
            work()
        except BaseException as error:  # it cannot pass through C
            errors.append(error)

    if os.getpid() == _IMPORTER and (parallel := _openmp()):
        parallel(_Task(guarded), None, threads, 0)
    else:
        helpers = [_pool(os.getpid()).submit(guarded) for _ in range(threads - 1)]
        guarded()
        for helper in helpers:
            helper.result()
    if errors:
        raise errors[0]
