"""Some rows of a table as a dataset, whose items are whole batches."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import Dataset

from eegtorch.data.splits import expand
from eegtorch.preparation.rows import Rows

Batch = tuple[Tensor, Tensor]


class Pool(NamedTuple):
    """The rows that some examples were drawn from."""

    ranges: np.ndarray
    labels: np.ndarray  # of all the table's rows


@dataclass(frozen=True)
class Examples(Dataset[Batch]):
    """Some rows of an array, which may lie in the store, and their labels."""

    source: np.ndarray | Rows
    rows: np.ndarray
    labels: Tensor
    pool: Pool | None = None

    @staticmethod
    def of(x: Tensor, y: Tensor) -> "Examples":
        return Examples(x.numpy(), np.arange(len(x)), y)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: np.ndarray | slice | int) -> Batch:
        return torch.from_numpy(self.source.take(self.rows[index], axis=0)), self.labels[index]

    def subset(self, index: np.ndarray) -> Self:
        return replace(self, rows=self.rows[index], labels=self.labels[index], pool=None)

    def of_epoch(self, seed: int, epoch: int) -> Self:
        """As many of each class, drawn anew from the ``pool`` for every epoch but the first."""
        if self.pool is None or not epoch:
            return self
        rng, pool = np.random.default_rng([seed, epoch, 1]), expand(self.pool.ranges)
        rows, labels, offered = self.rows.copy(), self.labels.numpy(), self.pool.labels[pool]
        for label in np.unique(labels):
            own, choices = labels == label, pool[offered == label]
            rows[own] = np.sort(rng.choice(choices, own.sum(), replace=own.sum() > len(choices)))
        return replace(self, rows=rows)

    def some(self, most: int, values: int = 2**25) -> Self:
        """About ``most`` examples or ``values`` numbers at most, evenly spread, of every class."""
        count = min(most, len(self), max(values // self.width, 64))
        firsts = np.unique(self.labels.numpy(), return_index=True)[1]
        spread = np.linspace(0, len(self) - 1, count).round().astype(int)
        return self.subset(np.union1d(firsts, spread))

    @property
    def width(self) -> int:
        """The numbers in one example."""
        return int(np.prod(self.source.shape[1:]))

    @property
    def step(self) -> int:
        """How many examples to take at a time where any number will do."""
        return min(max(2**20 // self.width, 1), 4096 if self.source.ndim == 2 else 256)

    def batches(self) -> Iterator[Batch]:
        """All examples, in order."""
        return (self[start : start + self.step] for start in range(0, len(self), self.step))
