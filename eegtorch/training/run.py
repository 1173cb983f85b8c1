"""Training and evaluating one configuration. Started again, it goes on where it stopped."""

import json
import math
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from eegtorch.core.blueprint import imported
from eegtorch.core.errors import InputError, note, warn
from eegtorch.core.progress import bar
from eegtorch.core.storage import remove_partials, to_json, write_text
from eegtorch.data.corpus import file_digest
from eegtorch.data.splits import Fold
from eegtorch.evaluation.detection import Detection
from eegtorch.evaluation.tables import seen_by_init
from eegtorch.inference import checkpoint
from eegtorch.preparation.table import Announce, FeatureTable
from eegtorch.training.crossvalidation import fit_folds
from eegtorch.training.finetuning import seen_before, starting_point
from eegtorch.training.fitting import Diverged, Fitted, FoldFitter
from eegtorch.training.plan import Plan
from eegtorch.training.report import Report
from eegtorch.training.results import Outcome, provenance, scores, write_predictions
from eegtorch.training.runs import Identity, RunFolder
from eegtorch.training.trainer.environment import lightning_environment

_FITS_AT_ONCE = 512  # whose models stay in memory until their folds are saved


def _fit_and_save(
    fitters: list[FoldFitter], folder: RunFolder, report: Callable[[float], None]
) -> list[Diverged]:
    """Of these folds, those that no other job has finished."""
    with ExitStack() as held:
        for fitter in fitters:
            held.enter_context(folder.lock(f"fold_{fitter.number}"))
            if fitter.folder != folder.path:
                held.callback(fitter.loggers.close, fitter.folder)
        if not (fitters := [f for f in fitters if not (f.folder / "model.ckpt").exists()]):
            return []
        for fitter in fitters:
            if any((scratch := folder.scratch(fitter.number)).rglob("*.ckpt")):
                note(f"Resuming from {scratch}.")
        results = fit_folds(fitters, report)
        for fitter, result in zip(fitters, results, strict=True):
            if isinstance(result, Fitted):
                write_text(fitter.folder / "history.json", to_json(result.histories))
                checkpoint.save(result.pipeline, fitter.folder / "model.ckpt")
        return [result for result in results if isinstance(result, Diverged)]


def _fit_folds(plan: Plan, table: FeatureTable, folds: list[Fold], folder: RunFolder) -> None:
    recipe, runner = plan.recipe, plan.runner
    fitters = [
        plan.fitter(table, folds[k], k, folder.fold(k, len(folds)), folder.scratch(k))
        for k in (range(len(folds)) if plan.split.fold is None else [plan.split.fold])
    ]
    # A service, such as W&B, has one run open at a time.
    shared = runner.can_share(recipe.make_model()) and not plan.loggers.is_service
    step = max(_FITS_AT_ONCE // max(recipe.ensemble.members, 4), 1) if shared else 1
    failures = []
    with bar("training", total=len(fitters)) as progress:
        for done in range(0, len(fitters), step):
            some = fitters[done : done + step]

            def report(share: float, done: int = done, count: int = len(some)) -> None:
                progress.update(done + share * count - progress.n)

            failures += _fit_and_save(some, folder, report)
            report(1)
    if failures:
        others = " The other folds are saved." * (len(failures) < len(fitters))
        raise InputError(f"{' '.join(map(str, failures[:10]))} Lower model.learning_rate.{others}")


def _evaluate(
    plan: Plan, table: FeatureTable, folds: list[Fold], folder: RunFolder, identity: Identity
) -> None:
    recipe, compute, tests, validations = plan.recipe, plan.runner.compute, [], []
    rules: list[Detection] = []
    for number, fold in reversed(list(enumerate(folds))):  # so that the first fold's model stays
        place = folder.fold(number, len(folds))
        pipeline = checkpoint.load(place, imported)
        rules.insert(0, pipeline.detection)
        test_rows = fold.test if plan.options.test else fold.test[:0]
        unseen = fold.validation[:0] if recipe.refit else fold.validation
        tests.append(Outcome.of(pipeline, table, test_rows, number, compute.device))
        past = replace(table, until=fold.until)
        validations.append(Outcome.of(pipeline, past, unseen, number, compute.device))
    test, unit = Outcome.pool(tests), plan.split.unit(table.corpus)
    metrics = scores(test, Outcome.pool(validations), table, unit, rules)
    metrics |= provenance(table, folds, unit, recipe.refit, recipe.seed, compute.chosen.kind)
    if seen := seen_before(recipe.start, table.corpus, table.windows.recording[test.rows]):
        metrics["split"]["seen_by_init"] = seen
        warn(seen_by_init(seen))
    curves = json.loads((place / "history.json").read_text())[0]
    history = {k: [math.nan if v is None else v for v in curve] for k, curve in curves.items()}
    remove_partials(folder.path)
    write_predictions(folder.path / "predictions.csv", test, table)
    figures = plan.options.figures is True or (plan.options.figures == "first" and not recipe.seed)
    report = Report(identity, metrics, table, test, pipeline, folds[0].train, history)
    report.write(folder.path, plan.loggers, figures)
    write_text(folder.path / "metrics.json", to_json(metrics))
    folder.tidy()


def run(
    plan: Plan, identity: Identity, folder: RunFolder, announce: Announce
) -> dict[str, Any] | None:
    """Returns the content of ``metrics.json``, or None while other jobs owe their folds.

    Over several machines, only the first process returns it.
    """
    corpus, compute = plan.load(), plan.runner.compute
    if (nodes := compute.nodes) and nodes.ranks.rank:
        if nodes.receive():  # the run is not finished
            _leased = plan.tabulate(corpus)  # a share of the work, or all for a cache of its own
            plan.runner.follow(nodes)
        return None
    if plan.options.init:
        init = {identity.config["init"]: file_digest(checkpoint.locate(plan.options.init))}
        identity = replace(identity, sources=identity.sources | init)
    folder.claim(identity, corpus.digest, plan.options.overwrite)
    finished = folder.finished
    if nodes:
        nodes.send(not finished)
    if finished:
        note(f"Already finished: {folder.path} (overwrite=true trains it again).")
        return folder.read("metrics.json")
    announce([f"Device: {compute.chosen}", *starting_point(plan, corpus)])
    table = plan.tabulate(corpus, announce)
    folds = plan.folds(table)
    try:
        _fit_folds(plan, table, folds, folder)
        if nodes:
            nodes.send(None)
        with folder.lock("run"), lightning_environment(compute.threads):
            models = (folder.fold(k, len(folds)) / "model.ckpt" for k in range(len(folds)))
            if not folder.finished and all(model.exists() for model in models):
                _evaluate(plan, table, folds, folder, identity)
    finally:
        plan.loggers.close(folder.path)
    return folder.read("metrics.json")
