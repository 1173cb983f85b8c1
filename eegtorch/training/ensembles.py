"""Ensembles that wrap any model: which rows each member sees, and which members stay."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eegtorch.core.settings import Count, Settings
from eegtorch.data.windows import Windows


@dataclass(frozen=True)
class Average(Settings):
    """Members that differ in their random start alone."""

    members: Count = 1
    vote = False

    def samples(self, rng: np.random.Generator, train: Windows) -> list[np.ndarray]:
        """For each member, its examples as positions in ``train``."""
        return [np.arange(len(train))] * self.members

    def held_out(
        self, rng: np.random.Generator, groups: np.ndarray, labels: np.ndarray
    ) -> list[np.ndarray]:
        """For the first few members, a mask of the examples that it must not see."""
        return []

    def keep(self, losses: Sequence[float]) -> list[int]:
        return list(range(len(losses)))


class Folds(Average):
    """Cross-validation whose models all stay, so that every group both trains and validates."""

    def held_out(
        self, rng: np.random.Generator, groups: np.ndarray, labels: np.ndarray
    ) -> list[np.ndarray]:
        """Groups are dealt out, those with seizures first. No member loses a whole class."""
        names = rng.permutation(np.unique(groups))
        names = names[np.argsort(~np.isin(names, groups[labels == labels.max()]), kind="stable")]
        masks = (np.isin(groups, names[i :: self.members]) for i in range(self.members))
        classes = len(np.unique(labels))
        return [held for held in masks if held.any() and len(np.unique(labels[~held])) == classes]


def _by_class(train: Windows) -> list[np.ndarray]:
    return [np.flatnonzero(train.label == label) for label in np.unique(train.label)]


class Bagging(Average):
    """Bootstrap samples and a vote. Each class is drawn apart, so that none goes missing."""

    vote = True

    def samples(self, rng: np.random.Generator, train: Windows) -> list[np.ndarray]:
        return [
            np.concatenate([rng.choice(rows, len(rows)) for rows in _by_class(train)])
            for _ in range(self.members)
        ]


class Positions(Average):
    """Member k learns from the k-th window of each recording, counted modulo ``members``.

    A class that has no window at some position lends that member all of its windows.
    """

    def samples(self, rng: np.random.Generator, train: Windows) -> list[np.ndarray]:
        slots = train.position % self.members

        def at(slot: int, rows: np.ndarray) -> np.ndarray:
            return rows[slots[rows] == slot] if slot in slots[rows] else rows

        return [
            np.concatenate([at(slot, rows) for rows in _by_class(train)])
            for slot in np.unique(slots)
        ]


class Restarts(Average):
    """Of several random starts, the one with the lowest validation loss."""

    def keep(self, losses: Sequence[float]) -> list[int]:
        return [int(np.argmin(losses))]
