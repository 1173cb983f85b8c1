"""Anyone's ``nn.Module`` as a network."""

from collections.abc import Sequence

from torch import Tensor, nn

from eegtorch.core.errors import InputError
from eegtorch.core.settings import Count
from eegtorch.networks.base import Network


class External(Network):
    """Signals (batch, channels, time) -> log-probabilities, from a module that gives logits.

    Feature vectors reach the module as one channel. Two classes may share a single logit.
    """

    def __init__(self, module: nn.Module, classes: Count) -> None:
        super().__init__()
        self.module, self.classes = module, classes

    def forward(self, x: Tensor) -> Tensor:
        logits = self.module(x[:, None] if x.ndim == 2 else x)
        if isinstance(logits, Tensor) and logits.ndim:
            scores = logits.to(x.dtype).unsqueeze(-1).flatten(1)
            if self.classes == 2 and scores.shape[1] == 1:
                scores = nn.functional.pad(scores, (1, 0))
            if scores.shape[1] == self.classes:
                return scores.log_softmax(-1)
        raise InputError(
            f"{type(self.module).__name__} must give logits (batch, {self.classes}), and gave "
            f"{tuple(logits.shape) if isinstance(logits, Tensor) else type(logits).__name__}. "
            "A constructor that names n_outputs gets the number of classes."
        )


class Chain(Network):
    """A network, with what must come before and after it in a saved model.

    Args:
        features, scaler: Any modules, for its input.
        flatten: Whether the scaler takes (batch, features).
        order: The network's output for each class, where that is not their order.
    """

    def __init__(
        self,
        network: nn.Module,
        features: nn.Module | None = None,
        scaler: nn.Module | None = None,
        flatten: bool = False,
        order: Sequence[int] = (),
    ) -> None:
        super().__init__()
        self.features, self.scaler, self.network = features, scaler, network
        self.flatten, self.order = flatten, list(order)

    def forward(self, x: Tensor) -> Tensor:
        x = x if self.features is None else self.features(x).to(x.dtype)
        x = x.flatten(1) if self.flatten else x
        log_p = self.network(x if self.scaler is None else self.scaler(x))
        return log_p[..., self.order] if self.order else log_p
