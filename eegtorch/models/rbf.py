"""RBF networks by orthogonal least squares (Chen, Cowan and Grant 1991) and by gradient descent."""

import math
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import one_hot, pad

from eegtorch.core.precision import narrowed, widened
from eegtorch.core.settings import Count, Positive
from eegtorch.models.base import Iterative
from eegtorch.models.gradient import GradientClassifier
from eegtorch.networks.base import squared_distances
from eegtorch.networks.kernel import KernelNetwork
from eegtorch.networks.prototypes import Prototypes

LEAST_SQUARES_SHARPNESS = 6.0  # outputs fitted to 0 and 1 become probabilities up to 0.998


def radius(x: Tensor) -> float:
    """The root mean square distance of the examples from their mean."""
    return math.sqrt(float(x.var(0).sum())) or 1.0


class OrthogonalLeastSquares(Iterative):
    """Each epoch adds the candidate centre that removes the most squared error.

    Args:
        centres: The most centres to choose.
        spread: σ of every kernel, in multiples of the data's radius.
        candidates: The most training examples to consider as centres, drawn at random.
    """

    max_examples = 50_000  # with 1,000 candidates, their responses then take 400 MB
    bound_to_examples = True
    network: KernelNetwork

    def __init__(
        self,
        centres: Count = 40,
        spread: Positive = 1.5,
        candidates: Count = 1000,
        patience: Count | None = 10,
        **common: Any,
    ) -> None:
        super().__init__(centres, patience, **common)
        self.spread, self.candidates = spread, candidates

    def build(self, x: Tensor, y: Tensor, classes: int) -> KernelNetwork:
        network = KernelNetwork(x.shape[1], classes, self.epochs, LEAST_SQUARES_SHARPNESS)
        network.log_spread.fill_(math.log(self.spread * radius(x)))
        pool = x[torch.randperm(len(x))[: self.candidates]]
        self.state = {"pool": pool, "chosen": torch.zeros(self.epochs, dtype=torch.long)}
        return network

    def iterate(self, x: Tensor, y: Tensor) -> None:
        network, count = self.network, self.iteration
        pool, chosen = self.state["pool"].to(x), self.state["chosen"]
        if not self.cache:
            variance = widened((2 * network.log_spread[0]).exp())
            distances = squared_distances(widened(x), widened(pool))
            self.cache["responses"] = distances.div_(-variance).exp_()
        responses, targets = self.cache["responses"], widened(one_hot(y, len(network.bias)))

        def design(centres: int) -> Tensor:
            return pad(responses[:, chosen[:centres]], (1, 0), value=1.0)  # with the bias

        basis = torch.linalg.qr(design(count)).Q
        residual = targets - basis @ (basis.T @ targets)
        lengths = torch.linalg.vector_norm(responses, dim=0).square()
        novel = lengths - (basis.T @ responses).square().sum(0)  # what orthogonalising leaves
        reduction = (residual.T @ responses).square().sum(0) / novel
        # A candidate that the chosen ones nearly span would need weights too large for float32.
        reduction = reduction.masked_fill(novel <= 1e-6 * lengths, 0)
        if reduction.max() > 1e-9:
            chosen[count] = int(reduction.argmax())
            count += 1
            self.converged = count == len(chosen)
        else:
            self.converged = True
        solution = torch.linalg.pinv(design(count)) @ targets
        network.centres[:count] = pool[chosen[:count]]
        network.bias[:], network.weight[:count] = (
            narrowed(solution[0], x),
            narrowed(solution[1:], x),
        )
        self.record(
            {"ols/squared_error": float((design(count) @ solution - targets).square().mean())}
        )

    def finish(self) -> KernelNetwork:
        return self.network.pruned()


class GradientRBF(GradientClassifier):
    """Centres, spreads and weights all follow the gradient. Centres start from k-means."""

    def __init__(self, per_class: Count = 8, spread: Positive = 1.0, **training: Any) -> None:
        super().__init__(**training)
        self.per_class, self.spread = per_class, spread

    def build(self, x: Tensor, y: Tensor, classes: int) -> KernelNetwork:
        network = KernelNetwork(x.shape[1], classes, classes * self.per_class, sharpness=4.0)
        start = Prototypes(x.shape[1], classes, self.per_class).place(x, y)
        network.centres.copy_(start.prototypes.flatten(0, 1))
        network.log_spread.fill_(math.log(self.spread * radius(x)))
        network.weight.copy_(
            torch.eye(classes).repeat_interleave(self.per_class, 0) / self.per_class
        )
        return network
