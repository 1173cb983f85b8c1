"""The mixture of experts (Subasi 2007, eq. 9–12)."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn

from eegtorch.core.plots import Heatmap, PlotData
from eegtorch.core.settings import Count
from eegtorch.networks.base import Network, Sample


class _Layer(nn.Module):
    """One linear layer of each of several networks."""

    def __init__(self, networks: int, inputs: int, outputs: int) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.randn(networks, inputs, outputs) / inputs**0.5)
        self.bias = nn.Parameter(torch.zeros(networks, 1, outputs))

    def forward(self, x: Tensor) -> Tensor:
        return x @ self.weight + self.bias


class _Stack(nn.Module):
    """Several tanh MLPs run as one: (batch, features) -> (networks, batch, outputs)."""

    def __init__(self, networks: int, sizes: Sequence[int]) -> None:
        super().__init__()
        self.layers = nn.ModuleList(_Layer(networks, a, b) for a, b in pairwise(sizes))

    def forward(self, x: Tensor) -> Tensor:
        dtype = x.dtype
        for depth, layer in enumerate(self.layers):
            x = layer(x.tanh() if depth else x)
        return x.to(dtype)


class Mixture(Network):
    """Experts and gate are MLPs, or generalised linear where their hidden layers are empty."""

    def __init__(
        self,
        inputs: Count,
        classes: Count,
        experts: Count,
        hidden: Sequence[Count],
        gate_hidden: Sequence[Count],
    ) -> None:
        super().__init__()
        self.experts = _Stack(experts, [inputs, *hidden, classes])
        self.gate = _Stack(1, [inputs, *gate_hidden, experts])

    def log_gate(self, x: Tensor) -> Tensor:
        """log g(x, v_i) of eq. 10, as (experts, batch)."""
        return self.gate(x)[0].T.log_softmax(0)

    def log_experts(self, x: Tensor) -> Tensor:
        """log P(class | x, W_i) of eq. 9, as (experts, classes, batch)."""
        return self.experts(x).mT.log_softmax(1)  # a long last axis vectorises; a short one cannot

    def forward(self, x: Tensor) -> Tensor:
        return (self.log_gate(x)[:, None] + self.log_experts(x)).logsumexp(0).T  # eq. 12

    def diagnostics(self, x: Tensor) -> dict[str, float]:
        shares = self.log_gate(x).exp().mean(1).tolist()
        return {f"gate_share/expert_{i + 1}": share for i, share in enumerate(shares)}

    def exhibits(self, sample: Sample) -> list[PlotData]:
        gate = self.log_gate(sample.x).exp()
        shares = torch.stack([gate[:, sample.y == i].mean(1) for i in range(len(sample.classes))])
        experts = [f"expert {i + 1}" for i in range(len(gate))]
        return [Heatmap("How the gate shares each class", shares.numpy(), sample.classes, experts)]
