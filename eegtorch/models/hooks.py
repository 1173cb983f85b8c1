"""What a model that takes its shape from the data needs of Lightning's Trainer."""

from typing import Any

from pytorch_lightning import Callback, LightningModule, Trainer, callbacks
from pytorch_lightning.utilities.model_helpers import is_overridden
from torch.nn.modules.batchnorm import _BatchNorm

from eegtorch.core.errors import InputError, warn

AVERAGING = tuple(
    getattr(callbacks, name)
    for name in ("StochasticWeightAveraging", "WeightAveraging")
    if hasattr(callbacks, name)
)
CHANGE_WEIGHTS = (*AVERAGING, callbacks.BaseFinetuning, callbacks.ModelPruning)


class SetUpModelFirst(Callback):
    """Builds the network before other callbacks copy, freeze or prune it.

    They do that in their ``setup``, which Lightning calls before the model's.
    """

    def setup(self, trainer: Trainer, module: LightningModule, stage: str) -> None:
        if stage == "fit":
            vars(module).pop("_is_set_up", None)
            module.setup(stage)
            vars(module)["_is_set_up"] = True

    # SWA resets every BatchNorm for its last epoch, in which a frozen one learns nothing back.
    def on_train_epoch_start(self, trainer: Trainer, module: LightningModule) -> None:
        self.frozen = [
            (layer, name, statistic.clone())
            for layer in module.modules()
            if isinstance(layer, _BatchNorm) and not (layer.training and layer.track_running_stats)
            for name, statistic in layer.named_buffers()
        ]

    def on_train_batch_start(self, *args: Any) -> None:
        for layer, name, statistic in vars(self).pop("frozen", ()):
            setattr(layer, name, statistic)


def training_loader(trainer: Trainer) -> Any:
    # The network must exist before its optimiser, and until then no public name has the loader.
    return trainer.fit_loop._data_source.dataloader()


def transfer(trainer: Trainer, batch: Any) -> Any:
    """A batch as ``training_step`` would get it: on the device, and through the batch hooks."""
    data = getattr(trainer, "datamodule", None)
    hooked = data is not None and is_overridden("on_before_batch_transfer", data)
    owner: Any = data if hooked else trainer.lightning_module
    batch = owner.on_before_batch_transfer(trainer.precision_plugin.convert_input(batch), 0)
    return trainer.strategy.batch_to_device(batch, trainer.strategy.root_device)


def check_trainer(trainer: Trainer, name: str, takes_gradients: bool, full_batch: bool) -> None:
    """Refuse the callbacks that cannot work for a model, and name the settings that do nothing."""
    for callback in trainer.callbacks:  # type: ignore[attr-defined]
        kind = type(callback).__name__
        if full_batch and isinstance(callback, callbacks.BatchSizeFinder):
            raise InputError(
                f"{name} steps on all examples at once, so {kind} has no size to find."
            )
        if not takes_gradients and isinstance(
            callback, (*CHANGE_WEIGHTS, callbacks.LearningRateFinder)
        ):
            raise InputError(
                f"{kind} is for gradient descent, and {name} has a fitting rule of its own. "
                "Leave it out, or use a gradient model, such as mlp or moe_grad."
            )
        if isinstance(callback, callbacks.BackboneFinetuning) and not hasattr(
            trainer.lightning_module, "backbone"
        ):
            raise InputError(f"{kind} needs a module called backbone, and {name} has none.")
        if 0 < (epochs := trainer.max_epochs or 0) < getattr(callback, "_swa_epoch_start", 0):
            warn(f"{kind} starts after the last of the {epochs} epochs, so it averages nothing.")
        if not takes_gradients and isinstance(callback, callbacks.LearningRateMonitor):
            warn(f"{name} has no optimiser, so the rate that {kind} logs is 0.")
    if not takes_gradients and trainer.gradient_clip_val:
        warn(f"{name} has a fitting rule of its own, so gradient_clip_val has no effect.")
