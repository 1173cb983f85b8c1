"""The LightningDataModule: batches from tensors in memory or from a cache on disk."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from pytorch_lightning import LightningDataModule
from torch import Tensor, distributed
from torch.utils.data import DataLoader, Dataset, DistributedSampler

from eegtorch.preparation.rows import Rows

Batch = tuple[Tensor, Tensor]


@dataclass(frozen=True)
class Examples(Dataset[Batch]):
    """Some rows of an array, which may lie in the store, and their labels."""

    source: np.ndarray | Rows
    rows: np.ndarray
    labels: Tensor

    @staticmethod
    def of(x: Tensor, y: Tensor) -> "Examples":
        return Examples(x.numpy(), np.arange(len(x)), y)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: np.ndarray | slice | int) -> Batch:
        values = self.source.take(self.rows[index], axis=0)
        return torch.from_numpy(values), self.labels[index]

    def subset(self, index: np.ndarray) -> "Examples":
        return Examples(self.source, self.rows[index], self.labels[index])

    def some(self, most: int, values: int = 2**25) -> "Examples":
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


class ShuffledBatchSampler(DistributedSampler[Any]):
    """The rows of whole batches, since slicing those costs far less than collating single rows.

    With a ``seed``, the order depends on it and the epoch alone, so a resumed run sees the same
    batches, and distributed processes each take an equal part of every batch. With none, every
    process gets all rows in order, so that none is scored twice or left out.
    """

    def __init__(self, examples: int, size: int, seed: int | None) -> None:
        self.examples, self.size, self.shuffle = examples, size, seed is not None
        self.seed, self.epoch = seed or 0, 0

    def __len__(self) -> int:
        return -(-self.examples // self.size)

    def __iter__(self) -> Iterator[np.ndarray]:
        order, rank, world = np.arange(self.examples), 0, 1
        if self.shuffle and len(self) > 1:
            order = np.random.default_rng([self.seed, self.epoch]).permutation(order)
        if self.shuffle and distributed.is_available() and distributed.is_initialized():
            rank, world = distributed.get_rank(), distributed.get_world_size()
        self.epoch += 1  # for loops that never call set_epoch
        for batch in np.array_split(order, len(self)) if self.examples else ():
            yield (
                batch
                if world == 1
                else np.resize(batch, -(-len(batch) // world) * world)[rank::world]
            )


class WindowDataModule(LightningDataModule):
    """
    Args:
        parts: The examples under 'train', 'validation' and 'test'.
        batch_size: Of training batches. None gives every example, in order, as one batch.
        sfreq: The rate of the windows, for a network that asks for it.
    """

    def __init__(
        self,
        parts: dict[str, Examples],
        batch_size: int | None,
        seed: int = 0,
        sfreq: float | None = None,
        num_workers: int = 0,
    ) -> None:
        super().__init__()
        self.parts, self.batch_size, self.seed = parts, batch_size, seed
        self._sfreq, self.num_workers = sfreq, num_workers

    @property
    def sfreq(self) -> float | None:
        return self._sfreq

    def loader(self, part: str) -> DataLoader[Batch]:
        examples = self.parts[part]
        order = ShuffledBatchSampler(len(examples), examples.step, None)
        if part == "train":
            order = ShuffledBatchSampler(len(examples), self.batch_size or len(examples), self.seed)
        # With a generator of its own, the loader draws none of the model's random numbers.
        own = {"generator": torch.Generator(), "num_workers": self.num_workers}
        return DataLoader(examples, None, sampler=order, collate_fn=tuple, **own)  # type: ignore[arg-type]

    def train_dataloader(self) -> DataLoader[Batch]:
        return self.loader("train")

    def val_dataloader(self) -> DataLoader[Batch] | list[DataLoader[Batch]]:
        loader = self.loader("validation")
        return loader if len(loader) else []

    def test_dataloader(self) -> DataLoader[Batch]:
        return self.loader("test")

    def predict_dataloader(self) -> DataLoader[Batch]:
        return self.loader("test")
