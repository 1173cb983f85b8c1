"""Training and evaluating one configuration. Started again, it goes on where it stopped."""

import json
from typing import Any

from eegtorch.core.errors import note
from eegtorch.core.progress import bar
from eegtorch.core.storage import remove_partials, to_json, write_text
from eegtorch.data.splits import Fold
from eegtorch.inference import checkpoint
from eegtorch.training import lightning
from eegtorch.training.fitting import FoldFitter
from eegtorch.training.folds import make_folds
from eegtorch.training.plan import Plan
from eegtorch.training.report import Report
from eegtorch.training.results import Outcome, summarise, write_predictions
from eegtorch.training.runs import Identity, RunFolder
from eegtorch.training.table import Table, tabulate


def _fit_folds(plan: Plan, table: Table, folds: list[Fold], folder: RunFolder) -> None:
    numbers = range(len(folds)) if plan.split.fold is None else [plan.split.fold]
    with bar("training", total=len(numbers)) as progress:
        for done, number in enumerate(numbers):

            def report(share: float, done: int = done) -> None:
                progress.update(done + share - progress.n)

            place, scratch = folder.fold(number, len(folds)), folder.scratch(number)
            with folder.lock(f"fold_{number}"):
                if not (place / "model.ckpt").exists():
                    if any(scratch.rglob("*.ckpt")):
                        note(f"Resuming from {scratch}.")
                    FoldFitter(plan, table, folds[number], number, place, scratch, report).run()
            report(1)


def _evaluate(
    plan: Plan, table: Table, folds: list[Fold], folder: RunFolder, identity: Identity
) -> None:
    tests, validations = [], []
    for number, fold in reversed(list(enumerate(folds))):  # so that the first fold's model stays
        place = folder.fold(number, len(folds))
        pipeline = checkpoint.load(place)
        test_rows = fold.test if plan.options.test else fold.test[:0]
        unseen = fold.validation[:0] if plan.options.refits else fold.validation
        tests.append(Outcome.of(pipeline, table, test_rows, number))
        validations.append(Outcome.of(pipeline, table, unseen, number))
    test = Outcome.pool(tests)
    metrics = summarise(test, Outcome.pool(validations), table, folds, plan)
    history = json.loads((place / "history.json").read_text())[0]
    remove_partials(folder.path)
    write_predictions(folder.path / "predictions.csv", test, table)
    Report(identity, metrics, table, test, pipeline, folds[0].train, history).write(folder.path)
    write_text(folder.path / "metrics.json", to_json(metrics))
    folder.tidy()


def run(plan: Plan, identity: Identity, folder: RunFolder) -> dict[str, Any] | None:
    """Returns the content of ``metrics.json``, or None while other jobs owe their folds."""
    corpus = plan.load()
    folder.claim(identity, corpus.digest, plan.options.overwrite)
    if folder.finished:
        note(f"Already finished: {folder.path} (overwrite=true trains it again).")
        return folder.read("metrics.json")
    table = tabulate(corpus, plan)
    folds = make_folds(table, plan)
    _fit_folds(plan, table, folds, folder)
    with folder.lock("run"), lightning.surroundings(plan.compute):
        models = (folder.fold(number, len(folds)) / "model.ckpt" for number in range(len(folds)))
        if not folder.finished and all(model.exists() for model in models):
            _evaluate(plan, table, folds, folder, identity)
    return folder.read("metrics.json")
