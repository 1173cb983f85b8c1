"""Logistic regression by maximum likelihood (Alkan, Koklukaya and Subasi 2005, eq. 21–22)."""

from typing import Any

from torch import Tensor

from eegtorch.core.settings import Count
from eegtorch.models.gradient import GradientClassifier
from eegtorch.models.learning_rules import Rule
from eegtorch.networks.perceptron import Perceptron


class LogisticRegression(GradientClassifier):
    """Multinomial with more than two classes. On separable data the likelihood has no maximum,
    so ``epochs``, early stopping or ``weight_decay`` then decide how large the weights grow.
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
