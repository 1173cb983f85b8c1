"""The learning rules that Kharat and Dudul compare, beside Adam and L-BFGS."""

from collections.abc import Callable, Iterable, Iterator, Sequence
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


class _FlatRule(Optimizer):
    """A rule stated on one vector of all weights."""

    def __init__(self, parameters: Iterable[Tensor], lr: float) -> None:
        super().__init__(parameters, {"lr": lr})

    def _each(self) -> Iterator[Tensor]:
        return (p for group in self.param_groups for p in group["params"])

    def move(self, change: Tensor) -> None:
        parts = change.split([p.numel() for p in self._each()])
        for parameter, part in zip(self._each(), parts, strict=True):
            parameter.add_(part.view_as(parameter))

    def update(
        self, state: dict[str, Any], loss: Any, gradient: Tensor, evaluate: Callable[[], Tensor]
    ) -> None:
        raise NotImplementedError

    def step(self, closure: Any = None) -> Any:
        """A gradient scaler has computed the gradient already, and gives no ``closure``."""
        evaluate = closure and torch.enable_grad()(closure)
        with torch.no_grad():
            loss = evaluate() if evaluate else None
            grads = [torch.zeros_like(p) if p.grad is None else p.grad for p in self._each()]
            gradient = torch.cat([grad.flatten() for grad in grads])
            self.update(self.state[next(self._each())], loss, gradient, evaluate)
        return loss

    @property
    def rate(self) -> float:
        return self.param_groups[0]["lr"]


class ConjugateGradient(_FlatRule):
    """Polak–Ribière directions. The step is the minimum of a parabola, halved until it descends."""

    def update(
        self, state: dict[str, Any], loss: Any, gradient: Tensor, evaluate: Callable[[], Tensor]
    ) -> None:
        direction, loss = -gradient, float(loss)
        if state:
            before = state["gradient"]
            beta = safe.divide(gradient @ (gradient - before), before @ before).clamp(min=0)
            if gradient @ (bent := direction + beta * state["direction"]) < 0:
                direction = bent
        slope, trial = float(gradient @ direction), state.get("length", self.rate)
        self.move(trial * direction)
        curvature = (float(evaluate()) - loss - slope * trial) / trial**2
        length = min(-slope / (2 * curvature), 4 * trial) if curvature > 0 else 4 * trial
        self.move((length - trial) * direction)
        for _ in range(10):
            if float(evaluate()) <= loss:
                break
            length /= 2
            self.move(-length * direction)
        else:
            self.move(-length * direction)
        state.update(gradient=gradient, direction=direction, length=min(max(length, 1e-6), 1e6))


class Quickprop(_FlatRule):
    """Each weight jumps to the minimum of its own parabola (Fahlman 1988)."""

    growth = 1.75

    def update(
        self, state: dict[str, Any], loss: Any, gradient: Tensor, evaluate: Callable[[], Tensor]
    ) -> None:
        last = state.get("change", torch.zeros_like(gradient))
        before = state.get("gradient", gradient)
        factor = safe.divide(gradient, before - gradient).clamp(-self.growth, self.growth)
        downhill = gradient * last < 0
        # Where the slope has hardly eased, the parabola has no minimum within reach.
        steep = downhill & (gradient.abs() > self.growth / (1 + self.growth) * before.abs())
        change = factor.masked_fill(steep, self.growth) * last
        change -= self.rate * gradient * (downhill | (last == 0))
        change = change.clamp(-1, 1)  # inputs are standardised; a longer jump saturates units
        self.move(change)
        state.update(change=change, gradient=gradient)


class DeltaBarDelta(_FlatRule):
    """A weight's rate grows while its gradient keeps its sign, and else shrinks (Jacobs 1988)."""

    def update(
        self, state: dict[str, Any], loss: Any, gradient: Tensor, evaluate: Callable[[], Tensor]
    ) -> None:
        average = state.get("average", torch.zeros_like(gradient))
        rates = state.get("rates", torch.full_like(gradient, self.rate))
        agreement = average * gradient
        rates = torch.where(agreement < 0, 0.8 * rates, rates + 0.1 * self.rate * (agreement > 0))
        self.move(-rates * gradient)
        state.update(rates=rates, average=0.7 * average + 0.3 * gradient)


def make_optimizer(
    rule: Rule, parameters: Sequence[Tensor], rate: float, momentum: float, fused: bool
) -> Optimizer:
    makers: dict[str, Callable[[], Optimizer]] = {
        "adam": lambda: torch.optim.Adam(parameters, rate, fused=fused),
        "step": lambda: torch.optim.SGD(parameters, rate),
        "momentum": lambda: torch.optim.SGD(parameters, rate, momentum),
        "conjugate_gradient": lambda: ConjugateGradient(parameters, rate),
        "quickprop": lambda: Quickprop(parameters, rate),
        "delta_bar_delta": lambda: DeltaBarDelta(parameters, rate),
        "lbfgs": lambda: torch.optim.LBFGS(
            parameters, max_iter=10, history_size=20, line_search_fn="strong_wolfe"
        ),
    }
    return makers[rule]()
