"""RBF networks by orthogonal least squares (Chen, Cowan and Grant 1991) and by gradient descent."""

import math
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import one_hot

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


class _Basis:
    """Gram–Schmidt on the bias and the chosen ``responses`` (candidates, examples)."""

    def __init__(self, responses: Tensor, targets: Tensor) -> None:
        self.responses, self.targets, self.residual = responses, targets, targets
        self.lengths = self.novel = torch.linalg.vector_norm(responses, dim=1).square()
        self.correlations = responses @ targets  # with the residual
        self.vectors = self.design = responses[:0]
        self._extend(torch.ones_like(responses[0]))

    def _extend(self, response: Tensor) -> None:
        q = response
        for _ in range(2):  # the second pass removes what rounding left of the others
            q = q - self.vectors.T @ (self.vectors @ q)
        q = q / q.norm()
        along, explained = self.responses @ q, self.residual.T @ q
        self.vectors = torch.cat([self.vectors, q[None]])
        self.design = torch.cat([self.design, response[None]])
        self.novel = self.novel - along.square()
        self.correlations = self.correlations - along.outer(explained)
        self.residual = self.residual - q.outer(explained)

    def add(self, candidate: int) -> None:
        self._extend(self.responses[candidate])

    def error_reductions(self) -> Tensor:
        # A candidate that the chosen ones nearly span would need weights too large for float32.
        spanned = self.novel <= 1e-6 * self.lengths
        return (self.correlations.square().sum(1) / self.novel).masked_fill(spanned, 0)

    def weights(self) -> Tensor:
        triangle = self.vectors @ self.design.T
        return torch.linalg.solve_triangular(triangle, self.vectors @ self.targets, upper=True)


class OrthogonalLeastSquares(Iterative):
    """An RBF network, grown by orthogonal least squares (Chen, Cowan and Grant 1991).

    The outputs are Σ w exp(−‖x − m‖² / σ²) + b, fitted to one-hot targets. Each epoch adds, as a
    centre m, the training example that removes the most squared error. It takes at most 50,000
    training examples.

    It maps signals (batch, channels, time) in µV to probabilities (batch, classes). With no
    ``features``, it takes feature vectors (batch, features).

    Args:
        centres: The most centres to choose.
        spread: σ of every kernel, in multiples of the examples' root mean square distance from
            their mean.
        candidates: The most training examples to consider as centres, drawn at random.

    Example:
        >>> import eegtorch, pytorch_lightning as pl, torch
        >>> from eegtorch.models import OrthogonalLeastSquares
        >>> y = torch.arange(64) % 2
        >>> x = torch.randn(64, 3, 256) * (20 + 60 * y[:, None, None])  # class 1 is larger
        >>> loader = torch.utils.data.DataLoader(list(zip(x, y)), batch_size=16)
        >>> model = OrthogonalLeastSquares(centres=4, features=eegtorch.WaveletFeatures())
        >>> pl.Trainer(max_epochs=4, barebones=True).fit(model, loader)
        >>> model(x[:4]).argmax(1)
        tensor([0, 1, 0, 1])
        >>> model.network.centres.shape  # 3 channels of 24 features
        torch.Size([4, 72])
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
            responses = squared_distances(widened(pool), widened(x)).div_(-variance).exp_()
            self.cache["basis"] = _Basis(responses, widened(one_hot(y, len(network.bias))))
            for candidate in chosen[:count].tolist():
                self.cache["basis"].add(candidate)
        basis = self.cache["basis"]
        reduction = basis.error_reductions()
        if reduction.max() > 1e-9:
            chosen[count] = candidate = int(reduction.argmax())
            basis.add(candidate)
            count += 1
        self.converged = count in (self.iteration, len(chosen))
        solution = narrowed(basis.weights(), x)
        network.centres[:count] = pool[chosen[:count]]
        network.bias[:], network.weight[:count] = solution[0], solution[1:]
        self.record({"ols/squared_error": float(basis.residual.square().mean())})

    def working_memory(self, examples: int) -> int:
        return 8 * examples * (min(self.candidates, examples) + 2 * self.epochs)

    def finish(self) -> KernelNetwork:
        return self.network.pruned()


class GradientRBF(GradientClassifier):
    """An RBF network whose centres, spreads and weights all follow the gradient.

    The logits are proportional to Σ w exp(−‖x − m‖² / σ²) + b. The centres m start from k-means on
    each class.

    It maps signals (batch, channels, time) in µV to probabilities (batch, classes). With no
    ``features``, it takes feature vectors (batch, features).

    Args:
        per_class: The number of centres for each class.
        spread: The initial σ, in multiples of the examples' root mean square distance from their
            mean.

    Example:
        >>> import eegtorch, pytorch_lightning as pl, torch
        >>> from eegtorch.models import GradientRBF
        >>> y = torch.arange(64) % 2
        >>> x = torch.randn(64, 3, 256) * (20 + 60 * y[:, None, None])  # class 1 is larger
        >>> loader = torch.utils.data.DataLoader(list(zip(x, y)), batch_size=16)
        >>> model = GradientRBF(per_class=4, features=eegtorch.WaveletFeatures())
        >>> pl.Trainer(max_epochs=5, barebones=True).fit(model, loader)
        >>> model(x[:4]).argmax(1)
        tensor([0, 1, 0, 1])
    """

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
