"""What makes every model a complete LightningModule."""

import functools
import math
import statistics
from collections.abc import Callable, Iterator
from typing import Any, ClassVar

import torch
from pytorch_lightning import Callback
from torch import Tensor, nn
from torch.optim import Optimizer

from eegtorch.core.errors import InputError, warn
from eegtorch.core.precision import full_precision
from eegtorch.core.settings import Count
from eegtorch.features.base import Features
from eegtorch.features.scaling import Scaling
from eegtorch.models import hooks
from eegtorch.models.batches import Batch, count_classes, gather, inputs_of, unpack
from eegtorch.models.logged import Logged
from eegtorch.networks.base import Network

_CURVE_EXAMPLES = 2000  # behind the training curves of a rule of its own
_ASINH = Scaling(transform="asinh")


def _frozen(module: nn.Module) -> bool:
    trainable = [parameter.requires_grad for parameter in module.parameters()]
    return bool(trainable) and not any(trainable)


class Classifier(Logged):
    """The base of every model: a LightningModule from signals to class probabilities.

    It maps signals (batch, channels, time) in µV to probabilities (batch, classes). With no
    ``features``, it takes feature vectors (batch, features).

    ``Trainer.fit`` first shows it the training data, to which it fits its scaling and its shape.
    A second fit continues from its weights. The models whose state means nothing for other
    examples (``bound_to_examples``), such as the SVM, start afresh.

    Args:
        epochs: The most epochs under ``eegtorch.train``. Your own ``Trainer`` decides for itself.
        patience: Under ``eegtorch.train``, stop after this many epochs with no better validation
            loss, and go back to the best. None never stops early.
        features: A feature layer, or any module that maps signals to features.
        scaling: How features are scaled, by statistics of the training data. The default takes
            their asinh and standardises. With None, they reach the network as they are.

    Example:
        >>> import pytorch_lightning as pl, torch
        >>> from eegtorch.models import MLP
        >>> x, y = torch.randn(64, 10), torch.arange(64) % 2
        >>> model, trainer = MLP(hidden=[8]), pl.Trainer(max_epochs=1, barebones=True)
        >>> trainer.fit(model, torch.utils.data.DataLoader(list(zip(x, y)), batch_size=16))
        >>> trainer.save_checkpoint("mlp.ckpt")
        >>> torch.equal(MLP.load_from_checkpoint("mlp.ckpt")(x), model(x))
        True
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
        self.planned_epochs = epochs  # over which a learning rate falls
        self.fitted_on: dict[str, Any] = {}  # facts about the training data
        self._all: Batch | None = None
        self._step_pending = False  # whether this epoch's step on all examples is still to come

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from the release 65516f3 lacks these."""
        added = {"fitted_on": {}, "planned_epochs": state["epochs"], "_step_pending": False}
        if self.takes_gradients:
            added |= {"_learning_rate": state.get("learning_rate"), "_evaluations": None}
        super().__setstate__(added | state)

    def build(self, x: Tensor, y: Tensor, classes: int) -> Network:
        """The untrained network for these scaled examples. Also sets up any training state."""
        raise NotImplementedError

    def check(self) -> None:
        """Raise for a setting that the constructor could not check, before any data is read."""

    def example_losses(self, x: Tensor, y: Tensor) -> tuple[Tensor, Tensor]:
        """The loss of each example, and the log-probabilities."""
        log_p = self.network(x)
        return -log_p.gather(1, y[:, None])[:, 0], log_p

    def loss(self, x: Tensor, y: Tensor) -> Tensor:
        return self.example_losses(x, y)[0].mean()

    def assess(self, x: Tensor, y: Tensor) -> tuple[Tensor, Tensor]:
        """The loss and the log-probabilities. Override it, not ``loss``, to get both in a pass."""
        losses, log_p = self.example_losses(x, y)
        return losses.mean() if type(self).loss is Classifier.loss else self.loss(x, y), log_p

    def finish(self) -> Network:
        """The network to keep."""
        return self.network

    def working_memory(self, examples: int) -> int:
        """About how many bytes a fit holds beside its features."""
        return 32 * sum(parameter.numel() for parameter in self.network.parameters())

    @property
    def learns_features(self) -> bool:
        return self.takes_gradients and self._trainable_features

    @property
    def _trainable_features(self) -> bool:
        return self.features is not None and any(
            p.requires_grad for p in self.features.parameters()
        )

    def _extract(self, x: Tensor) -> Tensor:
        x = x.to(self.dtype)
        if self.features is not None:
            x = self.features(x).to(self.dtype)
        elif x.ndim != 2 and not self.takes_signals:
            raise InputError(
                f"With no features=, {type(self).__name__} takes (batch, features); got "
                f"{tuple(x.shape)}. For signals, add features=eegtorch.WaveletFeatures()."
            )
        return x.flatten(1) if self.flattens else x

    @property
    def flattens(self) -> bool:
        """Whether its scaler and network take (batch, features)."""
        return not self.takes_signals or bool(self._feature_names)

    @property
    def _feature_names(self) -> list[str]:
        return list(self.features.feature_names) if isinstance(self.features, Features) else []

    def _scale(self, x: Tensor) -> Tensor:
        if x.ndim == 2 and x.shape[1] != (width := self.fitted_on.get("width", x.shape[1])):
            raise InputError(
                f"{type(self).__name__} was fitted on {width} features, and this input gives "
                f"{x.shape[1]}. Give it as many channels and samples as in training."
            )
        return self.scaler(x)

    def encode(self, x: Tensor) -> Tensor:
        """From the model's input to its network's."""
        if not hasattr(self, "network"):
            raise InputError(f"{type(self).__name__} cannot predict before it is fitted.")
        return self._scale(self._extract(x))

    def front(self, x: Tensor) -> Tensor:
        """The name that the release 65516f3 has for ``encode``."""
        return self.encode(x)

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
            names = self.scaling.column_names(self._feature_names, x.shape[1])
            self.scaler = self.scaling.fit(x.float(), names)
        self.forget()
        self.fitted_on = {"classes": classes, "width": x.shape[1]}
        self.network = self.build(self.scaler.cpu()(x.float()), y, classes)

    @torch.no_grad()
    def initialize(self, loader: Any, transfer: Callable[[Any], Any], afresh: bool = True) -> None:
        """Go through the data once, to build the network and to keep what a full batch needs."""
        keeps_signals = self.needs_all and self.learns_features  # each step needs them again
        shapes, sizes = set(), []

        def convert(x: Tensor) -> Tensor:
            if x.ndim > 1 and (self.features is not None or self.takes_signals):
                shapes.add(tuple(x.shape[1:]))
                sizes.append(float((x.amax(-1) - x.amin(-1)).float().median()))
            return x.to(self.dtype) if keeps_signals else self._extract(x)

        x, y = gather(loader, transfer, convert, every=self.needs_all)
        self._all = (x, y if afresh else self._known(y)) if self.needs_all else None
        if keeps_signals:
            x = torch.cat([self._extract(part.to(self.device)).cpu() for part in x.split(256)])
        if afresh:
            self.prepare(x, y, count_classes(y))
            if shapes:
                self.fitted_on |= {"shapes": sorted(shapes), "amplitude": statistics.median(sizes)}

    def configure_callbacks(self) -> list[Callback]:
        callbacks = self.trainer.callbacks  # type: ignore[attr-defined]
        needed = any(isinstance(callback, hooks.CHANGE_WEIGHTS) for callback in callbacks)
        if (needed or type(self).setup is Classifier.setup) and not any(
            isinstance(callback, hooks.SetUpModelFirst) for callback in callbacks
        ):
            callbacks.insert(0, hooks.SetUpModelFirst())  # those that it returns would come last
        return []

    def setup(self, stage: str) -> None:
        if stage != "fit" or vars(self).pop("_is_set_up", False):
            return
        name, trainer = type(self).__name__, self.trainer
        if trainer.world_size > 1 and not self.distributable:
            raise InputError(f"{name} fits all examples at once, so it cannot be distributed.")
        if self._trainable_features and not self.takes_gradients:
            warn(f"{name} passes no gradient to its features, so their weights stay as they are.")
        hooks.check_trainer(trainer, name, self.takes_gradients, self.needs_all)
        self.planned_epochs = max(trainer.max_epochs or 0, 0) or self.epochs
        self._set_modes()
        afresh = not hasattr(self, "network") or (
            self.bound_to_examples and not trainer.current_epoch
        )
        if afresh or self.needs_all:
            self.to(trainer.strategy.root_device)
            modes = {module: module.training for module in self.modules()}
            if not self.learns_features:
                self.eval()
            transfer = functools.partial(hooks.transfer, trainer)
            self.initialize(hooks.training_loader(trainer), transfer, afresh)
            for module in self.modules():
                module.training = modes.get(module, True)
        data: Any = getattr(trainer, "datamodule", None) or hooks.training_loader(trainer)
        if windows := getattr(data, "window_settings", None):
            self._note_windows(windows)

    def _note_windows(self, windows: dict[str, Any]) -> None:
        """A saved model cuts windows as its last fit got them, and knows the recordings of all."""
        before = self.fitted_on.get("windows", windows)
        if before["preprocessor"] != windows["preprocessor"]:
            self.fitted_on.pop("shapes", None)
        seen = sorted({*before["trained_on"].split(), *windows["trained_on"].split()})
        self.fitted_on["windows"] = windows | {"trained_on": " ".join(seen)}

    def _set_modes(self) -> None:
        """Lightning leaves the modes as they are. Frozen layers must keep their statistics too."""
        if not self.training:
            resting = [module for module in self.modules() if _frozen(module)]
            self.train()
            for module in resting:
                module.eval()
        if self.features is not None and (_frozen(self.features) or not self.takes_gradients):
            self.features.eval()

    def buffers(self, recurse: bool = True) -> Iterator[Tensor]:
        """Those of floats. Weight averaging would round an index down to its neighbour."""
        return (buffer for buffer in super().buffers(recurse) if buffer.is_floating_point())

    def on_train_start(self) -> None:
        if self._all is not None:  # only now, as a checkpoint may have brought another scaler
            x, y = (part.to(self.device) for part in self._all)
            self._all = (x if self.learns_features else self._scale(x.to(self.dtype))), y

    def all_examples(self) -> Batch:
        """As the network takes them."""
        assert self._all is not None
        x, y = self._all
        return (self.encode(x) if self.learns_features else x), y

    def on_train_epoch_start(self) -> None:
        self._step_pending = True

    def teardown(self, stage: str) -> None:
        self._all = None

    def _known(self, y: Tensor) -> Tensor:
        if (classes := self.fitted_on.get("classes")) and not 0 <= y.min() <= y.max() < classes:
            raise InputError(
                f"{type(self).__name__} was fitted on the labels 0 to {classes - 1}, and got "
                f"{y.unique().tolist()}. Fit a new model, on examples of every class."
            )
        return y

    def score(
        self, stage: str, x: Tensor, y: Tensor, anew: bool = False, counted: bool = True
    ) -> Tensor:
        """The loss on a network's inputs, which also counts towards the stage's logged scores."""
        loss, log_p = self.assess(x, self._known(y) if y.is_cpu else y)  # no GPU is waited for
        if counted:
            self.tally(stage, loss, log_p, y, anew)
        if stage == "train":
            vars(self)["latest_inputs"] = x.detach()
        return loss

    def diagnostics(self) -> dict[str, float]:
        x = vars(self).pop("latest_inputs", None)
        if x is None or not hasattr(self.network, "diagnostics"):
            return {}
        return self.network.diagnostics(x)

    def validation_step(self, batch: Any, batch_idx: int = 0, dataloader_idx: int = 0) -> None:
        x, y = unpack(batch)
        self.score("val", self.encode(x), y)

    def test_step(self, batch: Any, batch_idx: int = 0, dataloader_idx: int = 0) -> None:
        x, y = unpack(batch)
        self.score("test", self.encode(x), y)

    def predict_step(self, batch: Any, batch_idx: int = 0, dataloader_idx: int = 0) -> Tensor:
        return self(inputs_of(batch))

    def get_extra_state(self) -> dict[str, Any]:
        return super().get_extra_state() | {"fitted_on": dict(self.fitted_on)}

    def set_extra_state(self, state: dict[str, Any]) -> None:
        super().set_extra_state(state)
        self.fitted_on = dict(state.get("fitted_on", {}))


class Iterative(Classifier):
    """The base of the models with a fitting rule of their own, such as EM or Kohonen's.

    A subclass defines ``build`` and ``iterate``. Each epoch calls ``iterate`` once, on all data.

    Attributes:
        iteration: The calls of ``iterate`` so far.
        converged: Set it to end the fit.
        state: The rule's own tensors. They stay on the CPU, and are part of a checkpoint.
        cache: What the rule can compute again. It is emptied after each fit.

    Example:
        >>> import pytorch_lightning as pl, torch
        >>> from eegtorch.models.base import Iterative
        >>> from eegtorch.networks.prototypes import Prototypes
        >>> class NearestCentroid(Iterative):
        ...     def build(self, x, y, classes):
        ...         return Prototypes(x.shape[1], classes, per_class=1)
        ...     def iterate(self, x, y):
        ...         for label, prototype in enumerate(self.network.prototypes):
        ...             prototype.copy_(x[y == label].mean(0))
        >>> y = torch.arange(64) % 2
        >>> x = torch.randn(64, 10) + 3 * y[:, None]
        >>> loader = torch.utils.data.DataLoader(list(zip(x, y)), batch_size=16)
        >>> model = NearestCentroid(epochs=1)
        >>> pl.Trainer(max_epochs=1, barebones=True).fit(model, loader)
        >>> model(x[:4]).argmax(1)
        tensor([0, 1, 0, 1])
    """

    def __init__(self, epochs: int, patience: int | None = None, **common: Any) -> None:
        super().__init__(epochs, patience, **common)
        self.forget()

    def iterate(self, x: Tensor, y: Tensor) -> None:
        """Take one step of the rule, on all scaled features and their labels."""
        raise NotImplementedError

    def forget(self) -> None:
        super().forget()
        self.iteration, self.converged = 0, False
        self.state: dict[str, Tensor] = {}
        self.cache: dict[str, Any] = {}

    def on_train_start(self) -> None:
        super().on_train_start()
        self.converged &= self.bound_to_examples

    def full_batch_step(self) -> None:
        x, y = self.all_examples()
        with torch.no_grad(), full_precision(self.device):
            if not self.converged:
                self.iterate(x, y)
                self.iteration += 1
            self.score_training(x, y)

    def score_training(self, x: Tensor, y: Tensor) -> None:
        step = math.ceil(len(y) / _CURVE_EXAMPLES)
        self.score("train", x[::step], y[::step])

    def training_step(self, batch: Any, batch_idx: int = 0) -> Tensor:
        if self._step_pending:
            self._step_pending = False
            self.full_batch_step()
        return torch.zeros(())

    def on_train_epoch_end(self) -> None:
        super().on_train_epoch_end()
        self.trainer.should_stop |= self.converged

    def teardown(self, stage: str) -> None:
        super().teardown(stage)
        self.cache.clear()

    # With no optimiser, Lightning warns, and with manual optimisation it counts no step. Then
    # max_steps never ends a fit, and ModelCheckpoint saves nothing. So this one stands in.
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
