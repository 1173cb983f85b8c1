"""Which rows of the table each fold trains, validates and tests on."""

import numpy as np

from eegtorch.core.errors import InputError, listing
from eegtorch.data.splits import Fold, Sampling, Split
from eegtorch.preparation.table import FeatureTable


def make_folds(
    table: FeatureTable, split: Split, sampling: Sampling, seed: int, every_class: bool = True
) -> list[Fold]:
    """Only training gets augmented copies, and only testing gets flat and borderline windows.

    A model that is trained already can learn from data without ``every_class``.
    """
    windows = table.windows
    usable = (windows.amplitude > 0) & ~windows.borderline
    _require_classes(table, np.flatnonzero(usable), table.corpus.name, every_class)
    originals = np.flatnonzero(windows.copy == 0)
    origin = windows.recording * (windows.position.max() + 1) + windows.position
    folds = []
    for number, fold in enumerate(split.make(table.corpus, windows[originals], seed)):
        rng = np.random.default_rng([seed, number, 2])
        train = np.flatnonzero(usable & np.isin(origin, origin[originals[fold.train]]))
        validation = originals[fold.validation][usable[originals[fold.validation]]]
        _require_classes(table, train, f"The training part of fold {number}", every_class)
        thinned = (sampling.thin(rng, rows, windows.label) for rows in (train, validation))
        folds.append(Fold(next(thinned), next(thinned), originals[fold.test]))
    return folds


def _require_classes(table: FeatureTable, rows: np.ndarray, what: str, every: bool) -> None:
    present = set(np.unique(table.windows.label[rows]))
    absent = [name for i, name in enumerate(table.corpus.classes) if i not in present]
    if absent and (every or not present):
        raise InputError(
            f"{what} has no usable window of {listing(absent)}. Check the labels or annotations, "
            "and that those recordings are neither flat nor shorter than data.window."
        )
