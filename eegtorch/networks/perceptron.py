"""Feed-forward and Elman networks, with the transfer functions that Kharat and Dudul compare."""

from collections.abc import Callable, Sequence
from typing import Literal

import torch
from torch import Tensor, nn
from torch.nn import functional

from eegtorch.core.settings import Count, Share
from eegtorch.networks.base import Network, log_softmax

Output = Literal["softmax", "tanh", "sigmoid", "linear_tanh", "linear_sigmoid"]
Activation = Literal["tanh", "sigmoid", "linear_tanh", "linear_sigmoid", "softmax", "relu", "silu"]

TRANSFERS: dict[str, Callable[[Tensor], Tensor]] = {
    "tanh": torch.tanh,
    "sigmoid": torch.sigmoid,
    "linear_tanh": lambda x: x.clamp(-1, 1),
    "linear_sigmoid": lambda x: (x / 4 + 0.5).clamp(0, 1),
    "softmax": lambda x: x.softmax(-1),
    "relu": torch.relu,
    "silu": functional.silu,
}


class Neural(Network):
    """A network whose last layer's ``scores`` pass through an output function."""

    def __init__(self, output: Output) -> None:
        super().__init__()
        self.output = output
        self.lowest = -1.0 if output.endswith("tanh") else 0.0  # the target for "not this class"

    def scores(self, x: Tensor) -> Tensor:
        raise NotImplementedError

    def squared_errors(self, scores: Tensor, y: Tensor) -> Tensor:
        own = y[:, None] == torch.arange(scores.shape[1], device=y.device)
        targets = torch.where(own, 1.0, self.lowest)
        return (targets - TRANSFERS[self.output](scores)).square().sum(-1) / 2

    def squared_error(self, scores: Tensor, y: Tensor) -> Tensor:
        """Their mean, for programs written against the release 65516f3."""
        return self.squared_errors(scores, y).mean()

    def forward(self, x: Tensor) -> Tensor:
        return self.log_p(self.scores(x).to(x.dtype))

    def log_p(self, scores: Tensor) -> Tensor:
        if self.output == "softmax":
            return log_softmax(scores)
        # Saturated outputs can all be at their lowest, which must still give probabilities.
        heights = TRANSFERS[self.output](scores) - self.lowest + 1e-4
        return log_softmax(heights.log())


class Perceptron(Neural):
    """With ``skip``, each layer sees all earlier ones. With no hidden layer, logistic regression.

    ``single_output`` gives two classes one logistic unit, where they would have two.
    """

    # Networks that are fitted side by side replace it, so that each draws its own random numbers.
    apply_dropout: Callable[[Tensor, float], Tensor] = staticmethod(functional.dropout)

    def __init__(
        self,
        inputs: Count,
        classes: Count,
        hidden: Sequence[Count] = (),
        activation: Activation = "tanh",
        output: Output = "softmax",
        skip: bool = False,
        single_output: bool = False,
        dropout: Share = 0.0,
    ) -> None:
        super().__init__(output)
        self.activation, self.skip, self.dropout = activation, skip, dropout
        self.single_output = single_output and classes == 2
        layers = []
        for width in (*hidden, 1 if self.single_output else classes):
            layers.append(nn.Linear(inputs, width))
            inputs = inputs + width if skip else width
        self.hidden, self.last = nn.ModuleList(layers[:-1]), layers[-1]

    def scores(self, x: Tensor) -> Tensor:
        for layer in self.hidden:
            units = TRANSFERS[self.activation](layer(self._drop(x)))
            x = torch.cat([x, units], dim=-1) if self.skip else units
        scores = self.last(self._drop(x))
        if not self.single_output:
            return scores
        return torch.cat([scores * (0 if self.output == "softmax" else -1), scores], dim=-1)

    def _drop(self, x: Tensor) -> Tensor:
        return self.apply_dropout(x, self.dropout) if self.training and self.dropout else x


class ElmanNetwork(Neural):
    """The sequence is one example's feature vector, shown ``steps`` times to an empty context."""

    def __init__(
        self,
        inputs: Count,
        classes: Count,
        hidden: Count,
        steps: Count,
        activation: Activation = "tanh",
        output: Output = "softmax",
    ) -> None:
        super().__init__(output)
        self.steps, self.activation = steps, activation
        self.input = nn.Linear(inputs, hidden)
        self.context = nn.Linear(hidden, hidden, bias=False)
        self.last = nn.Linear(hidden, classes)

    def scores(self, x: Tensor) -> Tensor:
        transfer, drive = TRANSFERS[self.activation], self.input(x)
        state = transfer(drive)
        for _ in range(self.steps - 1):
            state = transfer(drive + self.context(state))
        return self.last(state)
