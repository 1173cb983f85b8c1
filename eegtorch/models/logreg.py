"""Logistic regression by maximum likelihood (Alkan, Koklukaya and Subasi 2005, eq. 21–22)."""

from typing import Any

from torch import Tensor

from eegtorch.models.gradient import GradientClassifier
from eegtorch.networks.perceptron import Perceptron


class LogisticRegression(GradientClassifier):
    """Multinomial with more than two classes. On separable data the likelihood has no maximum,
    so ``epochs``, early stopping or ``weight_decay`` then decide how large the weights grow.
    """

    def __init__(self, **training: Any) -> None:
        usual: dict[str, Any] = {"rule": "lbfgs", "epochs": 20, "patience": 3}
        super().__init__(**usual | training)

    def build(self, x: Tensor, y: Tensor, classes: int) -> Perceptron:
        network = Perceptron(x.shape[1], classes, single_output=True)
        for parameter in network.parameters():
            parameter.zero_()
        return network
