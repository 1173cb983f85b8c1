"""A support vector machine with a Gaussian kernel, by the kernel Adatron (Kharat and Dudul)."""

import math
from typing import Annotated

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import one_hot

from eegtorch.core.jit import compiled
from eegtorch.core.settings import Count, Positive, Range, checked
from eegtorch.models.base import Iterative
from eegtorch.models.rbf import radius
from eegtorch.networks.kernel import KernelNetwork

Step = Annotated[float, Range("a number above 0 and below 1", lambda v: 0 < v < 1)]


@compiled
def adatron_pass(
    kernel: np.ndarray,
    d: np.ndarray,
    alpha: np.ndarray,
    f: np.ndarray,
    order: np.ndarray,
    step: float,
    c: float,
) -> float:
    """Update one machine's multipliers and outputs ``f`` in turn. Returns the largest change.

    Each update depends on the one before, so this is a compiled loop and not tensor code.
    """
    largest = 0.0
    for i in order:
        change = min(max(alpha[i] + step * (1 - d[i] * f[i]), 0.0), c) - alpha[i]
        if change != 0:
            alpha[i] += change
            for j in range(len(f)):
                f[j] += change * d[i] * (kernel[i, j] + 1)  # the 1 is the bias's share (eq. 6)
            largest = max(largest, abs(change))
    return largest


class KernelAdatron(Iterative):
    """One machine for each class against the rest. An epoch is ``passes`` passes over the data.

    Args:
        c: The upper bound on the multipliers, which makes the margin soft.
        gamma: The kernel is exp(−gamma ‖x − m‖² / V), where V is the features' total variance.
        tolerance: Stop when no multiplier changes by more than this in a pass.
    """

    max_examples = 20_000  # the kernel matrix then takes 1.6 GB
    network: KernelNetwork
    alpha: Tensor

    @checked
    def __init__(
        self,
        c: Positive = 10.0,
        gamma: Positive = 1.0,
        step: Step = 0.7,
        tolerance: Positive = 1e-3,
        passes: Count = 10,
        epochs: Count = 100,
    ) -> None:
        super().__init__(epochs)
        self.c, self.gamma, self.step = c, gamma, step
        self.tolerance, self.passes = tolerance, passes

    def build(self, x: Tensor, y: Tensor, classes: int) -> KernelNetwork:
        network = KernelNetwork(x.shape[1], classes, len(x), 3.0, "support vectors")
        network.centres.copy_(x)
        network.log_spread.fill_(math.log(radius(x) / math.sqrt(self.gamma)))
        self._kernel = np.empty((len(x), len(x)), np.float32)
        for start in range(0, len(x), 1024):
            self._kernel[start : start + 1024] = network.kernels(x[start : start + 1024]).numpy()
        machines = 1 if classes == 2 else classes  # with two classes, one mirrors the other
        self.register_buffer("alpha", torch.zeros(machines, len(x), dtype=torch.float64))
        self.register_buffer("outputs", torch.zeros_like(self.alpha))
        return network

    def iterate(self, x: Tensor, y: Tensor) -> None:
        signs = 2.0 * one_hot(y.cpu(), len(self.network.bias)).T.contiguous() - 1
        alpha, outputs = self.alpha.cpu(), self.get_buffer("outputs").cpu()
        machines = list(zip(signs.numpy(), alpha.numpy(), outputs.numpy(), strict=False))
        for _ in range(self.passes):
            order = torch.randperm(len(y)).numpy()
            change = max(adatron_pass(self._kernel, *m, order, self.step, self.c) for m in machines)
            if change < self.tolerance:
                self.converged = True
                break
        self.alpha.copy_(alpha)
        self.get_buffer("outputs").copy_(outputs)
        self.network.weight.copy_((alpha * signs).T)
        self.network.bias.copy_((alpha * signs).sum(1))
        self.record({"support_vectors/count": int(alpha.gt(0).any(0).sum())})

    def finish(self) -> KernelNetwork:
        del self._kernel
        return self.network.pruned()
