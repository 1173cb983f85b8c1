"""Logistic regression by maximum likelihood (Alkan, Koklukaya and Subasi 2005, eq. 21–22)."""

from typing import Any

from torch import Tensor

from eegtorch.core.settings import Count
from eegtorch.models.gradient import GradientClassifier
from eegtorch.models.learning_rules import Rule
from eegtorch.networks.perceptron import Perceptron


class LogisticRegression(GradientClassifier):
    """Logistic regression by maximum likelihood (Alkan, Koklukaya and Subasi 2005, eq. 21–22).

    With two classes, p = 1 / (1 + exp(−w·x − b)). With more, it is multinomial. On separable data
    the likelihood has no maximum, so ``epochs``, early stopping or ``weight_decay`` then decide how
    large the weights grow.

    It maps signals (batch, channels, time) in µV to probabilities (batch, classes). With no
    ``features``, it takes feature vectors (batch, features).

    Example:
        >>> import eegtorch, pytorch_lightning as pl, torch
        >>> from eegtorch.models import LogisticRegression
        >>> y = torch.arange(64) % 2
        >>> x = torch.randn(64, 3, 256) * (20 + 60 * y[:, None, None])  # class 1 is larger
        >>> loader = torch.utils.data.DataLoader(list(zip(x, y)), batch_size=16)
        >>> model = LogisticRegression(weight_decay=0.001, features=eegtorch.WaveletFeatures())
        >>> pl.Trainer(max_epochs=2, barebones=True).fit(model, loader)
        >>> model(x[:4]).argmax(1)
        tensor([0, 1, 0, 1])
    """

    def __init__(
        self, rule: Rule = "lbfgs", epochs: Count = 20, patience: Count | None = 3, **training: Any
    ) -> None:
        super().__init__(epochs, patience, rule, **training)

    def build(self, x: Tensor, y: Tensor, classes: int) -> Perceptron:
        network = Perceptron(x.shape[1], classes, single_output=True)
        for parameter in network.parameters():
            parameter.zero_()
        return network
