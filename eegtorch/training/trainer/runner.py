"""Deciding which fits share a Trainer, and running it."""

import inspect
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch
from pytorch_lightning import Callback, LightningModule, Trainer
from pytorch_lightning.callbacks import Checkpoint, ModelSummary, ProgressBar
from pytorch_lightning.plugins.environments import LightningEnvironment
from pytorch_lightning.plugins.io import CheckpointIO
from pytorch_lightning.utilities.exceptions import MisconfigurationException
from torch.multiprocessing.spawn import ProcessRaisedException

from eegtorch.core.errors import InputError, unknown, warn
from eegtorch.core.storage import fingerprint
from eegtorch.inference.checkpoint import read_tensors, write_tensors
from eegtorch.models.base import Classifier
from eegtorch.models.hooks import AVERAGING, SetUpModelFirst
from eegtorch.training.trainer import callbacks
from eegtorch.training.trainer.environment import InheritEnvironment, lightning_environment
from eegtorch.training.trainer.fit import Fit
from eegtorch.training.trainer.group import Group
from eegtorch.training.trainer.nodes import Nodes
from eegtorch.training.trainer.settings import TrainerSettings

GROUP_BYTES, GROUP_FITS = 2**28, 512  # the most that one group holds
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
}
_IDLE = ("limit_test_batches", "limit_predict_batches", "model_registry")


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


def _trainer(nodes: Nodes | None, plugins: Sequence[Any] = (), **arguments: Any) -> Trainer:
    ours: list[Any] = [_AtomicIO(), nodes or LightningEnvironment()]
    try:
        return Trainer(**_QUIET | arguments, plugins=[*ours, *plugins])
    except (MisconfigurationException, TypeError, ValueError) as error:
        raise InputError(f"Lightning refuses the trainer's settings: {error}") from error


def _feature_bytes(fit: Fit) -> int:
    """Of its scaled examples, a full batch of them, and a hidden layer's values for those."""
    return sum(4 * len(part) * (2 * part.width + 64) for part in fit.data.parts.values())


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
            if name in _IDLE:
                warn(f"trainer.{name} has no effect: a run saves its model.ckpt, and scores that.")
            if name not in known:
                raise unknown("argument of Lightning's Trainer", name, known)
        if (count := self.compute.local_devices) != self.compute.devices:
            warn(f"Using {count} device(s) a machine, one for each process that was started.")
        if self.compute.arguments.get("fast_dev_run"):
            warn("trainer.fast_dev_run trains on a batch or a few, so the scores mean nothing.")
        for callback in self.make_callbacks():
            if not isinstance(callback, Callback):
                raise InputError(
                    f"callbacks holds {callback!r}, which is no Callback of pytorch_lightning. "
                    "Add one with +callbacks.NAME._target_=CLASS."
                )

    def can_share(self, model: Classifier) -> bool:
        """Whether the model may run inside a ``Group``, where callbacks and hooks do not see it."""
        compute = self.compute
        plain = not (compute.arguments or compute.strategy == "ddp" or self.make_callbacks())
        own = type(model).__module__.startswith("eegtorch.") and not model.takes_signals
        return plain and own and (compute.precision == 32 or not model.distributable)

    def patience(self, model: Classifier) -> int | None:
        """None with an average of the weights, which takes all epochs and must not be replaced."""
        averages = any(isinstance(callback, AVERAGING) for callback in self.make_callbacks())
        return None if averages else model.patience

    def _groups(self, fits: Sequence[Fit]) -> Iterator[Fit | list[Fit]]:
        """As many fits at a time as memory allows. A bare one needs the Trainer to itself."""
        group, size = list[Fit](), 0
        for fit in fits:
            model, own = fit.model, _feature_bytes(fit)
            fixed = model.features is None and own <= GROUP_BYTES
            began_alone = fit.checkpoint and fit.checkpoint.exists()
            if began_alone or not (fixed and self.can_share(model)):
                yield fit
                continue
            torch.default_generator.manual_seed(fit.seed)
            afresh = not hasattr(model, "network")  # or else init= has given it one
            model.initialize(fit.data.train_dataloader(), lambda batch: batch, afresh)
            own += model.working_memory(len(fit.data.parts["train"]))
            if group and (size + own > GROUP_BYTES or len(group) == GROUP_FITS):
                yield group
                group, size = [], 0
            group, size = [*group, fit], size + own
        if group:
            yield group

    def fit(
        self, fits: Sequence[Fit], report: Callable[[float], None] = lambda share: None
    ) -> Iterator[list[Fit]]:
        """Train, going on from any checkpoints, and yield the fits as they finish.

        Args:
            report: Takes the share of all the work that is done.
        """
        done = 0
        for found in self._groups(fits):
            group = found if isinstance(found, list) else [found]
            epochs = max(fit.epochs for fit in group)

            def tick(epoch: int, done: int = done, each: float = len(group) / epochs) -> None:
                report((done + epoch * each) / len(fits))

            ours = [callbacks.KeepSignals(), callbacks.ProgressCallback(tick)]
            if isinstance(found, list):
                self._fit_together(group, epochs, ours)
            else:
                self._fit_alone(found, ours)
            for fit in group:
                fit.model.cpu().eval()
            done += len(group)
            yield group

    def _fit_together(self, fits: list[Fit], epochs: int, ours: list[Callback]) -> None:
        name = f"group_{fingerprint([fit.name for fit in fits])[:8]}.ckpt"
        checkpoint = fits[0].checkpoint and fits[0].checkpoint.with_name(name)
        arguments = {"logger": False, "default_root_dir": fits[0].folder, "max_epochs": epochs}
        self._run(Group(fits), ours, checkpoint, arguments)

    def _their_callbacks(self, fit: Fit) -> list[Callback]:
        kept = []
        for callback in self.make_callbacks():
            if fit.validates or not str(getattr(callback, "monitor", "")).startswith("val_"):
                kept.append(callback)
            else:
                warn(
                    f"{type(callback).__name__} watches the validation scores, so it is left out "
                    "of a fit that has no validation windows, such as the second of refit=true."
                )
        return kept

    def _fit_alone(self, fit: Fit, ours: list[Callback]) -> None:
        """DDP spawns its processes for this call alone. All else, such as testing and writing the
        results, happens once in the main process, and a sweep can go on to its next job.
        """
        model, compute, theirs = fit.model, self.compute, self._their_callbacks(fit)
        first = [
            InheritEnvironment(compute.threads),
            callbacks.Seeding(fit.seed),
            SetUpModelFirst(),
        ]
        ours = [callbacks.Divergence(), *ours, *fit.callbacks]
        if fit.validates and (patience := self.patience(model)):
            ours.append(callbacks.RestoreBestWeights(patience))
        # Anyone's network of signals may have parameters that it does not use.
        ddp = (
            "ddp" if compute.ranks else "ddp_spawn"
        ) + "_find_unused_parameters_true" * model.takes_signals
        arguments: dict[str, Any] = {
            "strategy": ddp if compute.strategy == "ddp" else "auto",
            "precision": compute.precision if model.distributable else 32,
            "callbacks": [*first, *theirs],
            "logger": fit.logger or False,
            "default_root_dir": fit.folder,
            "max_epochs": fit.epochs,
        }
        shown = {"checkpointing": Checkpoint, "progress_bar": ProgressBar}
        for name, kind in (shown | {"model_summary": ModelSummary}).items():
            arguments[f"enable_{name}"] = any(isinstance(callback, kind) for callback in theirs)
        job = (model, ours, fit.checkpoint, arguments | dict(compute.arguments), fit.data)
        if compute.nodes:
            compute.nodes.send((*job, bool(fit.checkpoint and fit.checkpoint.exists())))
        try:
            self._run(*job)
        except callbacks.Diverged as error:
            fit.diverged(error.epoch)
        if not (model.history or fit.failure):
            raise InputError("The trainer's settings let no epoch run, so nothing was trained.")

    def follow(self, nodes: Nodes) -> None:
        """Take part in each fit that the first process sends, until it has no more."""
        with lightning_environment(self.compute.threads, nodes.ranks.rank):
            while job := nodes.receive():
                model, ours, checkpoint, *rest, resumes = job
                if resumes and not checkpoint.exists():
                    raise InputError(f"To resume, every machine must see {checkpoint.absolute()}.")
                with suppress(callbacks.Diverged):
                    self._run(model, ours, checkpoint, *rest)

    def _run(
        self,
        module: LightningModule,
        ours: list[Callback],
        checkpoint: Path | None,
        arguments: dict[str, Any],
        data: Any = None,
    ) -> None:
        compute, chosen = self.compute, self.compute.chosen
        where = {"accelerator": chosen.kind, "devices": chosen.indices or compute.local_devices}
        arguments = arguments | where | {"num_nodes": compute.num_nodes}
        trainer: Any = _trainer(nodes=compute.nodes, **arguments)
        if checkpoint:
            ours = [*ours, callbacks.Resuming(checkpoint, self.compute.checkpoint_seconds)]
        trainer.callbacks += ours  # last, so that a checkpoint for resuming has the others' state
        try:
            resume = checkpoint if checkpoint and checkpoint.exists() else None
            trainer.fit(module, datamodule=data, ckpt_path=resume)
        except SystemExit as error:
            if isinstance(error.__context__, KeyboardInterrupt):  # Lightning's answer to Ctrl-C
                raise KeyboardInterrupt from None
            raise
        except MisconfigurationException as error:
            raise InputError(f"Lightning refuses these settings: {error}") from error
        except ProcessRaisedException as error:
            last = str(error).strip().rpartition("\n")[2]
            if last.startswith(f"{callbacks.__name__}.Diverged"):
                raise callbacks.Diverged(int(last.rpartition(" ")[2])) from error
            _, own, message = str(error).rpartition(f"{InputError.__module__}.InputError: ")
            if own:
                raise InputError(message.strip()) from error
            raise
