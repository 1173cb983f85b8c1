"""Anyone's ``nn.Module`` as a network."""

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
