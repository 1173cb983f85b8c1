"""The nearest-prototype classifier behind LVQ and GLVQ."""

import torch
from torch import Tensor, nn

from eegtorch.core.plots import Heatmap, PlotData
from eegtorch.core.settings import Count
from eegtorch.networks.base import Network, Sample, squared_distances


class Prototypes(Network):
    """A nearest-prototype classifier, the network of ``LVQ`` and ``GLVQ``.

    It maps scaled features (batch, inputs) to log-probabilities (batch, classes). A class's
    probability falls as the fourth power of the distance to its nearest prototype.

    Args:
        inputs: The number of features.
        classes: The number of classes.
        per_class: The number of prototypes for each class.

    Attributes:
        prototypes: A parameter of shape (classes, per_class, inputs), which starts at zero.

    Example:
        >>> import torch
        >>> from eegtorch.networks.prototypes import Prototypes
        >>> x, y = torch.tensor([[0.0], [3.0]]), torch.tensor([0, 1])
        >>> network = Prototypes(inputs=1, classes=2, per_class=1).place(x, y)
        >>> probabilities = network(torch.tensor([[1.0]])).exp()  # at distances of 1 and 2
        >>> probabilities.detach().round(decimals=2)
        tensor([[0.9400, 0.0600]])
    """

    def __init__(self, inputs: Count, classes: Count, per_class: Count) -> None:
        super().__init__()
        self.prototypes = nn.Parameter(torch.zeros(classes, per_class, inputs))

    @torch.no_grad()
    def place(self, x: Tensor, y: Tensor) -> "Prototypes":
        """Start each class's prototypes with a few rounds of k-means on that class."""
        for label, prototypes in enumerate(self.prototypes):
            members = x[y == label]
            drawn = torch.randperm(len(members))[torch.arange(len(prototypes)) % len(members)]
            prototypes.copy_(members[drawn])
            for _ in range(5):
                nearest = squared_distances(members, prototypes).argmin(1)
                counts = nearest.bincount(minlength=len(prototypes))[:, None]
                sums = torch.zeros_like(prototypes).index_add_(0, nearest, members)
                prototypes.copy_(torch.where(counts > 0, sums / counts, prototypes))
        return self

    def class_distances(self, x: Tensor) -> Tensor:
        """The squared distance to each class's nearest prototype: (batch, classes)."""
        distances = squared_distances(x, self.prototypes.flatten(0, 1)).to(x.dtype)
        return distances.unflatten(-1, self.prototypes.shape[:2]).amin(-1)

    def forward(self, x: Tensor) -> Tensor:
        return self.log_p(self.class_distances(x))

    @staticmethod
    def log_p(distances: Tensor) -> Tensor:
        # Features are standardised, so the constant is small on their scale.
        return (-2 * (distances + 1e-3).log()).log_softmax(-1)

    def exhibits(self, sample: Sample) -> list[PlotData]:
        marked = dict(
            zip((f"{c} prototypes" for c in sample.classes), self.prototypes, strict=True)
        )
        rows = [f"{c} {i + 1}" for c in sample.classes for i in range(self.prototypes.shape[1])]
        values = self.prototypes.flatten(0, 1).detach().numpy()
        return [
            sample.scatter("Prototypes among the training examples", marked),
            Heatmap("Prototypes, in scaled features", values, rows, sample.names),
        ]
