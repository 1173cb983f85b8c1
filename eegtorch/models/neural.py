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
    """What the MLP and Elman's network share.

    Args:
        activation: The transfer function of the hidden units. The ``linear_`` ones are piecewise
            linear.
        output: The transfer function of the output units.
        criterion: The loss. Squared error compares the outputs with the ends of their range.
    """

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
    """A multilayer perceptron (Subasi 2007, section 2.4.1; Kharat and Dudul, section 7.1).

    Each hidden layer computes h = f(W x + b). With ``skip``, x also holds the input and all earlier
    layers, which is Kharat and Dudul's generalised feed-forward network.

    It maps signals (batch, channels, time) in µV to probabilities (batch, classes). With no
    ``features``, it takes feature vectors (batch, features).

    Args:
        hidden: The number of units in each hidden layer.
        skip: Connect each layer to all earlier ones.
        single_output: Give two classes one logistic output unit, where they would have two.
        dropout: The share of each layer's inputs that is dropped in training.

    Example:
        >>> import eegtorch, pytorch_lightning as pl, torch
        >>> from eegtorch.models import MLP
        >>> y = torch.arange(64) % 2
        >>> x = torch.randn(64, 3, 256) * (20 + 60 * y[:, None, None])  # class 1 is larger
        >>> loader = torch.utils.data.DataLoader(list(zip(x, y)), batch_size=16)
        >>> model = MLP(hidden=[16], learning_rate=0.03, features=eegtorch.WaveletFeatures())
        >>> pl.Trainer(max_epochs=5, barebones=True).fit(model, loader)
        >>> model(x[:4]).argmax(1)
        tensor([0, 1, 0, 1])
    """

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
    """Elman's recurrent network, one of the classifiers of Kharat and Dudul (section 7).

    One example's features x are shown ``steps`` times: h ← f(W x + U h + b), from h = 0. The output
    layer reads the last h, so a prediction never depends on other examples.

    It maps signals (batch, channels, time) in µV to probabilities (batch, classes). With no
    ``features``, it takes feature vectors (batch, features).

    Args:
        hidden: The number of hidden units, and of context units.
        steps: How many times the features are shown.

    Example:
        >>> import eegtorch, pytorch_lightning as pl, torch
        >>> from eegtorch.models import Elman
        >>> y = torch.arange(64) % 2
        >>> x = torch.randn(64, 3, 256) * (20 + 60 * y[:, None, None])  # class 1 is larger
        >>> loader = torch.utils.data.DataLoader(list(zip(x, y)), batch_size=16)
        >>> model = Elman(hidden=8, steps=2, features=eegtorch.WaveletFeatures())
        >>> pl.Trainer(max_epochs=5, barebones=True).fit(model, loader)
        >>> model(x[:4]).argmax(1)
        tensor([0, 1, 0, 1])
    """

    def __init__(self, hidden: Count = 18, steps: Count = 3, **training: Any) -> None:
        super().__init__(**training)
        self.hidden, self.steps = hidden, steps

    def build(self, x: Tensor, y: Tensor, classes: int) -> ElmanNetwork:
        shape = (x.shape[1], classes, self.hidden, self.steps)
        return ElmanNetwork(*shape, self.activation, self.output)
