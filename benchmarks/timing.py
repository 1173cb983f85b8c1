"""What the benchmarks share: timing rivals in turn, and timing whole commands."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from typing import NamedTuple


def race(*rivals: Callable[[], object], rounds: int = 5, seconds: float = 0.15) -> list[float]:
    """Each rival's median seconds a call. They take turns, so a slow spell hits them alike."""
    times: list[list[float]] = [[] for _ in rivals]
    for _ in range(rounds):
        for rival, found in zip(rivals, times, strict=True):
            if not found or found[-1] < seconds:
                rival()  # compiles, or wakes its threads
            end = time.perf_counter() + seconds
            while (began := time.perf_counter()) < end:
                rival()
                found.append(time.perf_counter() - began)
    return [statistics.median(found) for found in times]


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # peak resident memory


def python(*arguments: object) -> Cost:
    """Run Python in a new process. Linux counts the caller's memory too, so keep that small."""
    began = time.perf_counter()
    command = [sys.executable, *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = status
    if status:
        sys.exit(f"Failed: {' '.join(command)}")
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return Cost(time.perf_counter() - began, usage.ru_maxrss / unit)


def median(costs: list[Cost]) -> Cost:
    return Cost(*map(statistics.median, zip(*costs, strict=True)))
