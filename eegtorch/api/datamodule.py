"""Any ``data=`` config as a LightningDataModule."""

from dataclasses import replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from pytorch_lightning.utilities.model_helpers import is_overridden
from torch.utils.data import DataLoader

from eegtorch.config.build import make_plan
from eegtorch.config.compose import as_overrides, resolve
from eegtorch.core.blueprint import describe
from eegtorch.core.errors import InputError, listing, unknown, warn
from eegtorch.core.settings import Count, Natural, checked
from eegtorch.evaluation.tables import LEAKS
from eegtorch.preparation.examples import Batch
from eegtorch.preparation.loading import WindowDataModule
from eegtorch.preparation.table import FeatureTable
from eegtorch.training.runs import key_of

_HOOKS = ("on_before_batch_transfer", "on_after_batch_transfer")


class DataModule(WindowDataModule):
    """Any choice of ``data=`` as a LightningDataModule, split as the train command splits it.

    A batch is windows (batch, channels, time) in µV, and their labels (batch,). The windows are cut
    once, into the cache on disk, and read from there.

    Args:
        name: A choice of ``data=``, such as 'bonn_AE' or 'manifest'.
        overrides: Other arguments of the command, such as 'preprocess.highpass=1' or 'split=cv10'.
        batch_size: The windows in a batch. None is all of them.
        num_workers: The number of processes that read batches ahead.
        fold: Which fold to give, counted from 0, where the split has several.
        settings: Keys of ``data.``, such as ``path`` and ``window``; also ``seed`` and ``split``.

    Example:
        >>> import eegtorch
        >>> data = eegtorch.DataModule("simulated", recordings=8, window="2s", batch_size=16)
        >>> windows, labels = next(iter(data.train_dataloader()))
        >>> windows.shape, data.sfreq, data.classes
        (torch.Size([16, 1, 347]), 173.61, ['background', 'seizure'])
    """

    @checked
    def __init__(
        self,
        name: str = "simulated",
        *overrides: Any,
        batch_size: Count | None = 64,
        num_workers: Natural = 0,
        fold: Natural | None = None,
        **settings: Any,
    ) -> None:
        keys = {k if k in ("seed", "split") else f"data.{k}": v for k, v in settings.items()}
        words = [f"data={name}", *overrides, *as_overrides(keys)]
        # The windows are what the network of a run would get.
        ours = ["features=raw", "model=network", "pool=[]", "focus=null", "init=null"]
        about_models = {*map(key_of, ours), "scaling", "ensemble"}
        if idle := [word for word in overrides if key_of(word).split(".")[0] in about_models]:
            warn(f"Ignored {listing(idle)}: a DataModule gives windows, for any model.")
        self._plan = make_plan(resolve([word for word in words if word not in idle] + ours))
        super().__init__({}, batch_size, self._plan.recipe.seed, num_workers=num_workers)
        self.fold = self._plan.split.fold or 0 if fold is None else fold

    @cached_property
    def _table(self) -> FeatureTable:
        return self._plan.tabulate(self._plan.load())

    def __getstate__(self) -> dict[str, Any]:
        """Another process finds the table in the cache."""
        return {key: value for key, value in vars(self).items() if key != "_table"}

    @property
    def classes(self) -> list[str]:
        """The class names, whose positions are the labels. The seizure class is last."""
        return self._table.corpus.classes

    @property
    def channels(self) -> list[str]:
        """The names of a window's rows."""
        return self._table.preprocessor.channels

    @property
    def window(self) -> int:
        """The number of samples in a window."""
        steps = self._table.steps
        return self._table.preprocessor.window * (steps.steps.length if steps else 1)

    @property
    def sfreq(self) -> float:
        """The windows' sampling rate in Hz."""
        return self._table.preprocessor.sfreq

    @property
    def overview(self) -> list[str]:
        """What was understood of the data, and what was left out."""
        return self._table.overview

    @property
    def window_settings(self) -> dict[str, Any]:
        """What a model keeps of how its windows were made, for ``eegtorch.save``."""
        self.setup()
        table, rows = self._table, [self.parts[name].rows for name in ("train", "validation")]
        seen = np.unique(table.windows.recording[np.concatenate(rows)])
        return {
            "preprocessor": describe(table.preprocessor.arguments),
            "normalise": table.extractor.normalise,
            "classes": self.classes,
            "simulated": table.simulated,
            "trained_on": " ".join(sorted(table.corpus.short_digests[seen])),
            "hooks": [name for name in _HOOKS if is_overridden(name, self)],
        }

    def setup(self, stage: str | None = None) -> None:
        if self.parts:
            return
        plan, table = self._plan, self._table
        folds = plan.folds(table)
        if self.fold >= len(folds):
            raise InputError(f"fold={self.fold}, but the folds are 0 to {len(folds) - 1}.")
        if plan.split.by == "window":
            warn(LEAKS)
        past = replace(table, until=(fold := folds[self.fold]).until)
        self.parts = {
            "validation": past.examples(fold.validation),
            "test": table.examples(fold.test),
        }
        pool = fold.unthinned[0] if fold.unthinned and self.batch_size else None
        self.parts["train"] = past.examples(fold.train, pool)

    def arrays(self, part: Literal["train", "validation", "test"]) -> tuple[np.ndarray, ...]:
        """One part of the split in memory, for scikit-learn.

        Returns:
            The windows (windows, channels, time) in µV, their labels, and their groups. A group is
            a subject, or a recording where subjects are unknown.
        """
        self.setup()
        if part not in self.parts:
            raise unknown("part", part, self.parts)
        x, y = self.parts[part][:]
        names = np.array(self._table.corpus.groups)
        return x.numpy(), y.numpy(), names[self._table.windows.recording[self.parts[part].rows]]

    def loader(self, part: str) -> DataLoader[Batch]:
        self.setup()
        loader = super().loader(part)
        if part == "train":  # for a Trainer that gets the loader alone
            vars(loader)["window_settings"] = self.window_settings | {"hooks": []}
        return loader
