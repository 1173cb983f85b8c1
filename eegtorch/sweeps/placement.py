"""Spreading the jobs of ``cluster=local`` over the visible GPUs."""

import itertools
import os
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from filelock import FileLock, Timeout

from eegtorch.core.errors import InputError
from eegtorch.core.storage import cache_folder, fingerprint

_PAUSE = 0.2  # seconds between looks for a free place


def _take(stack: ExitStack, groups: range, each: int) -> int:
    """Wait for a place, and prefer a GPU with fewer jobs. A job that dies frees its lock."""
    visible = fingerprint([socket.gethostname(), os.environ.get("CUDA_VISIBLE_DEVICES")])[:16]
    folder = cache_folder("gpus")
    while True:
        for seat, gpu in itertools.product(range(each), groups):
            try:
                stack.enter_context(FileLock(folder / f"{visible}-{gpu}-{seat}", timeout=0))
            except Timeout:
                continue
            return gpu
        time.sleep(_PAUSE)


@contextmanager
def place(config: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Gives the job's config with its GPU, which it holds until the block ends.

    joblib's workers outlive their jobs, so ``CUDA_VISIBLE_DEVICES`` could not move them.
    """
    each, trainer = config.get("cluster", {}).get("jobs_per_gpu"), config["trainer"]
    if each is None or trainer["accelerator"] in ("cpu", "mps") or "first_gpu" in trainer:
        yield config
        return
    if not isinstance(each, int) or each < 1:
        raise InputError(f"cluster.jobs_per_gpu must be a whole number of at least 1; got {each}.")
    import torch

    from eegtorch.core.devices import gpu_count

    size = trainer["devices"] if isinstance(trainer["devices"], int) else 0
    gpus = range(gpu_count())  # untried, as trying one takes memory on it for good
    if not 0 < size <= len(gpus):  # choosing the device then says what is wrong, or falls back
        yield config
        return
    with ExitStack() as stack:
        first = _take(stack, gpus[: len(gpus) - size + 1 : size], each)
        stack.callback(torch.cuda.empty_cache)
        yield config | {"trainer": trainer | {"first_gpu": first}}
