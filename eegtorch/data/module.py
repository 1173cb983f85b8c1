"""The LightningDataModule: batches from tensors in memory or from a cache on disk."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from pytorch_lightning import LightningDataModule
from torch import Tensor

Batch = tuple[Tensor, Tensor]


@dataclass(frozen=True)
class Examples:
    """Some rows of an array, which may be memory-mapped, and their labels."""

    source: np.ndarray
    rows: np.ndarray
    labels: Tensor

    @staticmethod
    def of(x: Tensor, y: Tensor) -> "Examples":
        return Examples(x.numpy(), np.arange(len(x)), y)

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process maps the same file, where pickle would send it a copy."""
        if isinstance(self.source, np.memmap):
            return _mapped, (self.source.filename, self.source.shape, self.rows, self.labels)
        return Examples, (self.source, self.rows, self.labels)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: np.ndarray | slice) -> Batch:
        return torch.from_numpy(np.asarray(self.source[self.rows[index]])), self.labels[index]

    def subset(self, index: np.ndarray) -> "Examples":
        return Examples(self.source, self.rows[index], self.labels[index])

    def batches(self, values: int = 2**20) -> Iterator[Batch]:
        """All examples in order, about ``values`` numbers at a time."""
        size = int(np.clip(values // np.prod(self.source.shape[1:]), 1, 4096))
        return (self[start : start + size] for start in range(0, len(self), size))


def _mapped(file: str, shape: tuple[int, ...], rows: np.ndarray, labels: Tensor) -> Examples:
    return Examples(np.memmap(file, np.float32, "r", shape=shape), rows, labels)


class _Batches:
    """Slices whole batches, which costs far less than a DataLoader's collation of single rows.

    The order depends on the seed and the epoch alone, so a resumed run sees the same batches.
    Distributed processes each take an equal part of every batch.
    """

    def __init__(self, module: "WindowDataModule") -> None:
        assert module.trainer is not None
        self.trainer, self.examples, self.seed = module.trainer, module.train, module.seed
        self.size = module.batch_size or len(self.examples)

    def __len__(self) -> int:
        return -(-len(self.examples) // self.size)

    def __iter__(self) -> Iterator[Batch]:
        order = np.arange(len(self.examples))
        if len(self) > 1:
            order = np.random.default_rng([self.seed, self.trainer.current_epoch]).permutation(
                order
            )
        rank, world = self.trainer.global_rank, self.trainer.world_size
        for batch in np.array_split(order, len(self)):
            yield self.examples[np.resize(batch, -(-len(batch) // world) * world)[rank::world]]


class WindowDataModule(LightningDataModule):
    """A ``batch_size`` of None gives every example, in order, as one batch."""

    def __init__(self, train: Examples, batch_size: int | None, seed: int) -> None:
        super().__init__()
        self.train, self.batch_size, self.seed = train, batch_size, seed

    def train_dataloader(self) -> _Batches:
        return _Batches(self)
