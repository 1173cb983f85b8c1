"""The scores that every model logs, and the curves that it keeps of them."""

import math
from typing import Any

import torch
from torch import Tensor

from eegtorch.models.stored import Stored

CURVES = {
    "train_loss": "loss/train",
    "train_accuracy": "accuracy/train",
    "val_loss": "loss/validation",
    "val_accuracy": "accuracy/validation",
}
"""The names in ``history`` and in a run's TensorBoard, for those that are logged."""


class Logged(Stored):
    """Logs ``<stage>_loss`` and ``<stage>_accuracy`` once an epoch, for train, val and test.

    Attributes:
        history: Each curve, with a value for each epoch: NaN where there was none.
    """

    def __init__(self) -> None:
        super().__init__()
        self.history: dict[str, list[float]] = {}
        self._epoch: dict[str, float] = {}
        self._sums: dict[str, tuple[Any, Any, int]] = {}

    def forget(self) -> None:
        self.history, self._epoch, self._sums = {}, {}, {}

    def record(self, values: dict[str, float]) -> None:
        """Add this epoch's point to some curves. It is logged when the epoch ends."""
        self._epoch.update({name: float(value) for name, value in values.items()})

    def diagnostics(self) -> dict[str, float]:
        """More points, at the end of each epoch."""
        return {}

    def tally(self, stage: str, loss: Tensor, log_p: Tensor, y: Tensor, anew: bool) -> None:
        """Count a batch; ``anew``, in place of the epoch's earlier ones."""
        self.update_metrics(stage, loss.detach(), (log_p.argmax(1) == y).sum(), len(y), anew)

    def update_metrics(
        self, stage: str, loss: Any, right: Any, examples: int, anew: bool = False
    ) -> None:
        """Count a batch's mean loss and its right answers. No GPU is waited for."""
        if stage != "train" and self._has_several_loaders(stage):
            scores = {f"{stage}_loss": loss, f"{stage}_accuracy": right / examples}
            self.log_dict(scores, batch_size=examples, sync_dist=self.trainer.world_size > 1)
            if stage == "test":  # validation also has pooled scores, for callbacks to monitor
                return
        loss = loss.float() if isinstance(loss, Tensor) else loss
        total, before, count = (0, 0, 0) if anew else self._sums.get(stage, (0, 0, 0))
        self._sums[stage] = total + loss * examples, before + right, count + examples

    @property
    def unfinished_scores(self) -> tuple[dict[str, float], dict[str, Any]]:
        """This epoch's so far, as plain values for a checkpoint within it."""
        sums = {
            stage: tuple(v.item() if isinstance(v, Tensor) else v for v in values)
            for stage, values in self._sums.items()
        }
        return dict(self._epoch), sums

    @unfinished_scores.setter
    def unfinished_scores(self, scores: tuple[dict[str, float], dict[str, Any]]) -> None:
        self._epoch, self._sums = scores

    def _has_several_loaders(self, stage: str) -> bool:
        trainer = self.trainer
        loaders = trainer.test_dataloaders if stage == "test" else trainer.val_dataloaders
        return isinstance(loaders, list | tuple | dict) and len(loaders) > 1

    def compute_metrics(self, stage: str) -> dict[str, float]:
        """Of the batches since the last call, on all processes."""
        if stage not in self._sums:
            return {}
        total, right, count = map(float, self._sums.pop(stage))
        if self.trainer.world_size > 1:
            sums = torch.tensor([total, right, count], device=self.device)
            total, right, count = self.trainer.strategy.reduce(sums, reduce_op="sum").tolist()
        return {f"{stage}_loss": total / count, f"{stage}_accuracy": right / count}

    def end_epoch(self) -> dict[str, float]:
        """Add this epoch's points to ``history``, and return them."""
        with torch.no_grad():
            self.record(self.compute_metrics("train") | self.diagnostics())
        points, self._epoch = self._epoch, {}
        epochs = max(map(len, self.history.values()), default=0)
        named = {CURVES.get(name, name): value for name, value in points.items()}
        for name in self.history | named:
            if name not in self.history:
                self.history[name] = [math.nan] * epochs
            self.history[name].append(named.get(name, math.nan))
        return points

    def _log(self, values: dict[str, float]) -> None:
        shared = self.trainer.world_size > 1
        for name, value in values.items():
            self.log(name, value, prog_bar=name in CURVES, sync_dist=shared)

    def on_validation_epoch_end(self) -> None:
        self._log(scores := self.compute_metrics("val"))
        if self.trainer.state.fn == "fit" and not self.trainer.sanity_checking:
            self.record(scores)

    def on_test_epoch_end(self) -> None:
        self._log(self.compute_metrics("test"))

    def on_train_epoch_end(self) -> None:
        self._log({k: v for k, v in self.end_epoch().items() if not k.startswith("val_")})

    # As part of the state, the curves survive resuming and come back from DDP's processes.
    def get_extra_state(self) -> dict[str, Any]:
        history = {name: list(values) for name, values in self.history.items()}
        return super().get_extra_state() | {"history": history}

    def set_extra_state(self, state: dict[str, Any]) -> None:
        self.history = {name: list(values) for name, values in state["history"].items()}
