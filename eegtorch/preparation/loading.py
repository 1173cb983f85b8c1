"""The LightningDataModule: batches from memory or from the store."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import torch
from pytorch_lightning import LightningDataModule
from torch import distributed
from torch.utils.data import DataLoader, Dataset, DistributedSampler, Subset

from eegtorch.preparation.examples import Batch, Examples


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


class _EpochSampler(ShuffledBatchSampler):
    """Gives each batch with its epoch, which a worker cannot know, from the ``first`` batch on."""

    first = 0

    def __iter__(self) -> Iterator[Any]:
        batches = itertools.islice(super().__iter__(), self.first, None)
        return zip(itertools.repeat(self.epoch), batches)


class _Epochs(Dataset[Batch]):
    """The examples of any epoch. To what goes through them once, they are those of the first."""

    def __init__(self, examples: Examples, seed: int) -> None:
        self.examples, self.seed, self.latest = examples, seed, (0, examples)
        self.batches, self.step = examples.batches, examples.step

    def __len__(self) -> int:
        return len(self.examples)

    def __getitem__(self, key: Any) -> Batch:
        epoch, index = key if isinstance(key, tuple) else (0, key)
        if epoch != self.latest[0]:
            self.latest = epoch, self.examples.of_epoch(self.seed, epoch)
        return self.latest[1][index]


class ResumableLoader(DataLoader[Batch]):
    """Lightning's checkpoints keep its state, so that a fit resumes with its next batch."""

    sampler: _EpochSampler
    _reached = _resume = (-1, 0)  # an epoch, and how many of its batches were given

    def __iter__(self) -> Iterator[Batch]:  # type: ignore[override]
        """A generator, so that no worker starts before Lightning has set the sampler's epoch."""
        epoch = self.sampler.epoch
        self.sampler.first = self._resume[1] if self._resume[0] == epoch else 0
        self._resume = (-1, 0)
        for count, batch in enumerate(super().__iter__(), self.sampler.first + 1):
            self._reached = epoch, count
            yield batch

    def state_dict(self) -> dict[str, int]:
        return {"epoch": self._reached[0], "batches": self._reached[1] % len(self)}

    def load_state_dict(self, state: dict[str, int]) -> None:
        self._reached = self._resume = state["epoch"], state["batches"]


class WindowDataModule(LightningDataModule):
    """
    Args:
        parts: The examples under 'train', 'validation' and 'test'.
        batch_size: Of training batches. None gives every example, in order, as one batch.
        sfreq, channels: Of the windows, for a network that asks for them.
        num_workers: The processes that read batches ahead.
    """

    def __init__(
        self,
        parts: dict[str, Examples],
        batch_size: int | None,
        seed: int = 0,
        sfreq: float | None = None,
        num_workers: int = 0,
        channels: Sequence[str] = (),
    ) -> None:
        super().__init__()
        self.parts, self.batch_size, self.seed = parts, batch_size, seed
        self._sfreq, self._channels, self.num_workers = sfreq, list(channels), num_workers

    @property
    def sfreq(self) -> float | None:
        return self._sfreq

    @property
    def channels(self) -> list[str]:
        return self._channels

    def loader(self, part: str) -> DataLoader[Batch]:
        examples, workers = self.parts[part], self.num_workers
        # With a generator of its own, the loader draws none of the model's random numbers.
        common: dict[str, Any] = {"generator": torch.Generator(), "collate_fn": tuple}
        common |= {"num_workers": workers, "persistent_workers": workers > 0}
        if getattr(self.trainer, "overfit_batches", 0) and part in ("train", "validation"):
            # Lightning puts a sampler of its own in, so each item is one of these batches.
            size = (part == "train" and self.batch_size) or len(examples) or 1
            batches = list(ShuffledBatchSampler(len(examples), size, self.seed))
            return DataLoader(Subset(examples, batches), None, **common)  # type: ignore[arg-type]
        if part != "train":
            order = ShuffledBatchSampler(len(examples), examples.step, None)
            return DataLoader(examples, None, sampler=order, **common)
        order = _EpochSampler(len(examples), self.batch_size or len(examples), self.seed)
        return ResumableLoader(_Epochs(examples, self.seed), None, sampler=order, **common)

    def train_dataloader(self) -> DataLoader[Batch]:
        return self.loader("train")

    def val_dataloader(self) -> DataLoader[Batch] | list[DataLoader[Batch]]:
        loader = self.loader("validation")
        return loader if len(loader) else []

    def test_dataloader(self) -> DataLoader[Batch]:
        return self.loader("test")

    def predict_dataloader(self) -> DataLoader[Batch]:
        return self.loader("test")
