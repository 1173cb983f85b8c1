"""What makes every model a complete LightningModule."""

import math
from typing import Any, ClassVar

import torch
from torch import Tensor, nn
from torch.nn.functional import nll_loss
from torch.optim import Optimizer

from eegtorch.core.errors import InputError, warn
from eegtorch.core.precision import full_precision
from eegtorch.core.settings import Count
from eegtorch.features.base import Features
from eegtorch.features.scaling import Scaling
from eegtorch.models.gathering import Batch, count_classes, gather, unpack
from eegtorch.models.logged import Logged
from eegtorch.networks.base import Network

_CURVE_EXAMPLES = 2000  # behind the training curves of a rule of its own
_ASINH = Scaling(transform="asinh")


class Classifier(Logged):
    """Signals (batch, channels, time), or feature vectors -> probabilities (batch, classes).

    ``Trainer.fit`` first shows it the training data, to which it fits its scaling and its shape.
    Fitting again goes on from its weights, unless it is ``bound_to_examples``.

    Args:
        epochs, patience: For ``eegtorch.train``: the most epochs, and how many with no better
            validation loss end it. Under your own ``Trainer``, that and its callbacks decide.
        features: Any module that makes features of signals. With none, give feature vectors.
        scaling: What to fit to the features. With None, they reach the network as they are.
    """

    takes_gradients: ClassVar[bool] = False  # whether it can train the features before it
    takes_signals: ClassVar[bool] = False  # whether its network wants (batch, channels, time)
    bound_to_examples: ClassVar[bool] = False  # its state means nothing for other examples
    max_examples: ClassVar[int | None] = None  # where its cost grows faster than the data

    network: Network
    batch_size: int | None = None  # what a run gives it; None is every example at once
    needs_all = True  # it takes one step an epoch, on all examples, whatever the loader's batches
    distributable = False

    def __init__(
        self,
        epochs: Count,
        patience: Count | None = None,
        features: nn.Module | None = None,
        scaling: Scaling | None = _ASINH,
    ) -> None:
        super().__init__()
        self.epochs, self.patience = epochs, patience
        self.features, self.scaling = features, scaling
        self.scaler: nn.Module = nn.Identity()
        self._all: Batch | None = None
        self._full_batch_step_pending = (
            False  # whether this epoch's step on all examples is still to come
        )

    def build(self, x: Tensor, y: Tensor, classes: int) -> Network:
        """The untrained network for these scaled examples. Also sets up any training state."""
        raise NotImplementedError

    def check(self) -> None:
        """Raise for a setting that the constructor could not check, before any data is read."""

    def loss(self, x: Tensor, y: Tensor) -> Tensor:
        return nll_loss(self.network(x), y)

    def assess(self, x: Tensor, y: Tensor) -> tuple[Tensor, Tensor]:
        """The loss and the log-probabilities. Override it, not ``loss``, to get both in a pass."""
        log_p = self.network(x)
        return nll_loss(log_p, y) if type(self).loss is Classifier.loss else self.loss(x, y), log_p

    def finish(self) -> Network:
        """The network to keep."""
        return self.network

    @property
    def learns_features(self) -> bool:
        return self.takes_gradients and self._trainable_features

    @property
    def _trainable_features(self) -> bool:
        return self.features is not None and any(
            p.requires_grad for p in self.features.parameters()
        )

    @property
    def planned_epochs(self) -> int:
        """Over which a learning rate falls."""
        return max(self.trainer.max_epochs or 0, 0) or self.epochs

    def _extract(self, x: Tensor) -> Tensor:
        x = x.to(self.dtype)
        if self.features is not None:
            x = self.features(x).to(self.dtype)
        elif x.ndim != 2 and not self.takes_signals:
            raise InputError(
                f"With no features=, {type(self).__name__} takes (batch, features); got "
                f"{tuple(x.shape)}. For signals, add features=eegtorch.WaveletFeatures()."
            )
        named = isinstance(self.features, Features) and self.features.feature_names
        return x if self.takes_signals and not named else x.flatten(1)

    def encode(self, x: Tensor) -> Tensor:
        """From the model's input to its network's."""
        if not hasattr(self, "network"):
            raise InputError(f"{type(self).__name__} cannot predict before it is fitted.")
        return self.scaler(self._extract(x))

    def forward(self, x: Tensor) -> Tensor:
        x = self.encode(torch.as_tensor(x))
        return self.network(x).exp()

    def prepare(self, x: Tensor, y: Tensor, classes: int) -> None:
        """Start afresh on features and their labels, on the CPU."""
        if self.max_examples and len(x) > self.max_examples:
            raise InputError(
                f"{type(self).__name__} takes at most {self.max_examples:,} training windows, and "
                f"got {len(x):,}. Add data.limit={self.max_examples}, or use model=mlp."
            )
        if self.scaling is not None:
            if not x.isfinite().all():
                raise InputError("The training data holds NaN or infinity. Leave those out.")
            self.scaler = self.scaling.fit(x.float(), [str(i) for i in range(x.shape[1])])
        self.forget()
        self.network = self.build(self.scaler.cpu()(x.float()), y, classes)

    @torch.no_grad()
    def setup(self, stage: str) -> None:
        if stage != "fit":
            return
        name, trainer = type(self).__name__, self.trainer
        if trainer.world_size > 1 and not self.distributable:
            raise InputError(f"{name} fits all examples at once, so it cannot be distributed.")
        if self._trainable_features and not self.takes_gradients:
            warn(f"{name} passes no gradient to its features, so their weights stay as they are.")
        afresh = not hasattr(self, "network") or (
            self.bound_to_examples and not trainer.current_epoch
        )
        if afresh or self.needs_all:
            # No public name has the loader yet, and the network must exist before its optimiser.
            self._initialize_from_data(trainer.fit_loop._data_source.dataloader(), afresh)
        self.train()

    def _initialize_from_data(self, loader: Any, afresh: bool) -> None:
        device = self.trainer.strategy.root_device
        self.to(device).train(self.learns_features)

        def extract(x: Tensor) -> Tensor:
            return self._extract(x.to(self.dtype).to(device))

        if self.needs_all and self.learns_features:  # each step needs the signals again
            x, y = self._all = gather(loader, lambda x: x.to(self.dtype), every=True)
            x = torch.cat([extract(part).cpu() for part in x.split(256)])
        else:
            x, y = gather(loader, extract, every=self.needs_all)
            self._all = (x, y) if self.needs_all else None
        if afresh:
            self.prepare(x, y, count_classes(y))

    def on_train_start(self) -> None:
        if self._all is not None:  # only now, as a checkpoint may have brought another scaler
            x, y = (part.to(self.device) for part in self._all)
            self._all = (x if self.learns_features else self.scaler(x.to(self.dtype))), y

    def all_examples(self) -> Batch:
        """As the network takes them."""
        assert self._all is not None
        x, y = self._all
        return (self.encode(x) if self.learns_features else x), y

    def on_train_epoch_start(self) -> None:
        self._full_batch_step_pending = True

    def teardown(self, stage: str) -> None:
        self._all = None

    def score(self, stage: str, x: Tensor, y: Tensor, anew: bool = False) -> Tensor:
        """The loss on a network's inputs, which also counts towards the stage's logged scores."""
        loss, log_p = self.assess(x, y)
        self.update_metrics(stage, loss, log_p, y, anew)
        if stage == "train":
            self._latest_inputs = x.detach()
        return loss

    def diagnostics(self) -> dict[str, float]:
        x = vars(self).pop("_latest_inputs", None)
        return {} if x is None else self.network.diagnostics(x)

    def validation_step(self, batch: Any, batch_idx: int = 0, dataloader_idx: int = 0) -> None:
        x, y = unpack(batch)
        self.score("val", self.encode(x), y)

    def test_step(self, batch: Any, batch_idx: int = 0, dataloader_idx: int = 0) -> None:
        x, y = unpack(batch)
        self.score("test", self.encode(x), y)

    def predict_step(self, batch: Any, batch_idx: int = 0, dataloader_idx: int = 0) -> Tensor:
        return self(batch[0] if isinstance(batch, tuple | list) else batch)


class Iterative(Classifier):
    """A model with a fitting rule of its own. Each epoch is one call of ``iterate`` on all data.

    Attributes:
        iteration: The calls so far.
        converged: Set it to end the fit.
        state: The rule's own tensors. They stay on the CPU, and are part of a checkpoint.
        cache: What the rule can compute again. It is emptied after each fit.
    """

    def __init__(self, epochs: int, patience: int | None = None, **common: Any) -> None:
        super().__init__(epochs, patience, **common)
        self.forget()

    def iterate(self, x: Tensor, y: Tensor) -> None:
        raise NotImplementedError

    def forget(self) -> None:
        super().forget()
        self.iteration, self.converged = 0, False
        self.state: dict[str, Tensor] = {}
        self.cache: dict[str, Any] = {}

    def on_train_start(self) -> None:
        super().on_train_start()
        self.converged &= self.bound_to_examples

    def training_step(self, batch: Any, batch_idx: int = 0) -> Tensor:
        if self._full_batch_step_pending:
            self._full_batch_step_pending = False
            x, y = self.all_examples()
            with torch.no_grad(), full_precision(self.device):
                if not self.converged:
                    self.iterate(x, y)
                    self.iteration += 1
                step = math.ceil(len(y) / _CURVE_EXAMPLES)
                self.score("train", x[::step], y[::step])
        return torch.zeros(())

    def on_train_epoch_end(self) -> None:
        super().on_train_epoch_end()
        self.trainer.should_stop |= self.converged

    def teardown(self, stage: str) -> None:
        super().teardown(stage)
        self.cache.clear()

    # Lightning counts steps, and saves checkpoints, only where there is an optimiser.
    def configure_optimizers(self) -> Optimizer:
        return torch.optim.SGD([torch.zeros(())], lr=0.0)

    def optimizer_step(
        self, epoch: int, batch_idx: int, optimizer: Any, closure: Any = None
    ) -> None:
        closure()

    def backward(self, loss: Tensor, *args: Any, **kwargs: Any) -> None:
        """The rule has taken its step already."""

    def get_extra_state(self) -> dict[str, Any]:
        state = {name: tensor.clone() for name, tensor in self.state.items()}
        return super().get_extra_state() | {"rule": [self.iteration, self.converged, state]}

    def set_extra_state(self, state: dict[str, Any]) -> None:
        super().set_extra_state(state)
        self.iteration, self.converged, tensors = state["rule"]
        self.state, self.cache = {name: t.cpu().clone() for name, t in tensors.items()}, {}
