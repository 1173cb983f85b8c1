"""``init=``: the plan of a run that starts from a trained model."""

import copy
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial

import numpy as np

from eegtorch.core.errors import InputError, listing, note, warn
from eegtorch.data.corpus import Corpus, file_digest
from eegtorch.features.steps import Steps
from eegtorch.inference.checkpoint import SHIPPED, load, locate
from eegtorch.inference.pipeline import Pipeline
from eegtorch.models.adapting import for_sequences, idle_settings
from eegtorch.training.ensembles import Average
from eegtorch.training.plan import Plan
from eegtorch.training.runs import Identity, RunFolder, key_of

_INHERITED = ("features", "pool", "focus", "scaling", "preprocess", "data.window", "data.step")


def resolved_init(identity: Identity, folder: RunFolder) -> str | None:
    """A run that began with ``init=scalp`` keeps the version that this named at the time."""
    init, replaces = identity.config["init"], identity.config["overwrite"] and folder.finished
    if init != "scalp" or replaces or not folder.holds(identity):
        return init
    digest = folder.read("run.json").get("sources", {}).get("scalp")
    return next((name for name, file in SHIPPED.items() if file_digest(file) == digest), init)


def _ensemble(asked: Average, model: Pipeline, overrides: Sequence[str]) -> Average:
    """Members start from the trained ones in turn. All go on, unless the user asks for fewer."""
    trained = len(model.members)
    if "ensemble.members" not in map(key_of, overrides) and "ensemble=single" not in overrides:
        return replace(asked, members=max(asked.members, trained))
    if asked.members < trained:
        note(f"Going on from {asked.members} of the model's {trained} members.")
    return asked


def fine_tuning(plan: Plan, overrides: Sequence[str]) -> Plan:
    """The plan with the preprocessing, features and members of the model that ``init`` names.

    Its stride and its rules for events stay too, but for those that ``overrides`` name.
    """
    if (init := plan.options.init) is None:
        return plan
    model, typed = load(init, plan.options.trust or ()), set(map(key_of, overrides))
    recipe, window_spec = plan.recipe, plan.window_spec
    shapes = (f"model.{name}" for name in idle_settings(recipe.make_model(), model.first.network))
    inherited = {*_INHERITED, *shapes}
    if idle := sorted(k for k in typed if any(f"{k}.".startswith(f"{i}.") for i in inherited)):
        warn(f"Ignored {listing(idle)}: {init} brings its own.")
    extractor = model.extractor or copy.deepcopy(model.first.extractor)
    assert extractor is not None
    if model.extractor is None:
        extractor.requires_grad_(True)
    if extractor.apart and not recipe.make_model().takes_gradients:
        raise InputError(f"{init} is a network of signals. Use model=network.")
    windowing = replace(window_spec.windowing, window=model.window)
    if isinstance(extractor, Steps):  # whose overlap is that of the long windows
        if isinstance(asked := plan.extractor, Steps):
            windowing = replace(windowing, overlap=1 - asked.hop / asked.length)
        if "data.overlap" in typed:
            extractor = extractor.rebuilt(hop=windowing.stride(extractor.length))
        windowing = replace(windowing, overlap=0.0)
        recipe = replace(recipe, make_model=partial(for_sequences, recipe.make_model))
    elif "data.overlap" not in typed:
        windowing = replace(windowing, overlap=max(0, 1 - model.stride / model.window))
    own = {k: v for k, v in asdict(recipe.detection).items() if f"events.{k}" in typed}
    recipe = replace(
        recipe,
        start=model,
        ensemble=_ensemble(recipe.ensemble, model, overrides),
        detection=replace(model.detection, **own),
    )
    window_spec = replace(window_spec, windowing=windowing)
    return replace(plan, window_spec=window_spec, extractor=extractor, recipe=recipe)


def starting_point(plan: Plan, corpus: Corpus) -> list[str]:
    """A line on what the run takes over, if it has an ``init``."""
    if not ((start := plan.recipe.start) and (init := plan.options.init)):
        return []
    earlier = RunFolder(locate(init).parent).read("run.json") or {}
    if not start.trained_on and earlier.get("data_digest") == corpus.digest:
        warn(
            f"{init} was trained on this data, and does not record on which recordings. Unless "
            "the split and the seed are the same, they leak into the test."
        )
    kept = "weights"
    if not plan.recipe.can_warm_start(corpus.classes):
        kept = "scaling; its weights do not fit this model or these classes"
    name = start.name if start.name in SHIPPED else init
    return [f"Starting from {name}, with its preprocessing, features and {kept}."]


def seen_before(start: Pipeline | None, corpus: Corpus, recordings: np.ndarray) -> int:
    """How many of these recordings the model of ``init`` was trained on."""
    if start is None:
        return 0
    digests = corpus.short_digests[np.unique(recordings)]
    return int(np.isin(digests, start.trained_on.split()).sum())
