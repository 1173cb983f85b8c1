"""The callbacks of a run, where Lightning's own would not keep its promises."""

import math
import signal
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

import torch
from pytorch_lightning import Callback, LightningModule, Trainer
from pytorch_lightning.callbacks import Checkpoint, EarlyStopping, StochasticWeightAveraging

from eegtorch.features.extractor import Extractor
from eegtorch.models.base import Classifier, Iterative
from eegtorch.training.loggers import TensorBoard, replay
from eegtorch.training.trainer.fit import MIN_DELTA, epoch_seed, has_finite_weights, seed_generators

_DDP_STEPS = 16  # between two votes on a checkpoint, for which every process must wait


class Seeding(Callback):
    """Seeds the network's start, and each epoch by its number."""

    def __init__(self, seed: int) -> None:
        self.seed = seed

    def setup(self, trainer: Trainer, module: LightningModule, stage: str) -> None:
        seed_generators(self.seed, module.device)

    def on_train_epoch_start(self, trainer: Trainer, module: LightningModule) -> None:
        seed = epoch_seed(self.seed, trainer.current_epoch, trainer.global_rank)
        seed_generators(seed, module.device)


class KeepSignals(Callback):
    """Undoes Lightning's SIGTERM handler, which would end a killed job with the status 0."""

    def on_fit_start(self, trainer: Trainer, module: LightningModule) -> None:
        self.handler = signal.getsignal(signal.SIGTERM)

    def on_train_start(self, trainer: Trainer, module: LightningModule) -> None:
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, self.handler)


class Diverged(ArithmeticError):
    def __init__(self, epoch: int) -> None:
        super().__init__(epoch)
        self.epoch = epoch


class Divergence(Callback):
    """Makes an error of weights or a loss that are not finite. Lightning would only stop."""

    def on_train_epoch_end(self, trainer: Trainer, module: LightningModule) -> None:
        if not has_finite_weights(module):
            raise Diverged(trainer.current_epoch)

    def on_train_end(self, trainer: Trainer, module: LightningModule) -> None:
        if not math.isfinite(trainer.callback_metrics.get("train_loss", 0)):
            raise Diverged(trainer.current_epoch)


class RestoreBestWeights(EarlyStopping):
    """Stops early, and goes back to the best weights.

    They are kept in memory: ``ModelCheckpoint`` would write a file for most epochs of a small fit.
    """

    def __init__(self, patience: int) -> None:
        super().__init__("val_loss", min_delta=MIN_DELTA, patience=patience, strict=False)
        self.kept: dict[str, Any] = {"loss": math.inf, "weights": None}

    @property
    def state_key(self) -> str:
        """As released checkpoints have it."""
        return super().state_key.replace(type(self).__qualname__, "BackToBest")

    def state_dict(self) -> dict[str, Any]:
        return super().state_dict() | {"kept": self.kept}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        super().load_state_dict(state_dict)
        self.kept = state_dict["kept"]

    def _keep(self, module: LightningModule) -> None:
        if (loss := float(self.best_score)) < self.kept["loss"]:
            weights = {k: v.clone() for k, v in module.state_dict().items() if torch.is_tensor(v)}
            self.kept = {"loss": loss, "weights": weights}
            if isinstance(module, Iterative):  # whose network may grow
                self.kept["arguments"] = dict(getattr(module.network, "arguments", {}))

    def on_validation_end(self, trainer: Trainer, module: LightningModule) -> None:
        super().on_validation_end(trainer, module)
        self._keep(module)

    def on_train_epoch_end(self, trainer: Trainer, module: LightningModule) -> None:
        super().on_train_epoch_end(trainer, module)
        self._keep(module)

    def on_fit_end(self, trainer: Trainer, module: LightningModule) -> None:
        if (arguments := self.kept.get("arguments")) and isinstance(module, Iterative):
            module.network = module.network.reshaped(arguments)
        if self.kept["weights"] is not None:
            module.load_state_dict(self.kept["weights"], strict=False)


class Resuming(Checkpoint):
    """Writes a checkpoint at most every ``seconds``, and gives the logger the earlier epochs.

    ``ModelCheckpoint`` keeps neither the random generators nor the sums behind an epoch's scores,
    so a fit that resumed from it within an epoch would differ.
    """

    def __init__(self, path: Path, seconds: float) -> None:
        self.path, self.seconds = path, seconds
        self.within_epoch: list[Any] = []  # what each process needs to go on

    def state_dict(self) -> dict[str, Any]:
        return {"within_epoch": self.within_epoch} if self.within_epoch else {}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.within_epoch = state_dict["within_epoch"]

    def on_train_start(self, trainer: Trainer, module: LightningModule) -> None:
        self.due = time.monotonic() + self.seconds
        # SWA takes its state up again at the start of an epoch, which resuming within one skips.
        self.whole_epochs = getattr(module, "needs_all", True) or any(
            isinstance(callback, StochasticWeightAveraging)
            for callback in trainer.callbacks  # type: ignore[attr-defined]
        )
        if trainer.logger and trainer.is_global_zero:
            batches = int(trainer.num_training_batches)
            replay(trainer.logger, cast(Classifier, module).history, batches)
        if self.within_epoch:
            generators, scores = self.within_epoch[trainer.global_rank]
            for generator, state in zip(_generators(module.device), generators, strict=False):
                generator.set_rng_state(state)
            cast(Classifier, module).unfinished_scores, self.within_epoch = scores, []

    def _is_due(self, trainer: Trainer) -> bool:
        return trainer.strategy.reduce_boolean_decision(time.monotonic() >= self.due, all=False)

    def _save(self, trainer: Trainer) -> None:
        began = time.monotonic()
        if isinstance(trainer.logger, TensorBoard):
            trainer.logger.experiment.flush()
        trainer.save_checkpoint(self.path, weights_only=False)
        now = time.monotonic()
        self.due = now + (self.seconds and max(self.seconds, 10 * (now - began)))

    def on_train_batch_end(
        self, trainer: Trainer, module: LightningModule, outputs: Any, batch: Any, batch_idx: int
    ) -> None:
        done, shared = batch_idx + 1, trainer.world_size > 1
        every = trainer.accumulate_grad_batches * (_DDP_STEPS if shared and self.seconds else 1)
        ends = trainer.should_stop or trainer.global_step == trainer.max_steps
        if done % every or ends or done == trainer.num_training_batches:
            return
        if self.whole_epochs or not self._is_due(trainer):
            return
        generators = [generator.get_rng_state() for generator in _generators(module.device)]
        own = generators, cast(Classifier, module).unfinished_scores
        self.within_epoch = [own] * trainer.world_size
        if shared:
            torch.distributed.all_gather_object(self.within_epoch, own)
        self._save(trainer)
        self.within_epoch = []

    def on_train_epoch_end(self, trainer: Trainer, module: LightningModule) -> None:
        last = trainer.should_stop or trainer.current_epoch + 1 == trainer.max_epochs
        if self._is_due(trainer) and not last:  # a fit resumed from its last epoch would go past it
            self._save(trainer)


def _generators(device: torch.device) -> list[Any]:
    """The modules of torch that hold the random state of the CPU and of this device."""
    return [torch, getattr(torch, device.type)] if device.type in ("cuda", "mps") else [torch]


class LearntFilters(Callback):
    """Draws the filters in TensorBoard after 1, 2, 4, 8, ... epochs."""

    def __init__(self, sfreq: float) -> None:
        self.sfreq = sfreq

    def on_train_epoch_end(self, trainer: Trainer, module: LightningModule) -> None:
        board, epoch = trainer.logger, trainer.current_epoch
        if (
            isinstance(board, TensorBoard)
            and trainer.is_global_zero
            and (epoch + 1).bit_count() == 1
        ):
            from eegtorch.evaluation.figures import render

            for plot in cast(Extractor, module.features).features.learned(self.sfreq):
                board.show(plot, render(plot), epoch)


class ProgressCallback(Callback):
    """Tells the run's one progress bar of each epoch. The bar stays behind in the main process."""

    def __init__(self, tick: Callable[[int], None] | None) -> None:
        self.tick = tick

    def __reduce__(self) -> tuple[Any, ...]:
        return ProgressCallback, (None,)

    def on_train_epoch_end(self, trainer: Trainer, module: LightningModule) -> None:
        if self.tick:
            self.tick(trainer.current_epoch + 1)
