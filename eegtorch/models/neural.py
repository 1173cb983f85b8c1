"""The multilayer perceptron, its variant with skipping connections, and Elman's network.

Subasi 2007; Alkan, Koklukaya and Subasi 2005; Kharat and Dudul.
"""

from collections.abc import Sequence
from typing import Any, Literal

from torch import Tensor

from eegtorch.core.settings import Count, Share
from eegtorch.models.gradient import GradientClassifier
from eegtorch.networks.perceptron import Activation, ElmanNetwork, Neural, Output, Perceptron


class NeuralClassifier(GradientClassifier):
    network: Neural

    def __init__(
        self,
        activation: Activation = "tanh",
        output: Output = "softmax",
        criterion: Literal["cross_entropy", "squared_error"] = "cross_entropy",
        **training: Any,
    ) -> None:
        super().__init__(**training)
        self.activation, self.output, self.criterion = activation, output, criterion

    def example_losses(self, x: Tensor, y: Tensor) -> tuple[Tensor, Tensor]:
        if self.criterion == "cross_entropy":
            return super().example_losses(x, y)
        scores = self.network.scores(x).to(x.dtype)
        return self.network.squared_errors(scores, y), self.network.log_p(scores.detach())


class MLP(NeuralClassifier):
    """With ``skip``, this is the generalised feed-forward network."""

    def __init__(
        self,
        hidden: Sequence[Count] = (32,),
        skip: bool = False,
        single_output: bool = False,
        dropout: Share = 0.0,
        **training: Any,
    ) -> None:
        super().__init__(**training)
        self.hidden, self.skip = hidden, skip
        self.single_output, self.dropout = single_output, dropout

    def build(self, x: Tensor, y: Tensor, classes: int) -> Perceptron:
        shape = (x.shape[1], classes, self.hidden, self.activation, self.output)
        return Perceptron(*shape, self.skip, self.single_output, self.dropout)


class Elman(NeuralClassifier):
    def __init__(self, hidden: Count = 18, steps: Count = 3, **training: Any) -> None:
        super().__init__(**training)
        self.hidden, self.steps = hidden, steps

    def build(self, x: Tensor, y: Tensor, classes: int) -> ElmanNetwork:
        shape = (x.shape[1], classes, self.hidden, self.steps)
        return ElmanNetwork(*shape, self.activation, self.output)
