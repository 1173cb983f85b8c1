"""Which rows of the table each fold trains, validates and tests on."""

import numpy as np

from eegtorch.core.errors import InputError, listing
from eegtorch.data.splits import Fold, Sampling, Split, ranges
from eegtorch.preparation.table import FeatureTable


def make_folds(
    table: FeatureTable, split: Split, sampling: Sampling, seed: int, every_class: bool = True
) -> list[Fold]:
    """Only training gets augmented copies, and only testing gets flat and borderline windows.

    A model that is trained already can learn from data without ``every_class``.
    """
    windows, usable, folds = table.windows, table.windows.usable, list[Fold]()
    _require_classes(table, np.flatnonzero(usable), table.corpus.name, every_class)
    originals = np.flatnonzero(windows.copy == 0)
    copied = len(originals) < len(windows)
    origin = (
        windows.recording * (windows.position.max() + 1) + windows.position if copied else originals
    )
    for fold in split.divide(
        table.corpus, windows[originals] if copied else windows, seed, table.timeline
    ):
        rng, train = np.random.default_rng([seed, len(folds), 2]), originals[fold.train]
        if copied:
            train = np.flatnonzero(np.isin(origin, origin[train]))
        parts = [rows[usable[rows]] for rows in (train, originals[fold.validation])]
        _require_classes(table, parts[0], f"The training part of fold {len(folds)}", every_class)
        train, validation = (sampling.thin(rng, rows, windows.label) for rows in parts)
        unthinned = () if sampling.limit else tuple(map(ranges, parts))
        folds.append(Fold(train, validation, originals[fold.test], fold.until, unthinned))
    if split.fold is not None and split.fold >= len(folds):
        raise InputError(f"split.fold={split.fold}, but the folds are 0 to {len(folds) - 1}.")
    return folds


def _require_classes(table: FeatureTable, rows: np.ndarray, what: str, every: bool) -> None:
    present = set(np.unique(table.windows.label[rows[~table.planted[rows]]]))
    absent = [name for i, name in enumerate(table.corpus.classes) if i not in present]
    if absent and (every or not present):
        raise InputError(
            f"{what} has no usable window of {listing(absent)}. Check the labels or annotations, "
            "and that those recordings are neither flat nor shorter than data.window."
        )
