"""The learning rules that Kharat and Dudul compare, beside Adam and L-BFGS.

Those that compare successive gradients work on a matrix (fits, weights), whose rows are
independent. So one step serves many fits, where ``torch.optim.LBFGS`` would need one for each.
"""

from collections.abc import Callable, Sequence
from typing import Any, Literal

import torch
from torch import Tensor
from torch.optim import Optimizer

from eegtorch.features.numerics import safe

Rule = Literal[
    "adam", "step", "momentum", "conjugate_gradient", "quickprop", "delta_bar_delta", "lbfgs"
]
LINE_SEARCH = {"conjugate_gradient", "lbfgs"}
FULL_BATCH = {*LINE_SEARCH, "quickprop", "delta_bar_delta"}  # these compare successive gradients

Evaluate = Callable[[Tensor], tuple[Tensor, Tensor]]
"""Weights (fits, weights) -> their losses (fits, 1) and gradients (fits, weights)."""


def _dot(a: Tensor, b: Tensor) -> Tensor:
    return (a * b).sum(-1, keepdim=True)


class _FlatRule(Optimizer):
    """A rule stated on one vector of all weights, for each of the ``fits`` that share them out."""

    def __init__(self, parameters: Sequence[Tensor], lr: float = 1.0, fits: int = 1) -> None:
        super().__init__(parameters, {"lr": lr})
        self.fits = fits

    def update(
        self, state: dict[str, Any], w: Tensor, loss: Tensor, gradient: Tensor, evaluate: Evaluate
    ) -> Tensor:
        """The weights that follow ``w``."""
        raise NotImplementedError

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        """A gradient scaler has computed the gradient already, and gives no ``closure``."""
        parameters = [p for group in self.param_groups for p in group["params"]]
        sizes = [p.numel() for p in parameters]

        def flat(tensors: list[Tensor]) -> Tensor:
            return torch.cat([tensor.flatten() for tensor in tensors]).view(self.fits, -1)

        def assign(w: Tensor) -> None:
            for parameter, part in zip(parameters, w.flatten().split(sizes), strict=True):
                parameter.copy_(part.view_as(parameter))

        def evaluate(w: Tensor | None = None) -> tuple[Tensor, Tensor]:
            if w is not None:
                assign(w)
            with torch.enable_grad():
                loss = closure() if closure else torch.zeros(self.fits)
            grads = [torch.zeros_like(p) if p.grad is None else p.grad for p in parameters]
            return loss.detach().reshape(self.fits, 1), flat(grads)

        loss, gradient = evaluate()
        assign(self.update(self.state[parameters[0]], flat(parameters), loss, gradient, evaluate))
        return loss.squeeze()

    @property
    def rate(self) -> float:
        return self.param_groups[0]["lr"]


class ConjugateGradient(_FlatRule):
    """Polak–Ribière directions. The step is the minimum of a parabola, halved until it descends."""

    def update(
        self, state: dict[str, Any], w: Tensor, loss: Tensor, gradient: Tensor, evaluate: Evaluate
    ) -> Tensor:
        direction = -gradient
        if state:
            before = state["gradient"]
            beta = safe.divide(_dot(gradient, gradient - before), _dot(before, before))
            bent = direction + beta.clamp(min=0) * state["direction"]
            direction = torch.where(_dot(gradient, bent) < 0, bent, direction)
        slope = _dot(gradient, direction)
        trial = state.get("length", self.rate) * torch.ones_like(slope)
        curvature = (evaluate(w + trial * direction)[0] - loss - slope * trial) / trial**2
        length = torch.where(curvature > 0, (-slope / 2 / curvature).minimum(4 * trial), 4 * trial)
        for _ in range(10):
            if (descends := evaluate(w + length * direction)[0] <= loss).all():
                break
            length = torch.where(descends, length, length / 2)
        state.update(gradient=gradient, direction=direction, length=length.clamp(1e-6, 1e6))
        return torch.where(descends, w + length * direction, w)


class LBFGS(_FlatRule):
    """Limited-memory BFGS with a backtracking line search (Nocedal and Wright 2006, ch. 7).

    A step is ``trials`` evaluations of the loss. Each fit accepts or shortens its own trial.
    """

    def __init__(
        self, parameters: Sequence[Tensor], fits: int = 1, trials: int = 10, memory: int = 20
    ) -> None:
        super().__init__(parameters, fits=fits)
        self.trials, self.memory = trials, memory

    @staticmethod
    def _direction(s: Tensor, y: Tensor, scale: Tensor, gradient: Tensor) -> Tensor:
        """The two-loop recursion as two triangular systems. Rows of zeros count for nothing."""
        products = s @ y.mT
        diagonal = products.diagonal(dim1=1, dim2=2)
        diagonal += diagonal == 0
        # A matrix times a vector would round otherwise for one fit than for several.
        solve = torch.linalg.solve_triangular
        alpha = solve(products, _dot(s, gradient[:, None]), upper=True)
        r = scale * (gradient - (y * alpha).sum(1))
        beta = solve(products.mT, diagonal[..., None] * alpha - _dot(y, r[:, None]), upper=False)
        return -(r + (s * beta).sum(1))

    def update(
        self, state: dict[str, Any], w: Tensor, loss: Tensor, gradient: Tensor, evaluate: Evaluate
    ) -> Tensor:
        if "pairs" not in state:
            state.clear()  # of what torch's own L-BFGS left in a checkpoint
            state["pairs"] = w.new_zeros(2, len(w), self.memory, w.shape[1])
            state["scale"] = 1 / gradient.abs().sum(1, keepdim=True).clamp(min=1)
            state["length"] = torch.ones_like(state["scale"])
        pairs, scale, length = state["pairs"], state["scale"], state["length"]
        for _ in range(self.trials):
            step = length * self._direction(pairs[0], pairs[1], scale, gradient)
            slope = _dot(gradient, step)
            if not (going := slope < -1e-9).any():
                break
            new_loss, new_gradient = evaluate(w + step)
            accepted = going & (new_loss <= loss + 1e-4 * slope)
            change = new_gradient - gradient
            curvature = _dot(step, change)
            learnt = accepted & (curvature > 1e-10)
            newer = torch.cat([pairs[:, :, 1:], torch.stack([step, change])[:, :, None]], 2)
            pairs = torch.where(learnt[..., None], newer, pairs)
            scale = torch.where(learnt, curvature / _dot(change, change), scale)
            # After a failure, go to the parabola's minimum. Where no curvature shows, go further.
            shorter = (slope / (loss + slope - new_loss) / 2).nan_to_num(0).clamp(0.1, 0.5)
            factor = torch.where(accepted, 4.0, torch.where(going, shorter, 1.0))
            length = torch.where(learnt, 1.0, factor * length)
            w, loss = torch.where(accepted, w + step, w), torch.where(accepted, new_loss, loss)
            gradient = torch.where(accepted, new_gradient, gradient)
        state.update(pairs=pairs, scale=scale, length=length)
        return w


class Quickprop(_FlatRule):
    """Each weight jumps to the minimum of its own parabola (Fahlman 1988)."""

    growth = 1.75

    def update(
        self, state: dict[str, Any], w: Tensor, loss: Tensor, gradient: Tensor, evaluate: Evaluate
    ) -> Tensor:
        last = state.get("change", torch.zeros_like(gradient))
        before = state.get("gradient", gradient)
        factor = safe.divide(gradient, before - gradient).clamp(-self.growth, self.growth)
        downhill = gradient * last < 0
        # Where the slope has hardly eased, the parabola has no minimum within reach.
        steep = downhill & (gradient.abs() > self.growth / (1 + self.growth) * before.abs())
        change = factor.masked_fill(steep, self.growth) * last
        change -= self.rate * gradient * (downhill | (last == 0))
        change = change.clamp(-1, 1)  # inputs are standardised; a longer jump saturates units
        state.update(change=change, gradient=gradient)
        return w + change


class DeltaBarDelta(_FlatRule):
    """A weight's rate grows while its gradient keeps its sign, and else shrinks (Jacobs 1988)."""

    def update(
        self, state: dict[str, Any], w: Tensor, loss: Tensor, gradient: Tensor, evaluate: Evaluate
    ) -> Tensor:
        average = state.get("average", torch.zeros_like(gradient))
        rates = state.get("rates", torch.full_like(gradient, self.rate))
        agreement = average * gradient
        rates = torch.where(agreement < 0, 0.8 * rates, rates + 0.1 * self.rate * (agreement > 0))
        state.update(rates=rates, average=0.7 * average + 0.3 * gradient)
        return w - rates * gradient


def make_optimizer(
    rule: Rule, parameters: Sequence[Tensor], rate: float, momentum: float, fused: bool, fits: int
) -> Optimizer:
    makers: dict[str, Callable[[], Optimizer]] = {
        "adam": lambda: torch.optim.Adam(parameters, rate, fused=fused),
        "step": lambda: torch.optim.SGD(parameters, rate),
        "momentum": lambda: torch.optim.SGD(parameters, rate, momentum),
        "conjugate_gradient": lambda: ConjugateGradient(parameters, rate, fits),
        "quickprop": lambda: Quickprop(parameters, rate, fits),
        "delta_bar_delta": lambda: DeltaBarDelta(parameters, rate, fits),
        "lbfgs": lambda: LBFGS(parameters, fits),
    }
    return makers[rule]()
