"""Kernel ridge regression on the class indicators: an RBF network with every example a centre."""

import math
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import one_hot

from eegtorch.core.precision import narrowed, widened
from eegtorch.core.settings import Positive
from eegtorch.models.base import Iterative
from eegtorch.models.rbf import LEAST_SQUARES_SHARPNESS, radius
from eegtorch.networks.kernel import KernelNetwork


class KernelRidge(Iterative):
    """Gaussian kernel ridge regression on one-hot targets: the classifier of ``experiment=best``.

    Its one epoch solves (K + 1 + ridge · I) w = targets, where K is the kernel matrix of the
    training examples and the 1 stands for the bias. It takes at most 12,000 of them.

    It maps signals (batch, channels, time) in µV to probabilities (batch, classes). With no
    ``features``, it takes feature vectors (batch, features).

    Args:
        gamma: The kernel is exp(−gamma ‖x − m‖² / V), where V is the features' total variance.
        ridge: The strength of the regularisation.
        balanced: Give probabilities as if the classes were equally common, so that a rare seizure
            class is not outvoted by its prior.

    Example:
        >>> import eegtorch, pytorch_lightning as pl, torch
        >>> from eegtorch.models import KernelRidge
        >>> y = torch.arange(64) % 2
        >>> x = torch.randn(64, 3, 256) * (20 + 60 * y[:, None, None])  # class 1 is larger
        >>> loader = torch.utils.data.DataLoader(list(zip(x, y)), batch_size=16)
        >>> model = KernelRidge(ridge=0.1, features=eegtorch.WaveletFeatures())
        >>> pl.Trainer(max_epochs=1, barebones=True).fit(model, loader)
        >>> model(x[:4]).argmax(1)
        tensor([0, 1, 0, 1])
    """

    max_examples = 12_000  # the kernel matrix and its factor then take 2.3 GB
    bound_to_examples = True
    network: KernelNetwork

    def __init__(
        self, gamma: Positive = 0.3, ridge: Positive = 0.01, balanced: bool = True, **common: Any
    ) -> None:
        super().__init__(1, **common)
        self.gamma, self.ridge, self.balanced = gamma, ridge, balanced

    def build(self, x: Tensor, y: Tensor, classes: int) -> KernelNetwork:
        network = KernelNetwork(x.shape[1], classes, len(x), LEAST_SQUARES_SHARPNESS)
        network.centres.copy_(x)
        network.log_spread.fill_(math.log(radius(x) / math.sqrt(self.gamma)))
        return network

    def iterate(self, x: Tensor, y: Tensor) -> None:
        network = self.network
        targets = widened(one_hot(y, len(network.bias)))
        kernel = targets.new_empty(len(x), len(x))
        for rows, out in zip(x.split(512), kernel.split(512), strict=True):
            out.copy_(network.kernels(rows))
        kernel.add_(1).diagonal().add_(self.ridge)
        weights = torch.cholesky_solve(targets, torch.linalg.cholesky(kernel))
        network.weight.copy_(narrowed(weights, x))
        network.bias.copy_(narrowed(weights.sum(0), x))
        if self.balanced:
            network.bias.sub_(narrowed(targets.mean(0).log() / network.sharpness, x))
        self.converged = True
