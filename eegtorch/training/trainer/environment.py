"""The process-wide settings that fitting changes, and leaves as it found them."""

import logging
import multiprocessing
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch
from pytorch_lightning import Callback
from pytorch_lightning.utilities import rank_zero_only

_LIBRARIES = ("pytorch_lightning", "lightning_fabric")
_LEFT_BEHIND = {"MASTER_ADDR", "MASTER_PORT", "CUBLAS_WORKSPACE_CONFIG"}
# Lightning's advice on what a run does on purpose. Its other warnings reach the user.
_EXPECTED = (
    "does not have many workers",
    "is smaller than the logging interval",
    "PU available but not used",
    "The `srun` command is available",
    "`LightningModule.configure_optimizers` returned `None`",
    "You defined a `validation_step` but have no `val_dataloader`",
    "Total length of `list` across ranks is zero",
    "in eval mode at the start of training",
    "exists and is not empty",
    "callbacks used to create the checkpoint need to be provided",
    "LeafSpec",  # Lightning's own use of a name that torch has deprecated
)


def _settle(threads: int) -> None:
    for name in _LIBRARIES:
        logging.getLogger(name).setLevel(logging.WARNING)
    for text in _EXPECTED:
        warnings.filterwarnings("ignore", f".*{text}", module="|".join(_LIBRARIES))
    torch.set_num_threads(threads)


class InheritEnvironment(Callback):
    """Gives DDP's processes the settings of the main one, as they unpickle it."""

    def __init__(self, threads: int) -> None:
        self.threads = threads

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        _settle(self.threads)


@contextmanager
def lightning_environment(threads: int, rank: int = 0) -> Iterator[None]:
    """Fix the thread count and the warnings for a while, and leave the caller's as they were."""
    before, levels = torch.get_num_threads(), [logging.getLogger(n).level for n in _LIBRARIES]
    exact = torch.are_deterministic_algorithms_enabled()
    warn_only = torch.is_deterministic_algorithms_warn_only_enabled()
    benchmark, absent = torch.backends.cudnn.benchmark, _LEFT_BEHIND - os.environ.keys()
    # A process that DDP spawns from a worker of joblib's would not know its start method.
    method = multiprocessing.get_start_method(allow_none=True)
    foreign = None if method in ("fork", "spawn", "forkserver") else method
    # Lightning takes SLURM's task number for the rank, though such tasks are separate runs.
    ranked = vars(rank_zero_only)
    usual, ranked["rank"] = ranked["rank"], rank
    try:
        if foreign:
            multiprocessing.set_start_method("spawn", force=True)
        with warnings.catch_warnings(), torch.random.fork_rng(devices=[]):
            _settle(threads)
            yield
    finally:
        ranked["rank"] = usual
        if foreign:
            multiprocessing.set_start_method(foreign, force=True)
        torch.set_num_threads(before)
        torch.backends.cudnn.benchmark = benchmark
        if torch.are_deterministic_algorithms_enabled() != exact:
            torch.use_deterministic_algorithms(exact, warn_only=warn_only)
        for name, level in zip(_LIBRARIES, levels, strict=True):
            logging.getLogger(name).setLevel(level)
        for name in absent:
            os.environ.pop(name, None)
