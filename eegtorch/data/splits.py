"""Stratified splits that keep a recording, and a subject where one is known, on one side."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple

import numpy as np

from eegtorch.core.errors import InputError, listing
from eegtorch.core.settings import Count, Natural, Positive, Settings, Share, between
from eegtorch.core.storage import natural_order
from eegtorch.data.corpus import Corpus
from eegtorch.data.windows import Windows
from eegtorch.io.events import Event


@dataclass(frozen=True)
class Fold:
    """Row numbers into the windows.

    Args:
        until: In a split by time: for each recording, the latest ``start_s`` that is in the past.
        unthinned: Of ``train`` and of ``validation`` before ``Sampling``, as ``ranges`` gives them.
    """

    train: np.ndarray
    validation: np.ndarray
    test: np.ndarray
    until: np.ndarray | None = None
    unthinned: tuple[np.ndarray, ...] = ()


class Timeline(NamedTuple):
    """In seconds. The lists have an item for each recording."""

    starts: Sequence[float | None]  # on one clock
    durations: Sequence[float]
    events: Sequence[Sequence[Event]]
    window: float
    reach: float  # how far past its end the signal can bear on a window, or on a copy of it


def ranges(rows: np.ndarray) -> np.ndarray:
    """Rising rows as (ranges, 2), which a thousand folds of a whole corpus can afford."""
    breaks = np.flatnonzero(np.diff(rows, prepend=-2, append=-2) != 1)
    return (
        np.column_stack([rows[breaks[:-1]], rows[breaks[1:] - 1] + 1])
        if len(rows)
        else np.empty((0, 2), int)
    )


def expand(ranges: np.ndarray) -> np.ndarray:
    """The rows again."""
    counts = ranges[:, 1] - ranges[:, 0]
    return np.arange(counts.sum()) + np.repeat(ranges[:, 1] - counts.cumsum(), counts)


def _draw(
    rng: np.random.Generator, groups: np.ndarray, labels: np.ndarray, share: float, least: int
) -> np.ndarray:
    """Mark ``share`` of the groups, evenly over their sets of classes, but no set's last group."""
    names, inverse = np.unique(groups, return_inverse=True)
    has = np.zeros((len(names), labels.max() + 1), bool)
    has[inverse, labels] = True
    strata = np.unique(has, axis=0, return_inverse=True)[1].ravel()
    chosen = np.zeros(len(names), bool)
    for stratum in range(strata.max() + 1):
        members = rng.permutation(np.flatnonzero(strata == stratum))
        chosen[members[: min(max(round(share * len(members)), least), len(members) - 1)]] = True
    return chosen[inverse]


@dataclass(frozen=True)
class Split(Settings):
    """
    Args:
        by: What stays together. 'subject' means 'recording' where subjects are unknown. 'window'
            leaks between the sides, and is for reproducing papers.
        validation: The share of all data that is taken from training for early stopping.
        fold: Train only this fold, so that folds can run as separate jobs.
    """

    by: Literal["subject", "recording", "window"] = "subject"
    validation: Share = 0.15
    fold: Natural | None = None

    def unit(self, corpus: Corpus) -> str:
        return "recording" if self.by == "subject" and not corpus.has_subjects else self.by

    def _groups(self, corpus: Corpus, windows: Windows) -> np.ndarray:
        if self.unit(corpus) == "subject":
            return np.unique(corpus.subjects, return_inverse=True)[1][windows.recording]
        return np.arange(len(windows)) if self.by == "window" else windows.recording

    def _tests(
        self, rng: np.random.Generator, corpus: Corpus, windows: Windows, groups: np.ndarray
    ) -> list[np.ndarray]:
        """A mask of the test windows of each fold."""
        raise NotImplementedError

    def _too_few(self, corpus: Corpus, groups: np.ndarray, need: str) -> InputError:
        finer = "split.by=recording or " if self.unit(corpus) == "subject" else ""
        return InputError(
            f"This split needs {need}, and {corpus.name} has {len(np.unique(groups))} "
            f"{self.unit(corpus)}(s). Add more, or use {finer}split=none to train on everything."
        )

    @staticmethod
    def _validation(
        rng: np.random.Generator, groups: np.ndarray, labels: np.ndarray, share: float, classes: int
    ) -> np.ndarray:
        """A mask, which is empty if there are too few groups to validate every class."""
        held = _draw(rng, groups, labels, share, least=int(share > 0))
        return held & (len(np.unique(labels[held])) == classes)

    def divide(
        self, corpus: Corpus, windows: Windows, seed: int, timeline: Timeline
    ) -> Iterable[Fold]:
        return self.make(corpus, windows, seed)

    def make(self, corpus: Corpus, windows: Windows, seed: int) -> list[Fold]:
        """Each fold trains on all the classes that the windows have."""
        rng, groups, folds = np.random.default_rng(seed), self._groups(corpus, windows), []
        for test in self._tests(rng, corpus, windows, groups):
            rest = np.flatnonzero(~test)
            if absent := set(np.unique(windows.label)) - set(np.unique(windows.label[rest])):
                names = listing(corpus.classes[i] for i in absent)
                raise self._too_few(corpus, groups, f"'{names}' in the training part of each fold")
            share = self.validation * len(windows) / len(rest)
            held = self._validation(
                rng, groups[rest], windows.label[rest], share, len(corpus.classes)
            )
            folds.append(Fold(rest[~held], rest[held], np.flatnonzero(test)))
        return folds


@dataclass(frozen=True)
class Holdout(Split):
    """``train_counts`` and ``test_counts`` keep that many windows of each class."""

    test: Share = 0.3
    train_counts: Sequence[Count] | None = None
    test_counts: Sequence[Count] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.test == 0 or self.test + self.validation >= 1:
            raise InputError("split.test must be above 0, and with split.validation below 1.")

    def _tests(
        self, rng: np.random.Generator, corpus: Corpus, windows: Windows, groups: np.ndarray
    ) -> list[np.ndarray]:
        test = _draw(rng, groups, windows.label, self.test, least=1)
        if not test.any():
            raise self._too_few(corpus, groups, f"two {self.unit(corpus)}s with the same classes")
        return [test]

    def make(self, corpus: Corpus, windows: Windows, seed: int) -> list[Fold]:
        (fold,), rng = super().make(corpus, windows, seed), np.random.default_rng([seed, 1])

        def keep(rows: np.ndarray, counts: Sequence[int] | None) -> np.ndarray:
            if counts is None:
                return rows
            pools = [rows[windows.label[rows] == i] for i in range(len(corpus.classes))]
            if len(counts) != len(pools) or any(map(lambda n, p: n > len(p), counts, pools)):
                raise InputError(
                    f"The split asks for {listing(counts)} windows of the classes, but there are "
                    f"{listing(map(len, pools))}. Set split.train_counts and test_counts to null."
                )
            drawn = [rng.permutation(pool)[:n] for pool, n in zip(pools, counts, strict=True)]
            return np.sort(np.concatenate(drawn))

        train, test = keep(fold.train, self.train_counts), keep(fold.test, self.test_counts)
        return [Fold(train, fold.validation, test)]


@dataclass(frozen=True)
class CrossValidation(Split):
    """Stratified folds, or the folds that the manifest gives."""

    folds: Annotated[int, between(2, 10_000)] = 10

    def _tests(
        self, rng: np.random.Generator, corpus: Corpus, windows: Windows, groups: np.ndarray
    ) -> list[np.ndarray]:
        from sklearn.model_selection import StratifiedGroupKFold, StratifiedKFold

        if corpus.entries[0].fold is not None:
            return self._given(corpus, windows, groups)
        names, first, inverse = np.unique(groups, return_index=True, return_inverse=True)
        if len(names) < self.folds:
            raise self._too_few(corpus, groups, f"{self.folds} (see split.folds)")
        labels, state = windows.label, int(rng.integers(2**31))
        pure = (labels == labels[first][inverse]).all()
        if pure and np.bincount(labels[first]).min() >= self.folds:
            parts = StratifiedKFold(self.folds, shuffle=True, random_state=state)
            return [np.isin(inverse, test) for _, test in parts.split(first, labels[first])]
        if np.bincount(labels).min() < self.folds:
            raise self._too_few(corpus, groups, f"{self.folds} windows of each class")
        shuffled = rng.permutation(len(names))[inverse]
        tests = [
            test for _, test in StratifiedGroupKFold(self.folds).split(labels, labels, shuffled)
        ]
        return [np.isin(np.arange(len(labels)), test) for test in tests if len(test)]

    def _given(self, corpus: Corpus, windows: Windows, groups: np.ndarray) -> list[np.ndarray]:
        given = np.array([entry.fold for entry in corpus.entries])[windows.recording]
        if len(set(zip(groups, given, strict=True))) > len(set(groups)):
            raise InputError(
                f"{corpus.name} puts one subject in several folds. Mend its fold column, or "
                "accept that with split.by=recording."
            )
        names = sorted(set(given), key=natural_order)
        return [given == name for name in names]


@dataclass(frozen=True)
class LeaveSubjectOut(Split):
    def _tests(
        self, rng: np.random.Generator, corpus: Corpus, windows: Windows, groups: np.ndarray
    ) -> list[np.ndarray]:
        if self.unit(corpus) != "subject":
            raise InputError(
                f"split=subjects needs subjects, and {corpus.name} names none. Name them with "
                "data.subject_from=PATTERN or a manifest's subject column, or use split=cv10."
            )
        return [groups == subject for subject in np.unique(groups)]


@dataclass(frozen=True)
class Everything(Split):
    def _tests(
        self, rng: np.random.Generator, corpus: Corpus, windows: Windows, groups: np.ndarray
    ) -> list[np.ndarray]:
        return [np.zeros(len(windows), bool)]


@dataclass(frozen=True)
class Sampling(Settings):
    """Thins out training and validation windows at random. Test windows are never thinned.

    Args:
        balance: Keep at most this many windows of a class for each of the rarest class. A model
            that trains on batches gets others in each epoch, unless there is a ``limit``.
        limit: Keep at most this many windows, in the classes' proportions.
    """

    balance: Positive | None = None
    limit: Count | None = None

    def thin(self, rng: np.random.Generator, rows: np.ndarray, labels: np.ndarray) -> np.ndarray:
        if not len(rows):
            return rows
        pools = [rows[labels[rows] == label] for label in np.unique(labels[rows])]
        counts = np.array([len(pool) for pool in pools], float)
        if self.balance:
            counts = np.minimum(counts, max(self.balance, 1) * counts.min())
        if self.limit:
            counts *= min(1, self.limit / counts.sum())
        kept = [rng.permutation(p)[: max(1, int(n))] for p, n in zip(pools, counts, strict=True)]
        return np.sort(np.concatenate(kept))
