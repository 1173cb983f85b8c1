"""Rough-set classification: reducts and rules (Jahankhani and Kodogiannis 2008)."""

import functools
from collections.abc import Iterable
from typing import Annotated, Any

import numpy as np
import torch
from torch import Tensor

from eegtorch.core.jit import compiled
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


@compiled
def _refined(blocks: np.ndarray, column: np.ndarray) -> np.ndarray:
    """Number the groups of examples that neither ``blocks`` nor the attribute tells apart."""
    numbers, count = np.full((blocks.max() + 1, column.max() + 1), -1), 0
    refined = np.empty_like(blocks)
    for i in range(len(blocks)):
        if numbers[blocks[i], column[i]] < 0:
            numbers[blocks[i], column[i]] = count
            count += 1
        refined[i] = numbers[blocks[i], column[i]]
    return refined


def _blocks(codes: np.ndarray, attributes: Iterable[int]) -> np.ndarray:
    return functools.reduce(_refined, codes[list(attributes)], np.zeros_like(codes[0]))


def _conflicts(blocks: np.ndarray, y: np.ndarray) -> int:
    """The pairs of examples that share a block and differ in class."""
    sizes, parts = np.bincount(blocks), np.bincount(blocks * (y.max() + 1) + y)
    return int(sizes @ sizes - parts @ parts) // 2


def find_reduct(codes: np.ndarray, y: np.ndarray, start: int) -> list[int]:
    """A set of attributes that discerns the classes as well as all do, and has none to spare.

    It grows greedily from the attribute ``start`` (Johnson's heuristic), and is then pruned.
    ``codes`` is (attributes, examples).
    """
    fewest, reduct = _conflicts(_blocks(codes, range(len(codes))), y), [start]
    while _conflicts(blocks := _blocks(codes, reduct), y) > fewest:
        reduct.append(int(np.argmin([_conflicts(_refined(blocks, row), y) for row in codes])))
    for attribute in reversed(reduct.copy()):
        if _conflicts(_blocks(codes, rest := [a for a in reduct if a != attribute]), y) == fewest:
            reduct = rest
    return reduct


@compiled
def _shorten(rules: np.ndarray, meeting: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """Drop each condition that its rule is as accurate without, from the last to the first.

    Sets of examples are rows of bits: ``meeting`` has one for each attribute and value, and
    ``classes`` one for each class. Gives how many of each class each rule then covers.
    """
    attributes, words = rules.shape[1], classes.shape[1]
    support, wider = (
        np.zeros((len(rules), len(classes)), np.int64),
        np.zeros(len(classes), np.int64),
    )
    before, after = np.full((attributes + 1, words), -1), np.empty(words, np.int64)
    for r in range(len(rules)):
        after[:] = -1  # those that meet the later conditions which stay
        for a in range(attributes):
            for w in range(words):
                before[a + 1, w] = before[a, w] & meeting[a, rules[r, a], w]
        verdict = 0
        for a in range(attributes, -1, -1):
            wider[:] = 0
            for w in range(words):
                for c in range(len(classes) if before[a, w] & after[w] else 0):
                    bits = before[a, w] & after[w] & classes[c, w]
                    while bits:
                        bits &= bits - 1
                        wider[c] += 1
            if a == attributes:
                support[r], verdict = wider, int(wider.argmax())
            elif wider[verdict] * support[r].sum() >= support[r, verdict] * wider.sum():
                support[r], rules[r, a] = wider, ANY
            else:
                after &= meeting[a, rules[r, a]]
    return support


def _as_bits(sets: np.ndarray) -> np.ndarray:
    whole = np.pad(sets, [(0, 0)] * (sets.ndim - 1) + [(0, -sets.shape[-1] % 64)])
    return np.ascontiguousarray(np.packbits(whole, -1)).view(np.int64)


def induce_rules(codes: np.ndarray, y: np.ndarray, reduct: list[int]) -> np.ndarray:
    """A rule for each block of the reduct, less every condition that it is as accurate without.

    A row has a rule's condition on each attribute, then the examples of each class that it covers.
    """
    own, firsts = codes[reduct], np.unique(_blocks(codes, reduct), return_index=True)[1]
    conditions = np.ascontiguousarray(own[:, firsts].T)
    meeting = _as_bits(own[:, None] == np.arange(codes.max() + 1)[:, None])
    support = _shorten(conditions, meeting, _as_bits(y == np.arange(y.max() + 1)[:, None]))
    rules = np.full((len(firsts), len(codes)), ANY)
    rules[:, reduct] = conditions
    return np.hstack([rules, support])


def _distinct(rows: np.ndarray) -> np.ndarray:
    rows = rows[np.lexsort(rows.T[::-1])]
    return rows[np.r_[True, (rows[1:] != rows[:-1]).any(1)]]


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
        old, labels = self.network, y.cpu().numpy()
        if not self.cache:
            codes = old.discretise(impute(x, y, self.bins)).T.contiguous().cpu().numpy()
            ranking = np.argsort([_conflicts(row, labels) for row in codes], kind="stable")
            self.cache = {"codes": codes, "ranking": ranking}
        codes, ranking = self.cache["codes"], self.cache["ranking"]
        reduct = find_reduct(codes, labels, int(ranking[self.iteration]))
        self.converged = self.iteration + 1 == min(len(ranking), self.epochs)

        known = torch.cat([old.conditions, old.support.long()], 1).cpu().numpy()
        table = _distinct(np.vstack([known, induce_rules(codes, labels, reduct)]))
        conditions, support = torch.from_numpy(table).tensor_split([len(codes)], dim=1)
        mask = np.isin(np.arange(len(codes)), reduct)
        reducts = torch.from_numpy(_distinct(np.vstack([old.reducts.cpu().numpy(), mask])))
        self.network = old.rebuilt(rules=len(conditions), reducts=len(reducts)).to(
            x.device, x.dtype
        )
        grown = {"conditions": conditions, "support": support, "reducts": reducts}
        self.network.load_state_dict(old.state_dict() | grown)
