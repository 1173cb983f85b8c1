"""Several small fits as one LightningModule, so that they share one Trainer's loop."""

import math
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, cast

import torch
from pytorch_lightning import LightningModule
from torch import Tensor, nn

from eegtorch.models.base import Iterative
from eegtorch.models.batches import Batch
from eegtorch.models.gradient import GradientClassifier
from eegtorch.training.loggers import replay
from eegtorch.training.trainer.fit import (
    MIN_DELTA,
    Fit,
    epoch_seed,
    has_finite_weights,
    seed_generators,
)
from eegtorch.training.trainer.stack import Stack, padded_size

_LOG_SECONDS = 2.0  # between two writes of the curves


@dataclass
class _Progress:
    """One fit's early stopping, as ``RestoreBestWeights`` does it under a Trainer of its own."""

    stopped: bool = False
    wait: int = 0
    best_loss: float = math.inf
    best_network: tuple[dict[str, Any], dict[str, Tensor]] | None = None  # arguments and weights


def _stack_key(fit: Fit) -> tuple[Any, ...]:
    model = cast(GradientClassifier, fit.model)
    shapes = tuple(parameter.shape for parameter in model.network.parameters())
    return shapes, padded_size(fit), model.anneal and fit.epochs


class Group(LightningModule):
    """One training step is one epoch of every fit that has not stopped.

    The models are of one kind and have their networks already. Gradient models are stacked, and
    those with a rule of their own take turns. Each has its own seed, early stopping and logger.
    """

    def __init__(self, fits: Sequence[Fit]) -> None:
        super().__init__()
        self.automatic_optimization = False
        self.fits, self.models = fits, nn.ModuleList(fit.model for fit in fits)
        self.progress = {fit: _Progress() for fit in fits}
        self.stacks: list[Stack] = []
        self.validation: dict[Fit, Batch] = {}
        self.logged: dict[Fit, int] = {}

    def train_dataloader(self) -> Any:
        return range(1)

    @torch.no_grad()
    def configure_optimizers(self) -> Any:
        alike = defaultdict(list)
        for fit in self.fits:
            fit.model.trainer, fit.model.planned_epochs = self.trainer, fit.epochs
            if isinstance(fit.model, GradientClassifier):
                fit.model.teardown("fit")  # the stack holds the examples
                alike[_stack_key(fit)].append(fit)
            elif fit.validates:
                x, y = (part.to(self.device) for part in fit.data.parts["validation"][:])
                self.validation[fit] = fit.model.encode(x), y
        self.stacks = [Stack(fits, self.device) for fits in alike.values()]
        return [dict(stack.optimizers) for stack in self.stacks] or None

    def on_train_start(self) -> None:
        for stack in self.stacks:
            stack.read_weights()  # only now, as a checkpoint may have brought others
        for fit in self.fits:
            fit.model.on_train_start()
        self.log_due = time.monotonic() + _LOG_SECONDS

    def training_step(self, batch: Any, batch_idx: int = 0) -> None:
        epoch, active = self.current_epoch, [f for f in self.fits if not self.progress[f].stopped]
        for stack in self.stacks:
            if own := [i for i, fit in enumerate(stack.fits) if not self.progress[fit].stopped]:
                stack.run_epoch(own, epoch)
        with torch.no_grad():
            for fit in active:
                if isinstance(model := fit.model, Iterative):
                    seed_generators(epoch_seed(fit.seed, epoch), self.device)
                    model.full_batch_step()
                    if fit.validates:
                        model.score("val", *self.validation[fit])
                model.record(model.compute_metrics("val"))
                self._judge(fit, model.end_epoch())
        self.trainer.should_stop = all(progress.stopped for progress in self.progress.values())
        if time.monotonic() > self.log_due:
            self._log_curves()

    def _judge(self, fit: Fit, scores: dict[str, float]) -> None:
        model, progress = fit.model, self.progress[fit]
        if not (math.isfinite(scores["train_loss"]) and has_finite_weights(model.network)):
            fit.diverged(self.current_epoch)
        elif model.patience and fit.validates:
            progress.wait += 1
            if scores["val_loss"] < progress.best_loss - MIN_DELTA:
                state = {name: t.clone() for name, t in model.network.state_dict().items()}
                progress.best_network = dict(model.network.arguments), state
                progress.best_loss, progress.wait = scores["val_loss"], 0
        progress.stopped = (
            bool(fit.failure)
            or progress.wait >= (model.patience or math.inf)
            or getattr(model, "converged", False)
            or self.current_epoch + 1 >= fit.epochs
        )
        if progress.stopped:
            model.on_train_end()
            model.teardown("fit")

    def _log_curves(self) -> None:
        for fit in self.fits:
            if fit.logger:
                done = self.logged.get(fit, 0)
                self.logged[fit] = replay(fit.logger, fit.model.history, fit.batches, done)
        self.log_due = time.monotonic() + _LOG_SECONDS

    def on_fit_end(self) -> None:
        self._log_curves()
        for fit, progress in self.progress.items():
            if fit.logger:
                fit.logger.finalize("failed" if fit.failure else "success")
            if progress.best_network:
                arguments, state = progress.best_network
                fit.model.network = fit.model.network.reshaped(arguments)
                fit.model.network.load_state_dict(state)
            fit.model.trainer = None

    def get_extra_state(self) -> list[Any]:
        return [(vars(progress), fit.failure) for fit, progress in self.progress.items()]

    def set_extra_state(self, state: list[Any]) -> None:
        for fit, (progress, failure) in zip(self.fits, state, strict=True):
            self.progress[fit], fit.failure = _Progress(**progress), failure
