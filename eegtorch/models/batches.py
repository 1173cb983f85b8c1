"""Inputs and labels from a batch, and from a whole loader before the first step."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import torch
from lightning_fabric.utilities.data import sized_len
from pytorch_lightning.utilities import CombinedLoader
from torch import Tensor

from eegtorch.core.errors import InputError, listing

Batch = tuple[Tensor, Tensor]

_INPUTS = ("x", "input", "signal", "eeg", "data", "feature", "window")
_LABELS = ("y", "label", "target")
_ENOUGH, _ENOUGH_VALUES = 20_000, 2**25  # examples and numbers from which to start a model
_ENDLESS = 1_000_000  # examples from a loader of no length


def _named(batch: Mapping[Any, Any], names: tuple[str, ...]) -> Any:
    keys = [key for key in batch if str(key).lower().removesuffix("s") in names]
    if len(keys) != 1:
        raise InputError(
            f"A batch with the keys {listing(list(map(str, batch)), 8)} needs exactly one of "
            f"{', '.join(names)}. Or make (inputs, labels) of it in on_after_batch_transfer."
        )
    return batch[keys[0]]


def inputs_of(batch: Any) -> Tensor:
    if isinstance(batch, Mapping):
        return _named(batch, _INPUTS)
    return batch[0] if isinstance(batch, tuple | list) else batch


def _pair(batch: Any) -> Batch:
    if isinstance(batch, Mapping):
        batch = inputs_of(batch), _named(batch, _LABELS)
    if not isinstance(batch, tuple | list) or len(batch) < 2:
        raise InputError(f"A batch must be (inputs, labels); got a {type(batch).__name__}.")
    x, y = batch[:2]
    if not (isinstance(y, Tensor) and y.numel() == len(x)):
        raise InputError(
            "Labels must be a tensor of one class number for each example. For labels of any "
            "type, use eegtorch.EEGClassifier."
        )
    return x, y


def unpack(batch: Any) -> Batch:
    """Inputs and labels. Anything beside them, such as braindecode's indices, is ignored."""
    x, y = _pair(batch)
    return x, y if y.ndim == 1 and y.dtype == torch.long else y.flatten().long()


def _batches(loader: Any) -> tuple[Iterator[Any], float | None]:
    """One pass, and about how many batches it has."""
    if isinstance(loader, Iterator):
        raise InputError("The model goes through its training data more than once. Give a loader.")
    if hasattr(dataset := getattr(loader, "dataset", None), "batches"):  # whole under DDP too
        return dataset.batches(), len(dataset) / dataset.step  # type: ignore[arg-type, union-attr]
    if isinstance(loader, Mapping | list | tuple):
        loader = CombinedLoader(loader, "max_size_cycle")
    if isinstance(loader, CombinedLoader):
        return (batch for batch, _, _ in iter(loader)), sized_len(loader)
    return iter(loader), sized_len(loader)


def gather(
    loader: Any,
    transfer: Callable[[Any], Any],
    convert: Callable[[Tensor], Tensor],
    every: bool,
    most: int = _ENOUGH,
) -> Batch:
    """Converted inputs and labels on the CPU: of every example, or of enough, of every class."""
    batches, count = _batches(loader)
    inputs, labels, classes, seen = [], [], set[int](), 0
    generator, enough, share = torch.Generator().manual_seed(0), _ENOUGH, None
    for x, given in map(_pair, map(transfer, batches)):
        y = given.flatten().long().cpu()
        if y.min() < 0 or (y != given.flatten().cpu()).any():
            raise InputError("Labels must be class numbers: 0, 1 and so on.")
        if share is None:
            enough = min(most, max(_ENOUGH_VALUES // x[0].numel(), 256))
            share = 1.0 if every or not count else enough / (count * len(y))
        if share < 1:
            keep, numbers = torch.rand(len(y), generator=generator) < share, y.tolist()
            keep[[numbers.index(label) for label in set(numbers) - classes]] = True
            classes.update(numbers)
            x, y = x[keep], y[keep]
        if len(y):
            inputs.append(convert(x).cpu())
            labels.append(y)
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
