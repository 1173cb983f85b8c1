"""Learning vector quantisation by Kohonen's rules (Jahankhani and Kodogiannis 2008), and GLVQ."""

from pathlib import Path
from typing import Any, Literal

import numpy as np
import torch
from torch import Tensor

from eegtorch.core.jit import compiled
from eegtorch.core.settings import Count, Positive, Share
from eegtorch.features.fused import simd
from eegtorch.features.fused.simd import LANES, equal, load, splat, store
from eegtorch.features.numerics import safe
from eegtorch.models.base import Iterative
from eegtorch.models.gradient import GradientClassifier
from eegtorch.networks.prototypes import Prototypes


def _kohonen_steps(
    prototypes: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    order: np.ndarray,
    rates: np.ndarray,
    per_class: int,
    pairwise: bool,
    window: float,
    epsilon: float,
) -> None:
    """Show the examples in ``order``, moving ``prototypes`` (prototypes, features) after each.

    LVQ1 moves the nearest alone. The ``pairwise`` rules move the nearest two: LVQ2.1 with an
    ``epsilon`` of 0, and LVQ3 otherwise. Each step depends on the one before, so this is a
    compiled loop and not tensor code. It takes float32.
    """
    edge = ((1 - window) / (1 + window)) ** 2  # eq. 16, for squared distances
    count, features = prototypes.shape
    width = -(-count // LANES) * LANES
    columns = np.zeros((features, width), x.dtype)  # so that a vector holds several prototypes
    columns[:, :count] = prototypes.T
    flat, numbers, labels = columns.ravel(), np.arange(width), np.arange(width) // per_class
    lanes, distances = numbers.astype(x.dtype), np.empty(width, x.dtype)
    bits = distances.view(np.uint32)  # which sort as the distances do
    for step in range(len(order)):
        i = order[step]
        for p in range(0, width, LANES):
            total, other = splat(x, 0.0), splat(x, 0.0)  # two, as each waits for its last term
            for f in range(features):
                gap = splat(x, x[i, f]) - load(flat, f * width + p)
                total, other = other, total + gap * gap
            store(distances, p, total + other)
        near = far = 2**63 - 1
        for p in range(count):  # each key is a distance and a number, which spares all branches
            key = int(np.int64(bits[p])) << 24 | p
            near, far = min(near, key), min(far, max(near, key))
        first, second = near & 2**24 - 1, far & 2**24 - 1
        first_right, second_right = labels[first] == y[i], labels[second] == y[i]
        pull = rates[step] if first_right else -rates[step]
        if not pairwise:
            pulls = (pull, 0.0)
        elif first_right != second_right and distances[first] > edge * distances[second]:
            pulls = (pull, -pull)
        elif epsilon and first_right and second_right:
            pulls = (epsilon * pull, epsilon * pull)
        else:
            continue
        for p in range(0, width, LANES):
            shares = equal(load(lanes, p), splat(x, first)) * splat(x, pulls[0])
            shares = shares + equal(load(lanes, p), splat(x, second)) * splat(x, pulls[1])
            for f in range(features):
                old = load(flat, f * width + p)
                store(flat, f * width + p, old + shares * (splat(x, x[i, f]) - old))
    prototypes[:] = columns[:, :count].T


kohonen_steps = compiled(_kohonen_steps, [Path(simd.__file__)])


@compiled
def _shuffled(draws: np.ndarray) -> np.ndarray:
    """A permutation for each row of random 32-bit ``draws``, end to end (Fisher and Yates)."""
    order = np.empty(draws.shape, np.int64)
    for row in range(len(draws)):
        for i in range(draws.shape[1]):
            j = np.int64(draws[row, i]) * (i + 1) >> 32
            order[row, i] = order[row, j]
            order[row, j] = i
    return order.ravel()


class LVQ(Iterative):
    """Learning vector quantisation (Jahankhani and Kodogiannis 2008, section 4.1).

    The nearest prototype decides the class. LVQ1 moves that prototype m by ±α (x − m): towards an
    example x of its class, and away from any other. LVQ2.1 moves the nearest two, if just one is
    right and x lies near the plane between them. LVQ3 also draws both in if both are right.

    It maps signals (batch, channels, time) in µV to probabilities (batch, classes). With no
    ``features``, it takes feature vectors (batch, features).

    Args:
        rule: Which of Kohonen's rules to use.
        per_class: The number of prototypes for each class. They start from k-means.
        learning_rate: The initial α, which falls linearly to zero over the fit.
        window: LVQ2.1 and LVQ3 act where the ratio of the two distances exceeds
            (1 − window) / (1 + window).
        epsilon: LVQ3's share of α for two prototypes that are both right.
        passes: The passes over the data in an epoch.

    Example:
        >>> import eegtorch, pytorch_lightning as pl, torch
        >>> from eegtorch.models import LVQ
        >>> y = torch.arange(64) % 2
        >>> x = torch.randn(64, 3, 256) * (20 + 60 * y[:, None, None])  # class 1 is larger
        >>> loader = torch.utils.data.DataLoader(list(zip(x, y)), batch_size=16)
        >>> model = LVQ(rule="lvq3", per_class=2, features=eegtorch.WaveletFeatures())
        >>> pl.Trainer(max_epochs=5, barebones=True).fit(model, loader)
        >>> model(x[:4]).argmax(1)
        tensor([0, 1, 0, 1])
        >>> model.network.prototypes.shape  # classes, prototypes, features
        torch.Size([2, 2, 72])
    """

    network: Prototypes

    def __init__(
        self,
        rule: Literal["lvq1", "lvq2.1", "lvq3"] = "lvq2.1",
        per_class: Count = 4,
        learning_rate: Share = 0.02,
        window: Share = 0.25,
        epsilon: Share = 0.2,
        epochs: Count = 30,
        passes: Count = 1,
        patience: Count | None = None,
        **common: Any,
    ) -> None:
        super().__init__(epochs, patience, **common)
        self.per_class, self.learning_rate, self.passes = per_class, learning_rate, passes
        self.rule = (rule != "lvq1", window, epsilon if rule == "lvq3" else 0.0)

    def build(self, x: Tensor, y: Tensor, classes: int) -> Prototypes:
        return Prototypes(x.shape[1], classes, self.per_class).place(x, y)

    def iterate(self, x: Tensor, y: Tensor) -> None:
        rng = np.random.default_rng(int(torch.randint(2**62, ())))
        order = _shuffled(rng.integers(2**32, size=(self.passes, len(x)), dtype=np.uint32))
        left = 1 - np.array([self.current_epoch, self.current_epoch + 1]) / self.planned_epochs
        start, stop = self.learning_rate * left.clip(min=0)
        rates = np.linspace(start, stop, len(order), endpoint=False)
        prototypes = self.network.prototypes.detach().cpu().float()
        arrays = (prototypes.flatten(0, 1).numpy(), x.cpu().float().numpy(), y.cpu().numpy())
        kohonen_steps(*arrays, order, rates, prototypes.shape[1], *self.rule)
        self.network.prototypes.copy_(prototypes)


class GLVQ(GradientClassifier):
    """Generalised learning vector quantisation (Sato and Yamada 1996).

    Gradient descent lowers sigmoid(slope · (a − b) / (a + b)), where a and b are the squared
    distances to the nearest prototype of the right class and of a wrong one.

    It maps signals (batch, channels, time) in µV to probabilities (batch, classes). With no
    ``features``, it takes feature vectors (batch, features).

    Args:
        per_class: The number of prototypes for each class. They start from k-means.
        slope: The steepness of the sigmoid.

    Example:
        >>> import eegtorch, pytorch_lightning as pl, torch
        >>> from eegtorch.models import GLVQ
        >>> y = torch.arange(64) % 2
        >>> x = torch.randn(64, 3, 256) * (20 + 60 * y[:, None, None])  # class 1 is larger
        >>> loader = torch.utils.data.DataLoader(list(zip(x, y)), batch_size=16)
        >>> model = GLVQ(per_class=2, features=eegtorch.WaveletFeatures())
        >>> pl.Trainer(max_epochs=5, barebones=True).fit(model, loader)
        >>> model(x[:4]).argmax(1)
        tensor([0, 1, 0, 1])
    """

    network: Prototypes

    def __init__(self, per_class: Count = 4, slope: Positive = 5.0, **training: Any) -> None:
        super().__init__(**training)
        self.per_class, self.slope = per_class, slope

    def build(self, x: Tensor, y: Tensor, classes: int) -> Prototypes:
        return Prototypes(x.shape[1], classes, self.per_class).place(x, y)

    def example_losses(self, x: Tensor, y: Tensor) -> tuple[Tensor, Tensor]:
        distances = self.network.class_distances(x)
        right = distances.gather(1, y[:, None])[:, 0]
        own = y[:, None] == torch.arange(distances.shape[1], device=y.device)
        wrong = distances.masked_fill(own, torch.inf).amin(1)
        losses = torch.sigmoid(self.slope * safe.divide(right - wrong, right + wrong))
        return losses, self.network.log_p(distances.detach())
