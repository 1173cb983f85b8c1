"""Scores of class probabilities, with intervals that resample whole recordings.

The last class is the seizure class. A score that the data cannot define is NaN.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

RESAMPLES = 1000
_RANK_BINS = 200  # the resampled AUC takes scores this close in rank as ties


def _ratio(a: Any, b: Any) -> np.ndarray:
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.true_divide(a, b)


def mean_of_defined(values: np.ndarray) -> np.ndarray:
    return _ratio(np.nansum(values, -1), np.isfinite(values).sum(-1))


def _tally(shape: Sequence[int], *indices: np.ndarray) -> np.ndarray:
    flat = np.ravel_multi_index(indices, shape)
    return np.bincount(flat.ravel(), minlength=int(np.prod(shape))).reshape(shape)


def _recall(confusion: np.ndarray) -> np.ndarray:
    return _ratio(confusion.diagonal(axis1=-2, axis2=-1), confusion.sum(-1))


def _rates(confusion: np.ndarray) -> dict[str, np.ndarray]:
    """The scores of confusion matrices (..., true class, predicted class)."""
    others = confusion[..., :-1, :]
    return {
        "accuracy": _ratio(np.trace(confusion, axis1=-2, axis2=-1), confusion.sum((-2, -1))),
        "balanced_accuracy": mean_of_defined(_recall(confusion)),
        "sensitivity": _recall(confusion)[..., -1],
        "specificity": _ratio(others[..., :-1].sum((-2, -1)), others.sum((-2, -1))),
    }


def _area(counts: np.ndarray) -> np.ndarray:
    """The AUC from counts (..., negative or positive, rising score). Ties count half."""
    negative, positive = counts[..., 0, :], counts[..., 1, :]
    wins = (positive * (negative.cumsum(-1) - negative / 2)).sum(-1)
    return _ratio(wins, 1.0 * negative.sum(-1) * positive.sum(-1))


def _by_score(positive: np.ndarray, score: np.ndarray) -> np.ndarray:
    values, rank = np.unique(score, return_inverse=True)
    return _tally((2, len(values)), positive, rank)


def scored_classes(classes: int) -> range:
    """The classes whose ROC curves against the rest make up the AUC."""
    return range(1 if classes == 2 else 0, classes)


def roc(positive: np.ndarray, score: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """False and true positive rates, as the threshold falls."""
    counts = np.pad(_by_score(positive, score)[:, ::-1].cumsum(1), ((0, 0), (1, 0)))
    false, true = _ratio(counts, counts[:, -1:])
    return false, true


def log_loss(labels: np.ndarray, p: np.ndarray) -> float:
    return float(-np.log(p[np.arange(len(p)), labels].clip(min=1e-12)).mean())


def calibration_error(labels: np.ndarray, p: np.ndarray) -> float:
    """The mean gap between confidence and accuracy, over ten bins of confidence."""
    confidence = p.max(1)
    bins = (10 * confidence).astype(int).clip(0, 9)
    return float(np.abs(np.bincount(bins, confidence - (p.argmax(1) == labels))).sum() / len(p))


def intervals(labels: np.ndarray, p: np.ndarray, groups: np.ndarray) -> dict[str, list[float]]:
    """95% bootstrap intervals of the scores, drawing whole ``groups``."""
    names, groups = np.unique(groups, return_inverse=True)
    count, classes, rng = len(names), p.shape[1], np.random.default_rng(0)
    draws = rng.integers(count, size=(RESAMPLES, count))
    weights = _tally((RESAMPLES, count), np.arange(RESAMPLES)[:, None], draws).astype(np.float64)

    def resampled(shape: tuple[int, int], *indices: np.ndarray) -> np.ndarray:
        return np.tensordot(weights, _tally((count, *shape), groups, *indices), 1)

    areas = []
    for c in scored_classes(classes):
        # Each class gives half of the edges, so that a rare one is resolved as finely.
        sides = [side for side in (p[labels == c, c], p[labels != c, c]) if len(side)]
        edges = np.sort([np.quantile(s, np.linspace(0, 1, _RANK_BINS // 2)) for s in sides], None)
        areas.append(
            _area(resampled((2, _RANK_BINS + 1), labels == c, edges.searchsorted(p[:, c])))
        )
    samples = _rates(resampled((classes, classes), labels, p.argmax(1)))
    samples["auc"] = mean_of_defined(np.stack(areas, -1))

    seizure, found = labels == classes - 1, {}
    concerned = {"sensitivity": groups[seizure], "specificity": groups[~seizure]}
    for name, values in samples.items():
        n, values = len(np.unique(concerned.get(name, groups))), values[np.isfinite(values)]
        if n < 2 or not len(values):
            found[name] = [np.nan, np.nan]
        elif values.min() == 1:  # no resample can hold an error: take Clopper and Pearson's bound
            found[name] = [0.025 ** (1 / n), 1.0]
        else:
            found[name] = np.quantile(values, [0.025, 0.975]).tolist()
    return found


def scores(
    labels: np.ndarray, p: np.ndarray, classes: Sequence[str], groups: np.ndarray | None = None
) -> dict[str, Any]:
    """All scores of probabilities (examples, classes). ``groups`` adds the intervals."""
    confusion = _tally((len(classes),) * 2, labels, p.argmax(1))
    areas = [_area(_by_score(labels == c, p[:, c])) for c in scored_classes(len(classes))]
    found = {
        "n": len(labels),
        **{name: float(value) for name, value in _rates(confusion).items()},
        "auc": float(mean_of_defined(np.array(areas))),
        "log_loss": log_loss(labels, p),
        "calibration_error": calibration_error(labels, p),
        "confusion": confusion.tolist(),
        "class_sensitivity": dict(zip(classes, _recall(confusion).tolist(), strict=True)),
    }
    return found if groups is None else found | {"intervals": intervals(labels, p, groups)}


def by_recording(
    labels: np.ndarray, p: np.ndarray, recording: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each recording's label, and the mean of its windows' probabilities."""
    _, first, inverse, sizes = np.unique(recording, True, True, True)
    sums = np.stack([np.bincount(inverse, column) for column in p.T], axis=1)
    return labels[first], sums / sizes[:, None]


def fit_temperature(labels: np.ndarray, p: np.ndarray, examples: int) -> float:
    """The temperature that calibrates ``p``, given that it has so many independent ``examples``.

    The targets are softened as Platt (1999) does, or data with no error would send it to zero.
    """
    doubt = 1 / (examples + 2)
    targets = np.where(np.eye(p.shape[1], dtype=bool)[labels], 1 - doubt, doubt / (p.shape[1] - 1))
    logs = np.log(p.astype(np.float64).clip(min=1e-30))
    logs -= logs.max(1, keepdims=True)

    def loss(temperature: float) -> float:
        scaled = logs / temperature
        return float(np.log(np.exp(scaled).sum(1)).sum() - (targets * scaled).sum())

    return min(np.geomspace(0.1, 10, 81).tolist(), key=loss)
