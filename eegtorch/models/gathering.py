"""Going through a loader once, for a model to see its examples before the first step."""

from collections.abc import Callable, Iterator
from typing import Any

import torch
from lightning_fabric.utilities.data import sized_len
from torch import Tensor

from eegtorch.core.errors import InputError

Batch = tuple[Tensor, Tensor]

_ENOUGH, _ENOUGH_VALUES = 20_000, 2**25  # examples and numbers from which to start a model
_ENDLESS = 1_000_000  # examples from a loader of no length


def unpack(batch: Any) -> Batch:
    """Inputs and labels. Anything after them, such as braindecode's indices, is ignored."""
    if not isinstance(batch, tuple | list) or len(batch) < 2:
        raise InputError(f"A batch must be (inputs, labels); got a {type(batch).__name__}.")
    x, y = batch[:2]
    if not (isinstance(y, Tensor) and y.numel() == len(x)):
        raise InputError(
            "Labels must be a tensor of one class number for each example. For labels of any "
            "type, use eegtorch.EEGClassifier."
        )
    return x, y if y.ndim == 1 and y.dtype == torch.long else y.flatten().long()


def gather(loader: Any, convert: Callable[[Tensor], Tensor], every: bool) -> Batch:
    """Converted inputs and labels on the CPU: of every example, or of enough, of every class."""
    if isinstance(loader, Iterator):
        raise InputError("The model goes through its training data more than once. Give a loader.")
    batches, count = loader, sized_len(loader)
    if hasattr(getattr(loader, "dataset", None), "batches"):  # in order, and whole under DDP
        batches, count = loader.dataset.batches(), len(loader.dataset) / loader.dataset.step
    inputs, labels, classes, seen = [], [], set[int](), 0
    generator, enough, share = torch.Generator().manual_seed(0), _ENOUGH, None
    for batch in batches:
        x, y = unpack(batch)
        if y.min() < 0 or (y != batch[1].flatten()).any():
            raise InputError("Labels must be class numbers: 0, 1 and so on.")
        if share is None:
            enough = min(_ENOUGH, max(_ENOUGH_VALUES // x[0].numel(), 256))
            share = 1.0 if every or not count else enough / (count * len(y))
        if share < 1:
            keep, numbers = torch.rand(len(y), generator=generator) < share, y.tolist()
            keep[[numbers.index(label) for label in set(numbers) - classes]] = True
            classes.update(numbers)
            x, y = x[keep], y[keep]
        if len(y):
            inputs.append(convert(x).cpu())
            labels.append(y.cpu())
        seen += len(y)
        if count is None and not every and seen >= enough:
            break
        if count is None and seen > _ENDLESS:
            raise InputError("This model needs all examples at once, and the loader does not end.")
    if not labels:
        raise InputError("The training loader gives no examples.")
    return torch.cat(inputs), torch.cat(labels)


def count_classes(y: Tensor) -> int:
    counts = y.bincount(minlength=2)
    if not counts.all():
        raise InputError(
            f"The training data has no example of class {int(counts.argmin())}. Number the classes "
            "from 0 with none left out, and give at least two."
        )
    return len(counts)
