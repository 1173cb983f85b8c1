"""Which bands and statistics drive a model's decisions, by shuffling them between windows."""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from eegtorch.core.plots import Bars

_MOST_BARS = 15


def _parts(name: str) -> dict[str, str]:
    """'F7:D3_mean_abs' is of the channel F7, the band D3 and the statistic mean_abs."""
    channel, _, feature = name.rpartition(":")
    band, _, statistic = feature.partition("#")[0].partition("_")
    return {"bands": band, "statistics": statistic, "channels or pools": channel}


def explain(
    predict: Callable[[np.ndarray], np.ndarray], features: np.ndarray, names: Sequence[str]
) -> list[Bars]:
    """For each group of features: the probability that moves to other classes without it."""
    before, exhibits = predict(features), []
    others = features[np.random.default_rng(0).permutation(len(features))]
    for kind in _parts(""):
        groups = defaultdict(list)
        for column, name in enumerate(names):
            groups[_parts(name)[kind]].append(column)
        if len(groups) < 2:
            continue
        moved = {}
        for group, columns in groups.items():
            shuffled = features.copy()
            shuffled[:, columns] = others[:, columns]
            moved[group] = float(np.abs(predict(shuffled) - before).sum(1).mean() / 2)
        largest = dict(sorted(moved.items(), key=lambda item: -item[1])[:_MOST_BARS])
        exhibits.append(
            Bars(f"The {kind} that matter most", "probability moved by shuffling", largest)
        )
    return exhibits
