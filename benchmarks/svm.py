"""Kharat's Adatron against scikit-learn's SVC on the same folds: python benchmarks/svm.py [SEEDS]

Both get the run's scaled features, kernel and bound. It needs Bonn.
"""

import statistics
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

from sklearn.multiclass import OneVsRestClassifier
from sklearn.svm import SVC

from eegtorch.config.build import make_plan
from eegtorch.config.compose import resolve
from eegtorch.evaluation.tables import aligned, spread
from eegtorch.preparation.table import tabulate
from eegtorch.training.crossvalidation import fit_folds
from eegtorch.training.fitting import FoldFitter, probabilities
from eegtorch.training.folds import make_folds
from eegtorch.training.loggers import LoggerFactory


def main(seeds: int, folder: str) -> None:
    scores, converged = defaultdict(list), 0
    plan = make_plan(resolve(["experiment=kharat", "model=svm", "ensemble=single"]))
    table, settings = (
        tabulate(plan.load(), plan.window_spec, plan.extractor),
        plan.recipe.make_model(),
    )
    for seed in range(seeds):
        (fold,) = make_folds(table, plan.split, plan.recipe.sampling, seed)
        fitter = FoldFitter(plan.recipe, plan.runner, table, fold, 0, LoggerFactory(), Path(folder))
        ((model, (history,)),) = fit_folds([fitter])
        converged += history["adatron/largest_change"][-1] < settings.tolerance
        (x, y), (new, truth) = (table.examples(rows)[:] for rows in (fold.train, fold.test))
        x, new = model.first.scaler(x), model.first.scaler(new)
        ours = probabilities(model, table, fold.test).argmax(1)
        svc = SVC(C=settings.c, gamma=settings.gamma / float(x.var(0).sum()))
        found = {
            "Adatron": ours,
            "SVC, each class against the rest": OneVsRestClassifier(svc).fit(x, y).predict(new),
            "SVC, each pair of classes": svc.fit(x, y).predict(new),
        }
        for name, predicted in found.items():
            scores[name].append([(predicted == truth.numpy()).mean(), (predicted == ours).mean()])
    rows = [["classifier", "test accuracy, %", "same as the Adatron, %"]]
    for name, pairs in scores.items():
        right, same = ([100 * float(v) for v in column] for column in zip(*pairs, strict=True))
        rows.append(
            [
                name,
                spread(statistics.mean(right), statistics.stdev(right)),
                f"{statistics.mean(same):.1f}",
            ]
        )
    print(aligned(rows), f"\nThe Adatron converged in {converged} of {seeds} fits.", sep="\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(int(sys.argv[1]) if sys.argv[1:] else 40, temporary)
