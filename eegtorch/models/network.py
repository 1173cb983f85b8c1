"""Any ``nn.Module`` that maps signals to logits, such as braindecode's, by gradient descent."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

from torch import Tensor, nn

from eegtorch.core.blueprint import construct, module_class
from eegtorch.core.errors import InputError, describe
from eegtorch.core.settings import Count, Positive
from eegtorch.io.channels.positions import chs_info
from eegtorch.models.gradient import GradientClassifier
from eegtorch.networks.external import External


class NeuralNetwork(GradientClassifier):
    """Any ``nn.Module`` that maps signals to logits, fitted by gradient descent on cross-entropy.

    It maps signals (batch, channels, time) in µV to probabilities (batch, classes). With no
    ``features``, each channel is centred, divided by the typical size of the training signals and
    passed through an asinh. With ``features``, the network gets those as one channel.

    Args:
        network: A module, its class, or the dotted name of that. A class is made when the data is
            known, with those of ``n_chans``, ``n_times``, ``n_outputs``, ``sfreq`` and ``chs_info``
            that its constructor names.
        arguments: More arguments for the constructor.

    Example:
        >>> import pytorch_lightning as pl, torch
        >>> from eegtorch.models import NeuralNetwork
        >>> x, y = 30 * torch.randn(64, 3, 256), torch.arange(64) % 2
        >>> loader = torch.utils.data.DataLoader(list(zip(x, y)), batch_size=16)
        >>> layers = torch.nn.Conv1d(3, 4, 16, stride=16), torch.nn.ReLU(), torch.nn.Flatten()
        >>> model = NeuralNetwork(torch.nn.Sequential(*layers, torch.nn.Linear(64, 2)))
        >>> pl.Trainer(max_epochs=2, barebones=True).fit(model, loader)
        >>> model(x).shape
        torch.Size([64, 2])
    """

    takes_signals = True

    def __init__(
        self,
        network: str | type | nn.Module = "eegtorch.networks.convolutional.SmallCNN",
        arguments: Mapping[str, Any] | None = None,
        *,
        epochs: Count = 50,
        learning_rate: Positive = 0.003,
        batch_size: Count | None = 64,
        **training: Any,
    ) -> None:
        super().__init__(epochs, learning_rate=learning_rate, batch_size=batch_size, **training)
        self.arguments = dict(arguments or {})
        self._given = (network,)  # in a tuple, so that a module's weights are stored only once
        if isinstance(network, nn.Module) and self.arguments:
            raise InputError("NeuralNetwork: arguments are for a class, and this module is made.")

    def check(self) -> None:
        if not isinstance(self._given[0], nn.Module):
            self._arguments(module_class(self._given[0]), (1, 1), 2, 1.0, [])

    def _arguments(
        self,
        kind: type[nn.Module],
        shape: tuple[int, ...],
        classes: int,
        sfreq: float | None,
        channels: Sequence[str] | None,
    ) -> dict[str, Any]:
        signature = inspect.signature(kind)
        facts: dict[str, Any] = {"n_chans": shape[0], "n_times": shape[-1], "n_outputs": classes}
        described = channels is not None and "chs_info" in signature.parameters
        facts |= {"sfreq": sfreq, "chs_info": chs_info(channels or ()) if described else None}
        named = {k: v for k, v in facts.items() if k in signature.parameters and v is not None}
        try:
            signature.bind(**named | self.arguments)
        except TypeError as error:
            raise InputError(
                f"{kind.__name__}: {error}. Its arguments are {', '.join(signature.parameters)}; "
                "give one with +model.arguments.NAME=VALUE, or in Python with arguments=."
            ) from None
        return named | self.arguments

    def _wrap(self, module: nn.Module, classes: int) -> External:
        return External(module, classes)

    def build(self, x: Tensor, y: Tensor, classes: int) -> External:
        (given,), shape = self._given, tuple(x.shape[1:]) if x.ndim > 2 else (1, x.shape[1])
        if isinstance(given, nn.Module):
            return self._wrap(given, classes)
        data = getattr(self.trainer, "datamodule", None)
        sfreq, names = getattr(data, "sfreq", None), getattr(data, "channels", None)
        channels = (
            names if x.ndim > 2 and isinstance(names, list) and len(names) == shape[0] else None
        )
        arguments = self._arguments(kind := module_class(given), shape, classes, sfreq, channels)
        try:
            network = self._wrap(construct(given, arguments), classes)
            network.eval()(x[:2])  # which also gives lazy layers their shapes
        except InputError:
            raise
        except (RuntimeError, ValueError, TypeError, AssertionError) as error:
            raise InputError(
                f"{kind.__name__} fails for inputs of (batch, {shape[0]}, {shape[-1]}): "
                f"{describe(error)}"
            ) from error
        return network

    def get_extra_state(self) -> dict[str, Any]:
        classes = self.network.classes if hasattr(self, "network") else None
        return super().get_extra_state() | {"classes": classes}

    def _rebuild(self, name: str, state: dict[str, Any]) -> nn.Module:
        if name == "network" and isinstance(self._given[0], nn.Module):
            return self._wrap(self._given[0], state["classes"]).to(self.device)
        return super()._rebuild(name, state)
