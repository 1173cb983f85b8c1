"""If-then rules over binned features, which vote by their support."""

import torch
from torch import Tensor

from eegtorch.core.plots import PlotData, Text
from eegtorch.core.settings import Count, Natural
from eegtorch.networks.base import Network, Sample

ANY = -1  # a condition that every bin meets


class RuleSet(Network):
    """With no rule firing, the classes' training shares decide. NaN meets no condition."""

    cuts: Tensor
    conditions: Tensor
    support: Tensor
    prior: Tensor
    reducts: Tensor

    def __init__(
        self, inputs: Count, classes: Count, bins: Count, rules: Natural, reducts: Natural
    ) -> None:
        super().__init__()
        self.bins = bins
        self.register_buffer("cuts", torch.zeros(inputs, bins - 1))
        self.register_buffer("conditions", torch.zeros(rules, inputs, dtype=torch.long))
        self.register_buffer("support", torch.zeros(rules, classes))
        self.register_buffer("prior", torch.ones(classes) / classes)
        self.register_buffer("reducts", torch.zeros(reducts, inputs, dtype=torch.bool))

    def discretise(self, x: Tensor) -> Tensor:
        return (x[..., None] > self.cuts).sum(-1).masked_fill(x.isnan(), self.bins)

    def forward(self, x: Tensor) -> Tensor:
        bins = torch.arange(self.bins, device=x.device)
        facts = (self.discretise(x)[..., None] == bins).flatten(-2).to(x.dtype)
        demands = (self.conditions[..., None] == bins).flatten(-2).to(x.dtype)
        fires = facts @ demands.T == demands.sum(-1)
        return (fires.to(x.dtype) @ self.support + self.prior).log().log_softmax(-1)

    def diagnostics(self, x: Tensor) -> dict[str, float]:
        return {"rules/count": len(self.conditions)}

    def exhibits(self, sample: Sample) -> list[PlotData]:
        cuts = sample.unscale(self.cuts.T).T.tolist()

        def condition(feature: int, bin_: int) -> str:
            name, edges = sample.names[feature], cuts[feature]
            if bin_ == self.bins - 1:
                return f"{name} > {edges[-1]:.5g}"
            return f"{f'{edges[bin_ - 1]:.5g} < ' if bin_ else ''}{name} ≤ {edges[bin_]:.5g}"

        lines = [
            "Reduct: " + ", ".join(sample.names[i] for i in reduct.nonzero().flatten().tolist())
            for reduct in self.reducts
        ]
        lines.append("")
        for rule in self.support.sum(1).argsort(descending=True, stable=True).tolist():
            bins, support = self.conditions[rule].tolist(), self.support[rule]
            test = " AND ".join(condition(i, b) for i, b in enumerate(bins) if b != ANY) or "always"
            verdict = sample.classes[int(support.argmax())]
            lines.append(f"IF {test} THEN {verdict}  ({support.max():.0f} of {support.sum():.0f})")
        return [Text("Rules", "\n".join(lines))]
