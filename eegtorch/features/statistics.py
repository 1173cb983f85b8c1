"""The one place that says what each statistic of a sub-band means.

A statistic maps ``Bands`` to (..., bands). Definitions follow MATLAB, as the papers do.
"""

import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from eegtorch.core.errors import InputError, unknown
from eegtorch.features.numerics import safe

TIE = 1e-11  # values this close, as a share of their band's size, count as equal in the mode


def is_eager(x: Tensor) -> bool:
    """Whether ``x`` is an ordinary tensor, and no tracer or transform needs to see each step."""
    return (
        not torch.compiler.is_compiling()
        and type(x) in (Tensor, torch.nn.Parameter)
        and not torch.jit.is_tracing()
        and not torch._C._are_functorch_transforms_active()
        and torch.autograd.forward_ad.unpack_dual(x).tangent is None
    )


def is_plain_cpu(x: Tensor) -> bool:
    return is_eager(x) and x.device.type == "cpu"


def _sort(x: Tensor) -> Tensor:
    if is_plain_cpu(x) and not x.requires_grad:
        return torch.from_numpy(np.sort(x.numpy()))  # vectorised, unlike torch's sort on a CPU
    return x.sort().values


def _middle(ordered: Tensor) -> Tensor:
    n = ordered.shape[-1]
    middle = (ordered[..., (n - 1) // 2] + ordered[..., n // 2]) / 2
    return torch.where(ordered[..., -1].isnan(), ordered[..., -1], middle)  # NaN sorts last


_MOMENTS: dict[str, Callable[[Tensor], Tensor]] = {
    "max": lambda x: x.amax(-1),
    "min": lambda x: x.amin(-1),
    "mean": lambda x: x.mean(-1),
    "mean_abs": lambda x: x.abs().mean(-1),
    "variance": lambda x: safe.centre(x).square().sum(-1) / (x.shape[-1] - 1),
}
MOMENTS = tuple(_MOMENTS)
# What fused kernels compute besides, a group at a time. Any other statistic takes the plain path.
GROUPS = (
    ("mean_abs_dev", "skewness", "kurtosis"),
    ("asymmetry",),
    ("line_length", "mobility", "complexity"),
    ("median", "median_abs_dev", "mode"),
)
FURTHER = tuple(itertools.chain(*GROUPS))


class Bands:
    """Signals (..., time) of different lengths, and the sums that several statistics share.

    A fused kernel hands over moments and statistics as ``known``, and values only if needed.
    """

    def __init__(
        self,
        values: Sequence[Tensor],
        lengths: Sequence[int] | None = None,
        known: dict[str, Tensor] | None = None,
    ) -> None:
        self.values = values
        self.lengths = lengths or [x.shape[-1] for x in values]
        self.known = known or {}

    def each(self, reduce: Callable[[Tensor], Tensor]) -> Tensor:
        return torch.stack([reduce(x) for x in self.values], dim=-1)

    def moment(self, name: str) -> Tensor:
        if name not in self.known:
            self.known[name] = self.each(_MOMENTS[name])
        return self.known[name]

    def statistic(self, name: str) -> Tensor:
        return self.known[name] if name in self.known else STATISTICS[name].compute(self)

    @functools.cached_property
    def ordered(self) -> "Bands":
        return Bands([_sort(x) for x in self.values])

    @functools.cached_property
    def n(self) -> Tensor:
        return self.moment("mean").new_tensor(self.lengths)


@dataclass(frozen=True)
class Statistic:
    compute: Callable[[Bands], Tensor]
    from_moments: bool = False  # it never looks at the values
    differentiable: bool = True
    needs_float64: bool = False
    pairwise: bool = False  # one value for each pair of neighbouring bands


def _power(bands: Bands) -> Tensor:
    return bands.moment("variance") * (1 - 1 / bands.n) + bands.moment("mean").square()


def _ratio(bands: Bands) -> Tensor:
    level = bands.moment("mean_abs")
    return safe.divide(level[..., :-1], level[..., 1:])


def _energy_percent(bands: Bands) -> Tensor:
    energy = _power(bands) * bands.n
    total = functools.reduce(torch.add, energy.split(1, -1))  # sum's order depends on the batch
    return 100 * safe.divide(energy, total)


def _mode(ordered: Tensor) -> Tensor:
    """The smallest of the most frequent values. Values that differ by rounding alone are equal."""
    ordered = ordered.detach()
    size = ordered[..., :1].abs() + ordered[..., -1:].abs()
    new = ordered.diff(prepend=ordered[..., :1]) > TIE * size
    position = torch.arange(ordered.shape[-1], device=ordered.device)
    run = position - (position * new).cummax(-1).values
    return (ordered.gather(-1, run.argmax(-1, keepdim=True)) + 0 * size).squeeze(-1)


def _median_deviation(ordered: Tensor) -> Tensor:
    return _middle(_sort((ordered - _middle(ordered).unsqueeze(-1)).abs()))


def _mobility(x: Tensor) -> Tensor:
    return safe.sqrt(safe.divide(_MOMENTS["variance"](x.diff()), _MOMENTS["variance"](x)))


def _standardised_moment(x: Tensor, order: int) -> Tensor:
    x = safe.centre(x)
    x = safe.divide(x, safe.sqrt(x.square().mean(-1, keepdim=True)))
    return (x.square() * x.pow(order - 2)).mean(-1)


def _asymmetry(x: Tensor) -> Tensor:
    """A skewness that a few large values cannot dominate."""
    return safe.divide(x, x.abs().mean(-1, keepdim=True)).tanh().mean(-1)


def _of_each(reduce: Callable[[Tensor], Tensor]) -> Statistic:
    return Statistic(lambda bands: bands.each(reduce))


STATISTICS: dict[str, Statistic] = {
    "max": Statistic(lambda b: b.moment("max"), from_moments=True),
    "min": Statistic(lambda b: b.moment("min"), from_moments=True),
    "range": Statistic(lambda b: b.moment("max") - b.moment("min"), from_moments=True),
    "mean": Statistic(lambda b: b.moment("mean"), from_moments=True),
    "mean_abs": Statistic(lambda b: b.moment("mean_abs"), from_moments=True),
    "std": Statistic(lambda b: safe.sqrt(b.moment("variance")), from_moments=True),
    "power": Statistic(_power, from_moments=True),
    "ratio": Statistic(_ratio, from_moments=True, pairwise=True),
    "energy_percent": Statistic(_energy_percent, from_moments=True),
    "crest": Statistic(
        lambda b: safe.divide(safe.sqrt(_power(b)), b.moment("mean_abs")), from_moments=True
    ),
    "median": Statistic(lambda b: b.ordered.each(_middle)),
    "mode": Statistic(lambda b: b.ordered.each(_mode), differentiable=False, needs_float64=True),
    "median_abs_dev": Statistic(lambda b: b.ordered.each(_median_deviation)),
    "mean_abs_dev": _of_each(lambda x: safe.centre(x).abs().mean(-1)),
    "line_length": _of_each(lambda x: x.diff().abs().mean(-1)),
    "mobility": _of_each(_mobility),
    "complexity": _of_each(lambda x: safe.divide(_mobility(x.diff()), _mobility(x))),
    "skewness": _of_each(lambda x: _standardised_moment(x, 3)),
    "kurtosis": _of_each(lambda x: _standardised_moment(x, 4)),
    "asymmetry": _of_each(_asymmetry),
}


class Summary:
    """A choice of statistics over named bands: band by band, then the pairwise ones."""

    def __init__(self, bands: Sequence[str], stats: Sequence[str]) -> None:
        for stat in stats:
            if stat not in STATISTICS:
                raise unknown("statistic", stat, STATISTICS)
        self._single = [stat for stat in stats if not STATISTICS[stat].pairwise]
        self._pairwise = [stat for stat in stats if STATISTICS[stat].pairwise]
        self.names = [f"{band}_{stat}" for band in bands for stat in self._single]
        for stat in self._pairwise:
            self.names += [f"{a}/{b}_{stat}" for a, b in itertools.pairwise(bands)]
        if not self.names or len(set(self.names)) < len(self.names):
            raise InputError("Give at least one band and one statistic, and none of them twice.")
        self.stats = tuple(stats)
        self.fusable = all(STATISTICS[stat].from_moments or stat in FURTHER for stat in stats)
        self.differentiable = all(STATISTICS[stat].differentiable for stat in stats)
        self.needs_float64 = any(STATISTICS[stat].needs_float64 for stat in stats)
        self.export_obstacle = "the statistic 'mode'" if "mode" in stats else None

    def __call__(self, bands: Bands) -> Tensor:
        """Joins with the windows last, as fused kernels have them, and turns once at the end."""

        def each(stats: list[str]) -> list[Tensor]:
            return [bands.statistic(stat).movedim(-1, 0) for stat in stats]

        parts = each(self._pairwise)
        if self._single:
            parts.insert(0, torch.stack(each(self._single), dim=1).flatten(0, 1))
        joined = parts[0] if len(parts) == 1 else torch.cat(parts)
        return joined.movedim(0, -1)[None].contiguous()[0]  # torch's special case for 2-D is slower
