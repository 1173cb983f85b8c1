"""The base of the models that train by gradient descent."""

import inspect
import math
from collections.abc import Iterator, Sequence
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.utils.parametrize import ParametrizationList
from torch.optim.lr_scheduler import LambdaLR

from eegtorch.core.errors import InputError
from eegtorch.core.settings import Count, NonNegative, Positive, Share
from eegtorch.models.base import Classifier
from eegtorch.models.batches import unpack
from eegtorch.models.learning_rules import FULL_BATCH, LINE_SEARCH, Rule, make_optimizer


def decayed_weights(network: nn.Module) -> Iterator[Tensor]:
    """Weight matrices and kernels. Biases, centres, prototypes and the gains of norms go free."""
    for module in network.modules():
        if not isinstance(module, nn.LayerNorm | nn.RMSNorm | ParametrizationList):
            own = [name for name, _ in module.named_parameters(recurse=False)]
            for name in (*own, *getattr(module, "parametrizations", ())):
                if "weight" in name and (weight := getattr(module, name)).ndim > 1:
                    yield weight


def weight_penalty(network: nn.Module) -> Tensor | float:
    """Half the sum of the squared ``decayed_weights``."""
    return sum(weight.square().sum() for weight in decayed_weights(network)) / 2


class GradientClassifier(Classifier):
    """The base of the models that an optimiser fits.

    A subclass defines ``build``. The loss is the cross-entropy, unless it overrides ``assess``.

    Args:
        rule: The optimiser. Those that compare successive gradients (conjugate_gradient,
            quickprop, delta_bar_delta and lbfgs) take one step an epoch, on all examples.
        learning_rate: The size of a step. The rules that search along a line find their own.
        momentum: The share of the last step that ``rule="momentum"`` repeats.
        weight_decay: The loss gains this factor times half the sum of the squared weights.
        batch_size: The examples in a batch under ``eegtorch.train``. None is all of them.
        anneal: Lower the learning rate to zero along a cosine.

    Example:
        >>> import pytorch_lightning as pl, torch
        >>> from eegtorch.models.gradient import GradientClassifier
        >>> from eegtorch.networks.perceptron import Perceptron
        >>> class Wide(GradientClassifier):
        ...     def build(self, x, y, classes):
        ...         return Perceptron(x.shape[1], classes, hidden=[4 * x.shape[1]])
        >>> y = torch.arange(64) % 2
        >>> x = torch.randn(64, 10) + 3 * y[:, None]
        >>> loader = torch.utils.data.DataLoader(list(zip(x, y)), batch_size=16)
        >>> model = Wide(learning_rate=0.03)
        >>> pl.Trainer(max_epochs=3, barebones=True).fit(model, loader)
        >>> model(x[:4]).argmax(1)
        tensor([0, 1, 0, 1])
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
        self.rule, self._learning_rate, self.momentum = rule, learning_rate, momentum
        self.weight_decay, self.anneal = weight_decay, anneal
        self.needs_all = rule in FULL_BATCH
        self.batch_size = None if self.needs_all else batch_size
        self.distributable = rule not in LINE_SEARCH  # each process would search on its own loss
        self._evaluations: int | None = None  # of the loss, within a step on all examples

    @property
    def learning_rate(self) -> float:
        return self._learning_rate

    @learning_rate.setter
    def learning_rate(self, rate: float) -> None:
        """A new rate, such as that of ``lr_find``, goes into the checkpoints too."""
        self._learning_rate = rate
        parameters = inspect.signature(type(self)).parameters.values()
        if any(p.name == "learning_rate" or p.kind is p.VAR_KEYWORD for p in parameters):
            self.hparams["learning_rate"] = float(rate)

    def penalty(self) -> Tensor | float:
        """What training adds to the mean loss."""
        return self.weight_decay and self.weight_decay * weight_penalty(self.network)

    def training_step(self, batch: Any, batch_idx: int = 0) -> Tensor:
        if not self.needs_all:
            x, y = unpack(batch)
            return self.score("train", self.encode(x), y) + self.penalty()
        if self._evaluations is None:  # no step follows, but DDP wants a gradient of every weight
            return 0 * torch.stack([parameter.sum() for parameter in self.parameters()]).sum()
        self.zero_grad()  # nothing accumulates, and so Lightning's division is undone below
        loss = self.score("train", *self.all_examples(), counted=not self._evaluations)
        self._evaluations += 1
        return (loss + self.penalty()) * self.trainer.accumulate_grad_batches

    def optimizer_step(
        self, epoch: int, batch_idx: int, optimizer: Any, closure: Any = None
    ) -> None:
        if self.needs_all and not self._step_pending:
            closure()
            return
        self._step_pending, self._evaluations = False, 0
        optimizer.step(closure=closure)
        self._evaluations = None

    def _annealed(self, epoch: int) -> float:
        return (1 + math.cos(math.pi * min(epoch / self.planned_epochs, 1))) / 2

    def optimizers_for(self, weights: Sequence[Tensor], fits: int = 1) -> dict[str, Any]:
        """As ``configure_optimizers`` gives them. The weights may be those of several ``fits``."""
        # Lightning cannot clip for a fused optimiser.
        fused = weights[0].device.type in ("cpu", "cuda") and not self.trainer.gradient_clip_val
        settings = (self.learning_rate, self.momentum, fused, fits)
        found: dict[str, Any] = {"optimizer": make_optimizer(self.rule, weights, *settings)}
        if self.anneal:
            found["lr_scheduler"] = LambdaLR(found["optimizer"], lambda e: self._annealed(e))
        return found

    def configure_optimizers(self) -> Any:
        if self.rule in LINE_SEARCH and getattr(self.trainer.precision_plugin, "scaler", None):
            raise InputError(f"{self.rule} searches along a line, which 16-mixed cannot. Use 32.")
        found = self.optimizers_for([p for p in self.parameters() if p.requires_grad])
        return found if self.anneal else found["optimizer"]

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        """The release 65516f3 annealed with no scheduler, so give one its place on the cosine."""
        if self.anneal and checkpoint.get("lr_schedulers") == []:
            epoch = checkpoint["loops"]["fit_loop"]["epoch_progress"]["current"]["processed"]
            checkpoint["lr_schedulers"] = [{"last_epoch": epoch, "lr_lambdas": [None]}]
            for group in checkpoint["optimizer_states"][0]["param_groups"]:
                group["lr"] = self.learning_rate * self._annealed(epoch)
