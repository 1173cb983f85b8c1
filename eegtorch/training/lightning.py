"""Lightning's Trainer, set up to be quiet, to write atomically and to leave requeueing alone."""

import functools
import logging
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import torch
from pytorch_lightning import Callback, Trainer
from pytorch_lightning.plugins.environments import LightningEnvironment
from pytorch_lightning.plugins.io import CheckpointIO
from pytorch_lightning.trainer.connectors import callback_connector
from torch.multiprocessing.spawn import ProcessRaisedException

from eegtorch.core.errors import InputError
from eegtorch.data.module import WindowDataModule
from eegtorch.inference.checkpoint import read_tensors, write_tensors
from eegtorch.models.base import Classifier
from eegtorch.training.plan import Compute

# Each Trainer would search all installed packages for callbacks, which takes longer than fitting
# one member of a small ensemble.
if hasattr(callback_connector, "_load_external_callbacks"):
    callback_connector._load_external_callbacks = functools.cache(
        callback_connector._load_external_callbacks
    )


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


def _silence() -> None:
    for name in ("pytorch_lightning", "lightning_fabric"):
        logging.getLogger(name).setLevel(logging.ERROR)
        warnings.filterwarnings("ignore", module=name)


class _Surroundings(Callback):
    """Gives DDP's processes the settings of the main one, as they unpickle it."""

    def __init__(self, threads: int) -> None:
        self.threads = threads
        _silence()
        torch.set_num_threads(threads)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Surroundings, (self.threads,)


@contextmanager
def surroundings(compute: Compute) -> Iterator[None]:
    """Fix the thread count and the warnings for a while, and leave the caller's as they were."""
    threads, environment = torch.get_num_threads(), set(os.environ)
    try:
        with warnings.catch_warnings(), torch.random.fork_rng(devices=[]):
            _Surroundings(compute.threads)
            yield
    finally:
        torch.set_num_threads(threads)
        for name in os.environ.keys() - environment:  # such as the port of a DDP group that ended
            del os.environ[name]


def fit(
    model: Classifier,
    data: WindowDataModule,
    compute: Compute,
    callbacks: Sequence[Callback],
    checkpoint: Path,
) -> None:
    """Train, going on from ``checkpoint`` if it exists.

    DDP spawns its processes for this call alone. All else, such as testing and writing the
    results, happens once in the main process, and a sweep can go on to its next job.
    """
    trainer = Trainer(
        accelerator=compute.device,
        devices=compute.devices,
        strategy="ddp_spawn" if compute.strategy == "ddp" else "auto",
        precision=compute.precision if model.distributable else 32,
        max_epochs=model.epochs,
        callbacks=[*callbacks, _Surroundings(compute.threads)],
        plugins=[_AtomicIO(), LightningEnvironment()],
        default_root_dir=checkpoint.parent,
        logger=False,
        enable_checkpointing=False,
        enable_progress_bar=False,
        enable_model_summary=False,
        use_distributed_sampler=False,
    )
    try:
        trainer.fit(model, datamodule=data, ckpt_path=checkpoint if checkpoint.exists() else None)
    except SystemExit as error:
        if isinstance(error.__context__, KeyboardInterrupt):  # Lightning's answer to Ctrl-C
            raise KeyboardInterrupt from None
        raise
    except ProcessRaisedException as error:
        _, ours, message = str(error).rpartition("eegtorch.core.errors.InputError: ")
        if ours:
            raise InputError(message.strip()) from error
        raise
    model.cpu().eval()
