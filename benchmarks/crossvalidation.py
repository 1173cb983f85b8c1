"""Whole cross-validated runs against scikit-learn's fits on the same features and folds.

    python benchmarks/crossvalidation.py [OVERRIDES]

The default is ten folds of data=bonn_ADE. With --growth, it times simulated data at two sizes.
"""

import sys
import tempfile
import warnings
from functools import partial

import numpy as np
from sklearn.base import ClassifierMixin, clone
from sklearn.linear_model import LogisticRegression
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import SVC
from timing import python, race

import eegtorch
from eegtorch.config.build import make_plan
from eegtorch.config.compose import resolve
from eegtorch.evaluation.tables import aligned
from eegtorch.preparation.table import tabulate
from eegtorch.training.folds import make_folds

USUAL = ("split=cv10", "figures=false")
MLP = ("model=mlp", "model.epochs=50", "model.patience=null")
PEERS = {
    MLP: MLPClassifier(
        (32,), "tanh", batch_size=128, learning_rate_init=0.01, max_iter=50, n_iter_no_change=50
    ),
    ("model=svm",): SVC(C=10, probability=True),
    ("model=logreg",): LogisticRegression(),
    ("model=moe",): None,
    ("model=rbf",): None,
    ("model=lvq",): None,
}


def compare(overrides: list[str]) -> None:
    plan = make_plan(resolve([*USUAL, *overrides]))
    table = tabulate(plan.load(), plan.window_spec, plan.extractor)
    folds = make_folds(table, plan.split, plan.recipe.sampling, plan.recipe.seed)
    x, y = (part.numpy() for part in table.examples(np.arange(len(table.windows)))[:])
    rows = [["model", "ours, s", "accuracy, %", "scikit-learn, s", "accuracy, %", "ratio"]]
    accuracy: dict[str, float] = {}

    def ours(model: tuple[str, ...]) -> None:
        with tempfile.TemporaryDirectory() as folder:
            run = eegtorch.train(*USUAL, *model, *overrides, f"hydra.run.dir={folder}")
        accuracy["ours"] = run.metrics["window"]["accuracy"]

    def theirs(peer: ClassifierMixin) -> None:
        right = []
        for fold in folds:
            fitted = make_pipeline(FunctionTransformer(np.arcsinh), StandardScaler(), clone(peer))
            p = fitted.fit(x[fold.train], y[fold.train]).predict_proba(x[fold.test])
            right += list(p.argmax(1) == y[fold.test])
        accuracy["theirs"] = np.mean(right)

    for model, peer in PEERS.items():
        rivals = [partial(ours, model)] + [partial(theirs, peer)] * (peer is not None)
        seconds = race(*rivals, rounds=3)
        row = [model[0].removeprefix("model=")]
        for name, time in zip(("ours", "theirs"), seconds, strict=False):
            row += [f"{time:.2f}", f"{100 * accuracy[name]:.1f}"]
        rows.append(row + ([""] * 3 if peer is None else [f"{seconds[1] / seconds[0]:.2f}"]))
    print(aligned(rows))


def growth() -> None:
    """Whole commands, less one with next to no work, so that the imports do not count."""
    rows = [["recordings of each class", "s", "MB"]]
    with tempfile.TemporaryDirectory() as folder:
        command = ("-m", "eegtorch", "train", *USUAL, *MLP, "overwrite=true")
        costs = {}
        for size in (10, 150, 1500) * 2:  # the first round fills the cache
            costs[size] = python(*command, f"data.recordings={size}", f"hydra.run.dir={folder}")
    for size in (150, 1500):
        rows.append(
            [str(size), *(f"{a - b:.1f}" for a, b in zip(costs[size], costs[10], strict=True))]
        )
    print(aligned(rows))


if __name__ == "__main__":
    warnings.filterwarnings("ignore", module="sklearn")
    if sys.argv[1:] == ["--growth"]:
        growth()
    else:
        compare(sys.argv[1:] or ["data=bonn_ADE"])
