"""The mixture of experts, by double-loop EM (Subasi 2007, eq. 13–15) and by gradient descent."""

from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import one_hot
from torch.nn.utils import parameters_to_vector, vector_to_parameters

from eegtorch.core.settings import Count, NonNegative
from eegtorch.models.base import Iterative
from eegtorch.models.gradient import GradientClassifier, weight_penalty
from eegtorch.networks.mixture import Mixture


class MixtureOfExperts(Iterative):
    """A mixture of experts, fitted by double-loop EM (Subasi 2007, eq. 9–15).

    P(class | x) = Σ g_i(x) P_i(class | x), where a softmax gate g weighs the experts P_i. An epoch
    is one EM iteration on the mean log-likelihood, less the weight penalty. Each inner loop only
    ever raises its part of the expected log-likelihood, so that objective cannot fall.

    It maps signals (batch, channels, time) in µV to probabilities (batch, classes). With no
    ``features``, it takes feature vectors (batch, features).

    Args:
        experts: The number of experts.
        hidden: The tanh units in each hidden layer of an expert. With ``[]``, the experts are
            generalised linear models.
        gate_hidden: The same for the gate.
        inner_steps: L-BFGS iterations for the experts, and again for the gate, in each M-step.
        weight_decay: The loss gains this factor times half the sum of the squared weights.

    Example:
        >>> import eegtorch, pytorch_lightning as pl, torch
        >>> from eegtorch.models import MixtureOfExperts
        >>> y = torch.arange(64) % 2
        >>> x = torch.randn(64, 3, 256) * (20 + 60 * y[:, None, None])  # class 1 is larger
        >>> loader = torch.utils.data.DataLoader(list(zip(x, y)), batch_size=16)
        >>> model = MixtureOfExperts(experts=3, hidden=[8], features=eegtorch.WaveletFeatures())
        >>> pl.Trainer(max_epochs=3, barebones=True).fit(model, loader)
        >>> model(x[:4]).argmax(1)
        tensor([0, 1, 0, 1])
        >>> objective = model.history["em/objective"]
        >>> objective == sorted(objective)
        True
    """

    network: Mixture

    def __init__(
        self,
        experts: Count = 2,
        hidden: Sequence[Count] = (16,),
        gate_hidden: Sequence[Count] = (8,),
        inner_steps: Count = 8,
        weight_decay: NonNegative = 1e-4,
        epochs: Count = 30,
        patience: Count | None = 8,
        **common: Any,
    ) -> None:
        super().__init__(epochs, patience, **common)
        self.shape = experts, hidden, gate_hidden
        self.inner_steps, self.weight_decay = inner_steps, weight_decay

    def build(self, x: Tensor, y: Tensor, classes: int) -> Mixture:
        return Mixture(x.shape[1], classes, *self.shape)

    def iterate(self, x: Tensor, y: Tensor) -> None:
        network, before = self.network, parameters_to_vector(self.network.parameters())
        start = self.objective(x, y)
        log_experts = network.log_experts(x)
        truth = one_hot(y, log_experts.shape[1]).T.to(x.dtype)

        posterior = (network.log_gate(x) + (log_experts * truth).sum(1)).softmax(0)  # eq. 13
        weights = posterior[:, None] * truth / len(x)
        self._maximise(network.experts, lambda: (weights * network.log_experts(x)).sum())  # eq. 14
        self._maximise(
            network.gate, lambda: (posterior * network.log_gate(x)).sum() / len(x)
        )  # eq. 15

        objective = self.objective(x, y)
        if not objective > start:  # only rounding is left
            vector_to_parameters(before, network.parameters())
            objective, self.converged = start, True
        self.record({"em/objective": objective, "em/log_likelihood": -float(self.loss(x, y))})

    def objective(self, x: Tensor, y: Tensor) -> float:
        return -float(self.loss(x, y) + self.weight_decay * weight_penalty(self.network))

    def _maximise(self, part: nn.Module, expected: Callable[[], Tensor]) -> None:
        optimizer = torch.optim.LBFGS(
            part.parameters(), max_iter=self.inner_steps, line_search_fn="strong_wolfe"
        )

        def closure() -> Tensor:
            optimizer.zero_grad()
            loss = self.weight_decay * weight_penalty(part) - expected()
            loss.backward()
            return loss.detach()

        optimizer.step(closure)


class GradientMixtureOfExperts(GradientClassifier):
    """A mixture of experts, fitted by gradient descent on its likelihood (Subasi 2007, eq. 12).

    The network is that of ``MixtureOfExperts``. Unlike that model, this one can train its features.

    It maps signals (batch, channels, time) in µV to probabilities (batch, classes). With no
    ``features``, it takes feature vectors (batch, features).

    Args:
        experts: The number of experts.
        hidden: The tanh units in each hidden layer of an expert. With ``[]``, the experts are
            generalised linear models.
        gate_hidden: The same for the gate.

    Example:
        >>> import eegtorch, pytorch_lightning as pl, torch
        >>> from eegtorch.models import GradientMixtureOfExperts
        >>> y = torch.arange(64) % 2
        >>> x = torch.randn(64, 3, 256) * (20 + 60 * y[:, None, None])  # class 1 is larger
        >>> loader = torch.utils.data.DataLoader(list(zip(x, y)), batch_size=16)
        >>> model = GradientMixtureOfExperts(experts=3, features=eegtorch.WaveletFeatures())
        >>> pl.Trainer(max_epochs=5, barebones=True).fit(model, loader)
        >>> model(x[:4]).argmax(1)
        tensor([0, 1, 0, 1])
    """

    def __init__(
        self,
        experts: Count = 2,
        hidden: Sequence[Count] = (16,),
        gate_hidden: Sequence[Count] = (8,),
        **training: Any,
    ) -> None:
        super().__init__(**training)
        self.shape = experts, hidden, gate_hidden

    def build(self, x: Tensor, y: Tensor, classes: int) -> Mixture:
        return Mixture(x.shape[1], classes, *self.shape)
