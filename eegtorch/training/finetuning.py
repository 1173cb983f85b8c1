"""``init=``: the plan of a run that starts from a trained model."""

import copy
from collections.abc import Sequence
from dataclasses import asdict, replace

from eegtorch.core.errors import InputError, listing, warn
from eegtorch.data.corpus import file_digest
from eegtorch.inference.checkpoint import SHIPPED, load
from eegtorch.training.ensembles import Average, Folds
from eegtorch.training.plan import Plan
from eegtorch.training.runs import Identity, RunFolder, key_of

_INHERITED = ("features", "pool", "focus", "scaling", "preprocess", "data.window")


def same_version(plan: Plan, identity: Identity, folder: RunFolder) -> Plan:
    """A run that began with ``init=scalp`` keeps the version that this named at the time."""
    if plan.options.init != "scalp" or not folder.holds(identity):
        return plan
    if not (plan.options.overwrite and folder.finished):
        for name, file in SHIPPED.items():
            if file_digest(file) == folder.read("run.json").get("sources", {}).get("scalp"):
                return replace(plan, options=replace(plan.options, init=name))
    return plan


def started(plan: Plan, overrides: Sequence[str]) -> Plan:
    """With the model's preprocessing, features and members.

    Its stride and its rules for events stay too, but for those that ``overrides`` name.
    """
    if plan.options.init is None:
        return plan
    model, typed = load(plan.options.init, plan.options.trust or ()), set(map(key_of, overrides))
    if idle := sorted(k for k in typed if k in _INHERITED or k.partition(".")[0] in _INHERITED):
        warn(f"Ignored {listing(idle)}: {plan.options.init} brings its own.")
    extractor = model.extractor or copy.deepcopy(model.first.extractor)
    assert extractor is not None
    if model.extractor is None:
        extractor.requires_grad_(True)
    recipe, window_spec = plan.recipe, plan.window_spec
    if extractor.apart and not recipe.make_model().takes_gradients:
        raise InputError(f"{plan.options.init} is a network of signals. Use model=network.")
    windowing = replace(window_spec.windowing, window=model.window)
    if "data.overlap" not in typed:
        windowing = replace(windowing, overlap=max(0, 1 - model.stride / model.window))
    own = {k: v for k, v in asdict(recipe.detection).items() if f"events.{k}" in typed}
    kind = Folds if isinstance(recipe.ensemble, Folds) else Average
    recipe = replace(
        recipe,
        start=model,
        ensemble=kind(len(model.members)),
        detection=replace(model.detection, **own),
    )
    return replace(
        plan,
        window_spec=replace(window_spec, windowing=windowing),
        extractor=extractor,
        recipe=recipe,
    )
