"""A weighted sum of Gaussian kernels: the RBF networks and the support vector machine."""

import torch
from torch import Tensor, nn

from eegtorch.core.plots import PlotData
from eegtorch.core.precision import narrowed, widened
from eegtorch.core.settings import Count, Positive
from eegtorch.networks.base import Network, Sample, squared_distances


class KernelNetwork(Network):
    """The softmax of ``sharpness`` times the outputs Σ w exp(−‖x − m‖²/σ²) + b."""

    def __init__(
        self,
        inputs: Count,
        classes: Count,
        centres: Count,
        sharpness: Positive = 1.0,
        centre_name: str = "centres",
    ) -> None:
        super().__init__()
        self.sharpness, self.centre_name = sharpness, centre_name
        self.centres = nn.Parameter(torch.zeros(centres, inputs))
        self.log_spread = nn.Parameter(torch.zeros(centres))
        self.weight = nn.Parameter(torch.zeros(centres, classes))
        self.bias = nn.Parameter(torch.zeros(classes))

    def kernels(self, x: Tensor) -> Tensor:
        """In float64, since least squares gives large weights that all but cancel."""
        distances = squared_distances(widened(x), widened(self.centres))
        return (-distances * (-2 * widened(self.log_spread)).exp()).exp()

    def outputs(self, x: Tensor) -> Tensor:
        return narrowed(self.kernels(x) @ widened(self.weight), x) + self.bias

    def forward(self, x: Tensor) -> Tensor:
        return (self.sharpness * self.outputs(x)).log_softmax(-1)

    def pruned(self) -> "KernelNetwork":
        """The same function without the centres that have no weight."""
        used = self.weight.ne(0).any(1)
        used[0] |= ~used.any()
        network = self.rebuilt(centres=int(used.sum()))
        state = self.state_dict()
        network.load_state_dict({k: v if k == "bias" else v[used] for k, v in state.items()})
        return network

    def exhibits(self, sample: Sample) -> list[PlotData]:
        title = f"{len(self.centres)} {self.centre_name} among the training examples"
        return [sample.scatter(title, {self.centre_name: self.centres})]
