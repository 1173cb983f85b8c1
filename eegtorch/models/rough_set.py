"""Rough-set classification: reducts and rules (Jahankhani and Kodogiannis 2008)."""

from typing import Annotated, Any

import torch
from torch import Tensor
from torch.nn.functional import one_hot

from eegtorch.core.settings import Count, between
from eegtorch.models.base import Iterative
from eegtorch.networks.rules import ANY, RuleSet


def impute(x: Tensor, y: Tensor, levels: int) -> Tensor:
    """Fill NaN with its class's mean, or its class's mode in a feature of few ``levels``."""
    x = x.clone()
    for column in x.isnan().any(0).nonzero().flatten().tolist():
        values, known = x[:, column], ~x[:, column].isnan()
        discrete = len(values[known].unique()) <= levels
        for label in y.unique():
            seen = values[known & (y == label)]
            if len(seen):
                values[~known & (y == label)] = seen.mode().values if discrete else seen.mean()
    return x.nan_to_num(0)


def _blocks(codes: Tensor) -> Tensor:
    """Number the groups of examples that the given attributes cannot tell apart."""
    blocks = codes.new_zeros(len(codes))
    for column in codes.T:
        blocks = (blocks * (int(column.max()) + 1) + column).unique(return_inverse=True)[1]
    return blocks


def _conflicts(blocks: Tensor, y: Tensor) -> Tensor:
    """For each column of (examples, partitions): pairs of different class that share a block."""
    classes, size = int(y.max()) + 1, int(blocks.max()) + 1
    counts = blocks.new_zeros(size * classes, blocks.shape[1])
    counts.scatter_add_(0, blocks * classes + y[:, None], torch.ones_like(blocks))
    counts = counts.view(size, classes, -1)
    return (counts.sum(1).square() - counts.square().sum(1)).sum(0) // 2


def find_reduct(codes: Tensor, y: Tensor, start: int) -> list[int]:
    """A set of attributes that discerns the classes as well as all do, and has none to spare.

    It grows greedily from the attribute ``start`` (Johnson's heuristic), and is then pruned.
    """

    def conflicts(attributes: list[int]) -> int:
        return int(_conflicts(_blocks(codes[:, attributes])[:, None], y))

    fewest, reduct = conflicts(list(range(codes.shape[1]))), [start]
    while conflicts(reduct) > fewest:
        refined = _blocks(codes[:, reduct])[:, None] * (int(codes.max()) + 1) + codes
        reduct.append(int(_conflicts(refined, y).argmin()))
    for attribute in reversed(reduct.copy()):
        if conflicts(rest := [a for a in reduct if a != attribute]) == fewest:
            reduct = rest
    return reduct


def induce_rules(codes: Tensor, truth: Tensor, reduct: list[int]) -> tuple[Tensor, Tensor]:
    """A rule for each block of the reduct, less every condition that it is as accurate without.

    Returns the conditions (rules, attributes) and the examples of each class that each covers.
    """
    if not reduct:
        return codes.new_full((1, codes.shape[1]), ANY), truth.sum(0, keepdim=True)
    patterns, inverse = codes[:, reduct].unique(dim=0, return_inverse=True)
    members = truth.new_zeros(len(patterns), truth.shape[1]).index_add_(0, inverse, truth)
    rules, support = codes.new_full((len(patterns), codes.shape[1]), ANY), members.clone()
    for chunk in torch.arange(len(patterns), device=codes.device).split(256):
        differs = patterns[chunk].T[:, :, None] != patterns.T[:, None, :]
        unmet, covered = differs.sum(0, dtype=torch.int16), members[chunk]
        verdict = covered.argmax(1, keepdim=True)
        for position in reversed(range(len(reduct))):
            relaxed = unmet - differs[position].to(unmet.dtype)
            wider = (relaxed == 0).to(truth.dtype) @ members
            right, was_right = wider.gather(1, verdict)[:, 0], covered.gather(1, verdict)[:, 0]
            spare = right * covered.sum(1) >= was_right * wider.sum(1)
            unmet[spare], covered[spare] = relaxed[spare], wider[spare]
            rules[chunk[~spare], reduct[position]] = patterns[chunk[~spare], position]
        support[chunk] = covered
    return rules, support


class RoughSet(Iterative):
    """If-then rules from rough sets (Jahankhani and Kodogiannis 2008, section 5).

    Each feature is cut into bins of equal frequency. Each epoch finds a reduct, which is a minimal
    set of features that tells the classes apart as well as all do, and adds its rules. The rules
    that fire vote by their support. It takes at most 20,000 training examples.

    It maps signals (batch, channels, time) in µV to probabilities (batch, classes). With no
    ``features``, it takes feature vectors (batch, features).

    Args:
        bins: The number of bins for each feature.
        reducts: The most reducts to find.

    Example:
        >>> import eegtorch, pytorch_lightning as pl, torch
        >>> from eegtorch.models import RoughSet
        >>> y = torch.arange(64) % 2
        >>> x = torch.randn(64, 3, 256) * (20 + 60 * y[:, None, None])  # class 1 is larger
        >>> loader = torch.utils.data.DataLoader(list(zip(x, y)), batch_size=16)
        >>> model = RoughSet(bins=4, reducts=3, features=eegtorch.WaveletFeatures())
        >>> pl.Trainer(max_epochs=3, barebones=True).fit(model, loader)
        >>> model(x[:4]).argmax(1)
        tensor([0, 1, 0, 1])
    """

    max_examples = 20_000  # shortening the rules compares every pair of blocks
    bound_to_examples = True
    network: RuleSet

    def __init__(
        self, bins: Annotated[int, between(2, 64)] = 4, reducts: Count = 10, **common: Any
    ) -> None:
        super().__init__(reducts, **common)
        self.bins = bins

    def build(self, x: Tensor, y: Tensor, classes: int) -> RuleSet:
        network = RuleSet(x.shape[1], classes, self.bins, rules=0, reducts=0)
        levels = torch.arange(1, self.bins) / self.bins
        ordered = impute(x, y, self.bins).sort(0).values
        below = (levels * len(x)).round().long().clamp(1, len(x) - 1)
        network.cuts.copy_((ordered[below - 1] + ordered[below]).T / 2)
        network.prior.copy_(y.bincount(minlength=classes) / len(y))
        return network

    def iterate(self, x: Tensor, y: Tensor) -> None:
        old = self.network
        codes = old.discretise(impute(x, y, self.bins))
        ranking = _conflicts(codes, y).argsort(stable=True)
        reduct = find_reduct(codes, y, int(ranking[self.iteration]))
        self.converged = self.iteration + 1 == min(len(ranking), self.epochs)
        rules, support = induce_rules(codes, one_hot(y, len(old.prior)).to(x.dtype), reduct)

        table = torch.cat(
            [torch.cat([old.conditions, rules]), torch.cat([old.support, support]).long()], 1
        )
        conditions, support = table.unique(dim=0).tensor_split([x.shape[1]], dim=1)
        mask = old.reducts.new_zeros(1, x.shape[1])
        mask[0, reduct] = True
        reducts = torch.cat([old.reducts, mask]).unique(dim=0)
        self.network = old.rebuilt(rules=len(conditions), reducts=len(reducts)).to(
            x.device, x.dtype
        )
        grown = {"conditions": conditions, "support": support, "reducts": reducts}
        self.network.load_state_dict(old.state_dict() | grown)
