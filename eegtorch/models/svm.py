"""A support vector machine with a Gaussian kernel, by the kernel Adatron (Kharat and Dudul)."""

import math
from typing import Annotated, Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import one_hot

from eegtorch.core.errors import warn
from eegtorch.core.jit import compiled
from eegtorch.core.precision import narrowed
from eegtorch.core.settings import Count, Positive, Range
from eegtorch.models.base import Iterative
from eegtorch.models.rbf import radius
from eegtorch.networks.kernel import KernelNetwork

_AMPLE_PASSES = 1000  # a shorter fit was cut short on purpose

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
            row, weight = kernel[i], change * d[i]
            for j in range(len(f)):
                f[j] += weight * (row[j] + 1.0)  # the 1 is the bias's share (eq. 6)
            largest = max(largest, abs(change))
    return largest


@compiled
def _sweep(
    kernel: np.ndarray,
    d: np.ndarray,
    alpha: np.ndarray,
    f: np.ndarray,
    order: np.ndarray,
    step: float,
    c: float,
    more: int,
    tolerance: float,
) -> float:
    """A pass, and ``more`` over the few multipliers that are still between their bounds.

    Those passes need only their own outputs, so the others are brought up to date at the end.
    """
    largest = adatron_pass(kernel, d, alpha, f, order, step, c)
    free = order[(alpha[order] > 0) & (alpha[order] < c)]
    block, own = np.empty((len(free), len(free)), kernel.dtype), np.arange(len(free))
    for a in own:
        for b in own:
            block[a, b] = kernel[free[a], free[b]]
    signs, multipliers, outputs = d[free], alpha[free], f[free]
    for _ in range(more):
        if adatron_pass(block, signs, multipliers, outputs, own, step, c) < tolerance:
            break
    for a in own:
        row, weight = kernel[free[a]], (multipliers[a] - alpha[free[a]]) * signs[a]
        alpha[free[a]] = multipliers[a]
        for j in range(len(f)):
            f[j] += weight * (row[j] + 1.0)
    return largest


class KernelAdatron(Iterative):
    """A Gaussian support vector machine, by the kernel Adatron (Kharat and Dudul, section 7.2).

    One machine separates each class from the rest, by f(x) = Σ α_j d_j (K(x, x_j) + 1) with targets
    d = ±1. Each example in turn gets α ← α + step · (1 − d f(x)), clipped to [0, c]. It takes at
    most 20,000 training examples.

    It maps signals (batch, channels, time) in µV to probabilities (batch, classes). With no
    ``features``, it takes feature vectors (batch, features).

    Args:
        c: The upper bound on the multipliers α, which makes the margin soft.
        gamma: The kernel is exp(−gamma ‖x − m‖² / V), where V is the features' total variance.
        step: The size of an update.
        tolerance: Stop when no multiplier changes by more than this in a pass.
        passes: The passes over the data in an epoch.

    Example:
        >>> import eegtorch, pytorch_lightning as pl, torch
        >>> from eegtorch.models import KernelAdatron
        >>> y = torch.arange(64) % 2
        >>> x = torch.randn(64, 3, 256) * (20 + 60 * y[:, None, None])  # class 1 is larger
        >>> loader = torch.utils.data.DataLoader(list(zip(x, y)), batch_size=16)
        >>> model = KernelAdatron(c=10, gamma=0.5, features=eegtorch.WaveletFeatures())
        >>> pl.Trainer(max_epochs=50, barebones=True).fit(model, loader)
        >>> model(x[:4]).argmax(1)
        tensor([0, 1, 0, 1])
        >>> model.converged
        True
    """

    max_examples = 20_000  # the kernel matrix then takes 1.6 GB
    bound_to_examples = True
    network: KernelNetwork

    def __init__(
        self,
        c: Positive = 10.0,
        gamma: Positive = 1.0,
        step: Step = 0.7,
        tolerance: Positive = 1e-3,
        passes: Count = 10,
        epochs: Count = 100,
        **common: Any,
    ) -> None:
        super().__init__(epochs, **common)
        self.c, self.gamma, self.step = c, gamma, step
        self.tolerance, self.passes = tolerance, passes

    def build(self, x: Tensor, y: Tensor, classes: int) -> KernelNetwork:
        network = KernelNetwork(x.shape[1], classes, len(x), 3.0, "support vectors")
        network.centres.copy_(x)
        network.log_spread.fill_(math.log(radius(x) / math.sqrt(self.gamma)))
        machines = 1 if classes == 2 else classes  # with two classes, one mirrors the other
        alpha = torch.zeros(machines, len(x), dtype=torch.float64)
        signs = 2.0 * one_hot(y, classes).T.contiguous() - 1
        self.state = {"signs": signs, "alpha": alpha, "outputs": torch.zeros_like(alpha)}
        return network

    def iterate(self, x: Tensor, y: Tensor) -> None:
        """The examples are the network's centres, whose order a resumed loader need not have."""
        network, centres = self.network, self.network.centres
        if not self.cache:
            x = (centres - centres.mean(0)).cpu() / network.log_spread[0].exp().cpu()
            lengths = x.square().sum(1)  # in place, since this matrix is most of the memory
            kernel = torch.addmm(-lengths, x, x.T, alpha=2).sub_(lengths[:, None])
            self.cache["kernel"] = kernel.clamp_(-60, 0).exp_()
        signs, alpha, outputs = (self.state[name] for name in ("signs", "alpha", "outputs"))
        machines = list(zip(signs.numpy(), alpha.numpy(), outputs.numpy(), strict=False))
        for _ in range(self.passes):
            matrix, order = self.cache["kernel"].numpy(), torch.randperm(len(centres)).numpy()
            settings = (order, self.step, self.c, self.passes - 1, self.tolerance)
            change = max(_sweep(matrix, d, a, f, *settings) for d, a, f in machines)
            if change < self.tolerance:
                self.converged = True
                break
        network.weight.copy_(narrowed((alpha * signs).T, centres))
        network.bias.copy_(narrowed((alpha * signs).sum(1), centres))
        self.record(
            {
                "support_vectors/count": int(alpha.gt(0).any(0).sum()),
                "adatron/largest_change": change,
            }
        )

    def score_training(self, x: Tensor, y: Tensor) -> None:
        """From the outputs that the rule keeps, which spares a pass through every kernel."""
        signs, outputs = self.state["signs"], self.state["outputs"]
        outputs = torch.cat([outputs, -outputs]) if len(outputs) == 1 else outputs
        log_p = (self.network.sharpness * outputs).log_softmax(0)
        right = (log_p.max(0).indices == signs.max(0).indices).sum()
        self.update_metrics("train", -log_p[signs > 0].mean(), right, signs.shape[1])

    def example_losses(self, x: Tensor, y: Tensor) -> tuple[Tensor, Tensor]:
        used = self.network.weight.ne(0).any(1).nonzero()[:, 0]  # the support vectors
        fewer = {k: v[used] for k, v in self.network.named_parameters() if k != "bias"}
        log_p = torch.func.functional_call(self.network, fewer, x)
        return -log_p.gather(1, y[:, None])[:, 0], log_p

    def working_memory(self, examples: int) -> int:
        return 4 * examples**2

    def on_train_end(self) -> None:
        if not self.converged and self.iteration * self.passes >= _AMPLE_PASSES:
            warn("The SVM has not converged. Raise model.passes or model.epochs, or lower model.c.")

    def finish(self) -> KernelNetwork:
        return self.network.pruned()
