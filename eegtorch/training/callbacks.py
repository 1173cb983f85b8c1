"""What happens between epochs, for every model alike."""

import math
import signal
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

import numpy as np
import torch
from pytorch_lightning import Callback, LightningModule, Trainer

from eegtorch.core.errors import InputError
from eegtorch.data.module import Examples
from eegtorch.features.extractor import Extractor
from eegtorch.models.base import Classifier
from eegtorch.training.board import Board


class Seeding(Callback):
    """Each epoch's random numbers follow from its number, so resuming needs no generator state."""

    def __init__(self, seed: int) -> None:
        self.seed = seed

    def on_train_epoch_start(self, trainer: Trainer, module: LightningModule) -> None:
        entropy = np.random.SeedSequence([self.seed, trainer.current_epoch, trainer.global_rank])
        seed = int(entropy.generate_state(1)[0])
        torch.default_generator.manual_seed(seed)
        if module.device.type == "cuda":
            torch.cuda.manual_seed(seed)


class KeepSignals(Callback):
    """Undoes Lightning's SIGTERM handler, which would end a killed job with the status 0."""

    def on_fit_start(self, trainer: Trainer, module: LightningModule) -> None:
        self.handler = signal.getsignal(signal.SIGTERM)

    def on_train_start(self, trainer: Trainer, module: LightningModule) -> None:
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, self.handler)


class Monitor(Callback):
    """Measures each epoch, stops early, and goes back to the best epoch.

    Distributed processes each measure all examples, so none is counted twice or left out.
    """

    def __init__(self, train: Examples, validation: Examples, epochs: int | None = None) -> None:
        self.epochs = epochs  # stop here, whatever the model allows
        self.parts = {"train": train, "validation": validation}
        self.best: dict[str, Any] = {"loss": math.inf, "epoch": 0, "state": None}

    def state_dict(self) -> dict[str, Any]:
        return self.best

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.best = state

    @torch.no_grad()
    def _measure(self, model: Classifier) -> dict[str, float]:
        found: dict[str, float] = {}
        for part, examples in self.parts.items():
            loss = right = count = 0.0
            for x, y in examples.batches():
                x, y = model.front(x.to(model.device)), y.to(model.device)
                if not found and not count:
                    found |= model.network.diagnostics(x)
                loss += float(model.loss(x, y)) * len(y)
                right += int((model.network(x).argmax(1) == y).sum())
                count += len(y)
            if count:
                found |= {f"loss/{part}": loss / count, f"accuracy/{part}": right / count}
        return found

    def on_train_epoch_end(self, trainer: Trainer, module: LightningModule) -> None:
        model = cast(Classifier, module)
        found = self._measure(model.eval())
        model.train().record(found)
        if not math.isfinite(found["loss/train"]):
            raise InputError(
                f"Training diverged in epoch {trainer.current_epoch}. Lower model.learning_rate."
            )
        stop = model.converged or trainer.current_epoch + 1 == self.epochs
        if model.patience and "loss/validation" in found:
            if found["loss/validation"] < self.best["loss"] - 1e-5:
                state = {k: v.clone() for k, v in model.state_dict().items() if torch.is_tensor(v)}
                self.best = {
                    "loss": found["loss/validation"],
                    "epoch": trainer.current_epoch,
                    "state": state,
                }
            stop |= trainer.current_epoch - self.best["epoch"] >= model.patience
        trainer.should_stop = trainer.strategy.reduce_boolean_decision(stop, all=False)

    def on_train_end(self, trainer: Trainer, module: LightningModule) -> None:
        if self.best["state"] is not None:
            module.load_state_dict(self.best["state"], strict=False)


class Recorder(Callback):
    """Writes the curves, and a checkpoint to resume from at most every ``seconds``."""

    def __init__(
        self, board: Board, prefix: str, checkpoint: Path, seconds: float, sfreq: float
    ) -> None:
        self.board, self.prefix, self.sfreq = board, prefix, sfreq
        self.checkpoint, self.seconds = checkpoint, seconds

    def state_dict(self) -> dict[str, Any]:
        return {"size": self.board.size}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.board.size = state["size"]

    def on_train_start(self, trainer: Trainer, module: LightningModule) -> None:
        self.due = time.monotonic() + self.seconds

    def _draw_filters(self, model: Classifier, epoch: int) -> None:
        for part in model.front.children():
            if isinstance(part, Extractor) and not self.prefix:
                from eegtorch.evaluation.figures import render

                for exhibit in part.features.learned(self.sfreq):
                    self.board.show(exhibit, render(exhibit), epoch)

    def on_train_epoch_end(self, trainer: Trainer, module: LightningModule) -> None:
        model, epoch = cast(Classifier, module), trainer.current_epoch
        last = trainer.should_stop or epoch + 1 == model.epochs
        due = trainer.strategy.reduce_boolean_decision(time.monotonic() >= self.due, all=False)
        if trainer.is_global_zero:
            self.board.scalars({self.prefix + k: v[-1] for k, v in model.history.items()}, epoch)
            if last or (epoch + 1).bit_count() == 1:  # after 1, 2, 4, 8, ... epochs
                self._draw_filters(model, epoch)
            if last or due:
                self.board.flush()
        if due and not last:  # a run that resumed from its last epoch would go on past it
            began = time.monotonic()
            trainer.save_checkpoint(self.checkpoint, weights_only=False)
            now = time.monotonic()
            self.due = now + (self.seconds and max(self.seconds, 10 * (now - began)))


class Ticker(Callback):
    """Tells the progress bar of each epoch. The bar stays behind in the main process."""

    def __init__(self, tick: Callable[[int], None] | None) -> None:
        self.tick = tick

    def __reduce__(self) -> tuple[Any, ...]:
        return Ticker, (None,)

    def on_train_epoch_end(self, trainer: Trainer, module: LightningModule) -> None:
        if self.tick:
            self.tick(trainer.current_epoch + 1)
