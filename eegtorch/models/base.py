"""What every model offers to the training loop."""

from collections import defaultdict
from typing import Any, ClassVar

import torch
from pytorch_lightning import LightningModule
from torch import Tensor, nn
from torch.nn.functional import nll_loss

from eegtorch.core.errors import InputError
from eegtorch.core.settings import Count, checked
from eegtorch.data.module import Batch
from eegtorch.networks.base import Network


class Classifier(LightningModule):
    """Features (batch, features) -> probabilities (batch, classes).

    Args:
        epochs: The most epochs to train. An epoch is one pass, iteration or generation.
        patience: Stop after this many epochs with no better validation loss, and go back to the
            best. With None, or with no validation data, the last epoch is kept.
    """

    takes_gradients: ClassVar[bool] = False  # whether it can train the features before it
    max_examples: ClassVar[int | None] = None  # where its cost grows faster than the data

    network: Network
    batch_size: int | None = None  # None is every example at once
    distributable = False

    @checked
    def __init__(self, epochs: Count, patience: Count | None = None) -> None:
        super().__init__()
        self.epochs, self.patience = epochs, patience
        self.front: nn.Module = nn.Identity()  # learnable features and their scaling, if any
        self.history: dict[str, list[float]] = defaultdict(list)
        self.converged = False

    def build(self, x: Tensor, y: Tensor, classes: int) -> Network:
        """The untrained network for these examples. Also sets up any other training state."""
        raise NotImplementedError

    def prepare(self, x: Tensor, y: Tensor, classes: int) -> None:
        """Start afresh on scaled features (examples, features) and their labels."""
        if self.max_examples and len(x) > self.max_examples:
            raise InputError(
                f"{type(self).__name__} takes at most {self.max_examples:,} training windows, and "
                f"got {len(x):,}. Add data.limit={self.max_examples}, or use model=mlp."
            )
        self.history.clear()
        self.converged = False
        with torch.no_grad():
            self.network = self.build(x, y, classes)

    def loss(self, x: Tensor, y: Tensor) -> Tensor:
        return nll_loss(self.network(x), y)

    def record(self, values: dict[str, float]) -> None:
        """Add this epoch's point to some curves."""
        for name, value in values.items():
            self.history[name].append(float(value))

    def finish(self) -> Network:
        """The network to keep."""
        return self.network

    def forward(self, x: Tensor) -> Tensor:
        if not hasattr(self, "network"):
            raise InputError(f"{type(self).__name__} cannot predict before it is fitted.")
        return self.network(self.front(x)).exp()

    # As part of the state, the curves survive resuming and come back from DDP's processes.
    def get_extra_state(self) -> dict[str, list[float]]:
        return dict(self.history)

    def set_extra_state(self, state: Any) -> None:
        self.history = defaultdict(list, state)


class Iterative(Classifier):
    """A model with a fitting rule of its own. Each epoch is one call of ``iterate`` on all data."""

    def __init__(self, epochs: int, patience: int | None = None) -> None:
        super().__init__(epochs, patience)
        self.automatic_optimization = False

    def iterate(self, x: Tensor, y: Tensor) -> None:
        raise NotImplementedError

    def training_step(self, batch: Batch) -> None:
        with torch.no_grad():
            self.iterate(*batch)

    def configure_optimizers(self) -> None:
        return None
