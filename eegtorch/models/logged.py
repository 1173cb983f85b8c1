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

    def update_metrics(
        self, stage: str, loss: Tensor, log_p: Tensor, y: Tensor, anew: bool
    ) -> None:
        """Count a batch; ``anew``, in place of the epoch's earlier ones. No GPU is waited for."""
        total, right, count = (0, 0, 0) if anew else self._sums.get(stage, (0, 0, 0))
        right = right + (log_p.argmax(1) == y).sum()
        self._sums[stage] = total + loss.detach().float() * len(y), right, count + len(y)

    def _scores(self, stage: str) -> dict[str, float]:
        if stage not in self._sums:
            return {}
        total, right, count = map(float, self._sums.pop(stage))
        if self.trainer.world_size > 1:
            sums = torch.tensor([total, right, count], device=self.device)
            total, right, count = self.trainer.strategy.reduce(sums, reduce_op="sum").tolist()
        return {f"{stage}_loss": total / count, f"{stage}_accuracy": right / count}

    def _log(self, values: dict[str, float]) -> None:
        shared = self.trainer.world_size > 1
        for name, value in values.items():
            self.log(name, value, prog_bar=name in CURVES, sync_dist=shared)

    def on_validation_epoch_end(self) -> None:
        self._log(scores := self._scores("val"))
        if self.trainer.state.fn == "fit" and not self.trainer.sanity_checking:
            self.record(scores)

    def on_test_epoch_end(self) -> None:
        self._log(self._scores("test"))

    def on_train_epoch_end(self) -> None:
        with torch.no_grad():
            self.record(self._scores("train") | self.diagnostics())
        points, self._epoch = self._epoch, {}
        self._log({name: value for name, value in points.items() if not name.startswith("val_")})
        epochs = max(map(len, self.history.values()), default=0)
        points = {CURVES.get(name, name): value for name, value in points.items()}
        for name in self.history | points:
            self.history.setdefault(name, [math.nan] * epochs).append(points.get(name, math.nan))

    # As part of the state, the curves survive resuming and come back from DDP's processes.
    def get_extra_state(self) -> dict[str, Any]:
        history = {name: list(values) for name, values in self.history.items()}
        return super().get_extra_state() | {"history": history}

    def set_extra_state(self, state: dict[str, Any]) -> None:
        self.history = {name: list(values) for name, values in state["history"].items()}
