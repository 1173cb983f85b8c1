"""Lightning's Trainer, set up to be quiet, to write atomically and to leave requeueing alone."""

import copy
import functools
import inspect
import logging
import multiprocessing
import os
import tempfile
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch
from pytorch_lightning import Callback, Trainer
from pytorch_lightning.callbacks import Checkpoint, ModelSummary, ProgressBar
from pytorch_lightning.loggers import Logger
from pytorch_lightning.plugins.environments import LightningEnvironment
from pytorch_lightning.plugins.io import CheckpointIO
from pytorch_lightning.utilities.exceptions import MisconfigurationException
from torch.multiprocessing.spawn import ProcessRaisedException

from eegtorch.core.errors import InputError, unknown, warn
from eegtorch.inference.checkpoint import read_tensors, write_tensors
from eegtorch.models.base import Classifier
from eegtorch.preparation.loading import WindowDataModule
from eegtorch.training.settings import TrainerSettings

_LIBRARIES = ("pytorch_lightning", "lightning_fabric")
_LEFT_BEHIND = {"MASTER_ADDR", "MASTER_PORT", "CUBLAS_WORKSPACE_CONFIG"}
_QUIET: dict[str, Any] = {
    "enable_checkpointing": False,
    "enable_progress_bar": False,
    "enable_model_summary": False,
    "enable_autolog_hparams": False,
    "num_sanity_val_steps": 0,
}
_NOT_HERE = {
    "logger": "Choose one with logger=NAME.",
    "callbacks": "Add one with +callbacks.NAME._target_=CLASS.",
    "num_nodes": "A job runs on one machine. Spread seeds or folds with -m cluster=slurm.",
}


class _AtomicIO(CheckpointIO):
    def save_checkpoint(
        self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None
    ) -> None:
        write_tensors(Path(path), checkpoint)

    def load_checkpoint(
        self, path: Any, map_location: Any = None, weights_only: Any = None
    ) -> dict[str, Any]:
        return read_tensors(Path(path))

    def remove_checkpoint(self, path: Any) -> None:
        Path(path).unlink(missing_ok=True)


def _settle(threads: int) -> None:
    for name in _LIBRARIES:
        logging.getLogger(name).setLevel(logging.ERROR)
        warnings.filterwarnings("ignore", module=name)
    torch.set_num_threads(threads)


class _Surroundings(Callback):
    """Gives DDP's processes the settings of the main one, as they unpickle it."""

    def __init__(self, threads: int) -> None:
        self.threads = threads

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        _settle(self.threads)


@contextmanager
def lightning_environment(threads: int) -> Iterator[None]:
    """Fix the thread count and the warnings for a while, and leave the caller's as they were."""
    before, levels = torch.get_num_threads(), [logging.getLogger(n).level for n in _LIBRARIES]
    exact = torch.are_deterministic_algorithms_enabled()
    warn_only = torch.is_deterministic_algorithms_warn_only_enabled()
    benchmark, absent = torch.backends.cudnn.benchmark, _LEFT_BEHIND - os.environ.keys()
    # A process that DDP spawns from a worker of joblib's would not know its start method.
    method = multiprocessing.get_start_method(allow_none=True)
    foreign = None if method in ("fork", "spawn", "forkserver") else method
    try:
        if foreign:
            multiprocessing.set_start_method("spawn", force=True)
        with warnings.catch_warnings(), torch.random.fork_rng(devices=[]):
            _settle(threads)
            yield
    finally:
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


def _trainer(plugins: Sequence[Any] = (), **arguments: Any) -> Trainer:
    ours: list[Any] = [_AtomicIO(), LightningEnvironment()]
    try:
        return Trainer(**_QUIET | arguments, plugins=[*ours, *plugins])
    except (MisconfigurationException, TypeError, ValueError) as error:
        raise InputError(f"Lightning refuses the trainer's settings: {error}") from error


@functools.cache
def _unused_trainer(**arguments: Any) -> Trainer:
    """To copy. Making one searches all installed packages, which takes longer than a small fit."""
    nowhere = Path(tempfile.gettempdir(), "eegtorch-nowhere")  # with no SLURM checkpoint to find
    return _trainer(**arguments, logger=False, default_root_dir=nowhere)


@dataclass(frozen=True)
class Runner:
    """Fits models. ``make_callbacks`` gives the user's, anew for each fit."""

    compute: TrainerSettings
    make_callbacks: Callable[[], list[Callback]] = list

    def check(self) -> None:
        known = inspect.signature(Trainer).parameters
        for name in self.compute.arguments:
            if name in _NOT_HERE:
                raise InputError(f"trainer.{name} cannot be set. {_NOT_HERE[name]}")
            if name not in known:
                raise unknown("argument of Lightning's Trainer", name, known)
        if self.compute.arguments.get("fast_dev_run"):
            warn("trainer.fast_dev_run trains on a batch or a few, so the scores mean nothing.")
        for callback in self.make_callbacks():
            if not isinstance(callback, Callback):
                raise InputError(
                    f"callbacks holds {callback!r}, which is no Callback of pytorch_lightning. "
                    "Add one with +callbacks.NAME._target_=CLASS."
                )

    def _trainer(
        self, model: Classifier, ours: list[Callback], logger: Logger | None, folder: Path
    ) -> Trainer:
        compute, theirs = self.compute, self.make_callbacks()
        # Anyone's network of signals may have parameters that it does not use.
        spawn = "ddp_spawn" + "_find_unused_parameters_true" * model.takes_signals
        arguments: dict[str, Any] = {
            "accelerator": compute.chosen.kind,
            "devices": compute.chosen.indices or compute.devices,
            "strategy": spawn if compute.strategy == "ddp" else "auto",
            "precision": compute.precision if model.distributable else 32,
        }
        if not (theirs or compute.arguments):
            trainer: Any = copy.deepcopy(_unused_trainer(**arguments))
            trainer.callbacks, trainer.logger = [*trainer.callbacks, *ours], logger
            return trainer
        kinds = {
            "checkpointing": Checkpoint,
            "progress_bar": ProgressBar,
            "model_summary": ModelSummary,
        }
        for name, kind in kinds.items():
            arguments[f"enable_{name}"] = any(isinstance(callback, kind) for callback in theirs)
        arguments |= {"default_root_dir": folder, **compute.arguments}
        trainer = _trainer(**arguments, callbacks=theirs, logger=logger or False)
        trainer.callbacks += ours  # last, so that a checkpoint for resuming has the others' state
        return trainer

    def fit(
        self,
        model: Classifier,
        data: WindowDataModule,
        epochs: int,
        callbacks: Sequence[Callback] = (),
        logger: Logger | None = None,
        folder: Path = Path(),
        checkpoint: Path | None = None,
    ) -> None:
        """Train, going on from ``checkpoint`` if it exists. Callbacks may write to ``folder``.

        DDP spawns its processes for this call alone. All else, such as testing and writing the
        results, happens once in the main process, and a sweep can go on to its next job.
        """
        ours = [_Surroundings(self.compute.threads), *callbacks]
        trainer = self._trainer(model, ours, logger, folder)
        if not trainer.fast_dev_run:  # type: ignore[attr-defined]
            trainer.fit_loop.max_epochs = epochs
        resume = checkpoint if checkpoint and checkpoint.exists() else None
        try:
            trainer.fit(model, datamodule=data, ckpt_path=resume)
        except SystemExit as error:
            if isinstance(error.__context__, KeyboardInterrupt):  # Lightning's answer to Ctrl-C
                raise KeyboardInterrupt from None
            raise
        except MisconfigurationException as error:
            raise InputError(f"Lightning refuses these settings: {error}") from error
        except ProcessRaisedException as error:
            _, own, message = str(error).rpartition(f"{InputError.__module__}.InputError: ")
            if own:
                raise InputError(message.strip()) from error
            raise
        if not model.history:
            raise InputError("The trainer's settings let no epoch run, so nothing was trained.")
        model.cpu().eval()
