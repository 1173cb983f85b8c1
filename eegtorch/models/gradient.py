"""The base of the models that train by gradient descent."""

import math

from torch import Tensor, nn
from torch.optim import Optimizer

from eegtorch.core.settings import Count, NonNegative, Positive, Share, checked
from eegtorch.data.module import Batch
from eegtorch.models.base import Classifier
from eegtorch.models.learning_rules import FULL_BATCH, LINE_SEARCH, Rule, make_optimizer


def weight_penalty(module: nn.Module) -> Tensor | int:
    """Half the sum of the squared weights. Biases, centres and prototypes go free."""
    weights = (p for name, p in module.named_parameters() if name.endswith("weight"))
    return sum(weight.square().sum() / 2 for weight in weights)


class GradientClassifier(Classifier):
    """
    Args:
        batch_size: None is all examples. Rules that compare successive gradients always take all.
        weight_decay: The factor of ``weight_penalty`` in the mean loss.
        anneal: Lower the learning rate to zero along a cosine.
    """

    takes_gradients = True

    @checked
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
    ) -> None:
        super().__init__(epochs, patience)
        self.rule, self.learning_rate, self.momentum = rule, learning_rate, momentum
        self.weight_decay, self.anneal = weight_decay, anneal
        self.batch_size = None if rule in FULL_BATCH else batch_size
        self.distributable = rule not in LINE_SEARCH  # each process would search on its own loss

    def training_step(self, batch: Batch) -> Tensor:
        loss = self.loss(self.front(batch[0]), batch[1])
        if self.weight_decay:
            loss = loss + self.weight_decay * weight_penalty(self.network)
        return loss

    def on_train_epoch_start(self) -> None:
        if self.anneal:
            share = (1 + math.cos(math.pi * self.current_epoch / self.epochs)) / 2
            self.trainer.optimizers[0].param_groups[0]["lr"] = share * self.learning_rate

    def configure_optimizers(self) -> Optimizer:
        return make_optimizer(self.rule, [*self.parameters()], self.learning_rate, self.momentum)
