"""An RBF network evolved by differential evolution (Dehuri, Jagadev and Cho 2013)."""

from typing import Annotated, Any, NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import one_hot

from eegtorch.core.precision import narrowed, widened
from eegtorch.core.settings import Count, Positive, Probability, between
from eegtorch.models.base import Iterative
from eegtorch.models.rbf import LEAST_SQUARES_SHARPNESS, radius
from eegtorch.networks.base import squared_distances
from eegtorch.networks.kernel import KernelNetwork


class Networks(NamedTuple):
    """A whole population, decoded. The first axis is the individual."""

    centres: Tensor
    spreads: Tensor
    weights: Tensor
    bias: Tensor
    error: Tensor


def trial_vectors(population: Tensor, mutation: float, crossover: float) -> Tensor:
    """DE/rand/1/bin for (individuals, genes)."""
    size, genes = population.shape
    others = torch.rand(size, size).fill_diagonal_(-1).topk(3).indices
    base, a, b = population[others].unbind(1)
    donors = base + mutation * (a - b)  # eq. 4
    forced = one_hot(torch.randint(genes, (size,)), genes).bool()
    return torch.where(forced | (torch.rand_like(donors) <= crossover), donors, population)  # eq. 5


class DifferentialEvolutionRBF(Iterative):
    """An RBF network, fitted by differential evolution (Dehuri, Jagadev and Cho 2013, eq. 3–6).

    The outputs are Σ w exp(−‖x − m‖² / σ²) + b. An individual holds the centres m, spreads σ and
    bias b. Each centre is snapped to its nearest training example, and the weights w come from the
    pseudo-inverse. An epoch is one generation of DE/rand/1/bin on the mean squared error. It takes
    at most 50,000 training examples.

    It maps signals (batch, channels, time) in µV to probabilities (batch, classes). With no
    ``features``, it takes feature vectors (batch, features).

    Args:
        kernels: The number of Gaussian kernels.
        population: The number of individuals.
        mutation: F, the factor of the difference between two individuals.
        crossover: CR, the chance that a gene comes from the mutant.

    Example:
        >>> import eegtorch, pytorch_lightning as pl, torch
        >>> from eegtorch.models import DifferentialEvolutionRBF
        >>> y = torch.arange(64) % 2
        >>> x = torch.randn(64, 3, 256) * (20 + 60 * y[:, None, None])  # class 1 is larger
        >>> loader = torch.utils.data.DataLoader(list(zip(x, y)), batch_size=16)
        >>> features = eegtorch.WaveletFeatures()
        >>> model = DifferentialEvolutionRBF(kernels=3, population=10, features=features)
        >>> pl.Trainer(max_epochs=5, barebones=True).fit(model, loader)
        >>> model(x[:4]).argmax(1)
        tensor([0, 1, 0, 1])
    """

    max_examples = 50_000
    bound_to_examples = True
    network: KernelNetwork

    def __init__(
        self,
        kernels: Count = 5,
        population: Annotated[int, between(4, 10_000)] = 50,
        mutation: Positive = 0.2,
        crossover: Probability = 0.5,
        epochs: Count = 100,
        **common: Any,
    ) -> None:
        super().__init__(epochs, **common)
        self.kernels, self.population = kernels, population
        self.mutation, self.crossover = mutation, crossover

    def build(self, x: Tensor, y: Tensor, classes: int) -> KernelNetwork:
        shape = (self.population, self.kernels)
        centres = x[torch.randint(len(x), shape)].flatten(1)
        spreads = radius(x) * (0.25 + 2 * torch.rand(shape))
        bias = torch.rand(self.population, classes).softmax(1)
        genes = torch.cat([centres, spreads, bias], dim=1)
        self.state = {"genes": genes, "errors": self.evaluate(genes, x, y).error}
        return KernelNetwork(x.shape[1], classes, self.kernels, LEAST_SQUARES_SHARPNESS)

    def evaluate(self, genes: Tensor, x: Tensor, y: Tensor) -> Networks:
        """Snap the centres, solve for the weights and measure the error, for all at once."""
        cut = self.kernels * x.shape[1]
        free, spreads, bias = genes.to(x).tensor_split([cut, cut + self.kernels], dim=1)
        centres = x[squared_distances(free.reshape(-1, x.shape[1]), x).argmin(1)]
        distances = squared_distances(centres, x).unflatten(0, (len(genes), self.kernels))
        spreads = spreads.abs().clamp(min=1e-3)
        phi = widened((-distances / spreads[..., None].square()).exp())  # (individuals, kernels, n)
        targets = widened(one_hot(y, bias.shape[1])) - widened(bias)[:, None]
        weights = torch.linalg.pinv(phi @ phi.mT, rtol=1e-8, hermitian=True) @ (phi @ targets)
        error = (phi.mT @ weights - targets).square().mean((1, 2))  # eq. 3
        return Networks(centres.unflatten(0, distances.shape[:2]), spreads, weights, bias, error)

    def iterate(self, x: Tensor, y: Tensor) -> None:
        genes, errors = self.state["genes"], self.state["errors"]
        trials = trial_vectors(genes, self.mutation, self.crossover)
        found = self.evaluate(trials, x, y).error.cpu()
        better = found <= errors  # eq. 6
        genes[better], errors[better] = trials[better], found[better]

        best = self.evaluate(genes[errors.argmin()][None], x, y)
        self.network.centres.copy_(best.centres[0])
        self.network.log_spread.copy_(best.spreads[0].log())
        self.network.weight.copy_(narrowed(best.weights[0], x))
        self.network.bias.copy_(best.bias[0])
        self.record(
            {"de_fitness/best": float(errors.min()), "de_fitness/mean": float(errors.mean())}
        )
