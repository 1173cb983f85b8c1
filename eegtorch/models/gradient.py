"""The base of the models that train by gradient descent."""

import math
from typing import Any

import torch
from torch import Tensor, nn
from torch.optim import Optimizer

from eegtorch.core.errors import InputError
from eegtorch.core.settings import Count, NonNegative, Positive, Share
from eegtorch.models.base import Classifier
from eegtorch.models.gathering import unpack
from eegtorch.models.learning_rules import FULL_BATCH, LINE_SEARCH, Rule, make_optimizer


def weight_penalty(module: nn.Module) -> Tensor | int:
    """Half the sum of the squared weights. Biases, centres and prototypes go free."""
    weights = (p for name, p in module.named_parameters() if name.endswith("weight"))
    return sum(weight.square().sum() / 2 for weight in weights)


class GradientClassifier(Classifier):
    """
    Args:
        rule: Those that compare successive gradients take one step an epoch, on all examples.
        batch_size: For ``eegtorch.train``; None is all examples.
        weight_decay: The factor of ``weight_penalty`` in the mean loss.
        anneal: Lower the learning rate to zero along a cosine.
    """

    takes_gradients = True

    def __init__(
        self,
        epochs: Count = 100,
        patience: Count | None = 15,
        rule: Rule = "adam",
        learning_rate: Positive = 0.01,
        momentum: Share = 0.7,
        weight_decay: NonNegative = 0.0,
        batch_size: Count | None = 128,
        anneal: bool = False,
        **common: Any,
    ) -> None:
        super().__init__(epochs, patience, **common)
        self.rule, self.learning_rate, self.momentum = rule, learning_rate, momentum
        self.weight_decay, self.anneal = weight_decay, anneal
        self.needs_all, self._stepping = rule in FULL_BATCH, False
        self.batch_size = None if self.needs_all else batch_size
        self.distributable = rule not in LINE_SEARCH  # each process would search on its own loss

    def training_step(self, batch: Any, batch_idx: int = 0) -> Tensor:
        if not self.needs_all:
            x, y = unpack(batch)
            loss = self.score("train", self.encode(x), y)
        elif self._stepping:
            loss = self.score("train", *self.all_examples(), anew=True)
        else:  # DDP wants a gradient of every weight, also where no step follows
            return 0 * torch.stack([parameter.sum() for parameter in self.parameters()]).sum()
        if self.weight_decay:
            loss = loss + self.weight_decay * weight_penalty(self.network)
        return loss

    def optimizer_step(
        self, epoch: int, batch_idx: int, optimizer: Any, closure: Any = None
    ) -> None:
        self._stepping, self._full_batch_step_pending = (
            self._full_batch_step_pending or not self.needs_all,
            False,
        )
        if self._stepping:
            optimizer.step(closure=closure)
        else:
            closure()
        self._stepping = False

    def on_train_epoch_start(self) -> None:
        super().on_train_epoch_start()
        if self.anneal:
            share = (1 + math.cos(math.pi * min(self.current_epoch / self.planned_epochs, 1))) / 2
            self.trainer.optimizers[0].param_groups[0]["lr"] = share * self.learning_rate

    def configure_optimizers(self) -> Optimizer:
        weights = [parameter for parameter in self.parameters() if parameter.requires_grad]
        if self.rule in LINE_SEARCH and getattr(self.trainer.precision_plugin, "scaler", None):
            raise InputError(f"{self.rule} searches along a line, which 16-mixed cannot. Use 32.")
        # Lightning cannot clip for a fused optimiser.
        fused = self.device.type in ("cpu", "cuda") and not self.trainer.gradient_clip_val
        return make_optimizer(self.rule, weights, self.learning_rate, self.momentum, fused)
