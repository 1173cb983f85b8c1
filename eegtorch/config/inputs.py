"""The part of a config that decides what is read and stored. It needs no Lightning."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import torch

from eegtorch.config.objects import build, call, take
from eegtorch.core.blueprint import find
from eegtorch.core.errors import InputError
from eegtorch.data.corpus import Corpus, load_subjects
from eegtorch.data.splits import Sampling
from eegtorch.data.windows import Windowing
from eegtorch.features.extractor import Extractor
from eegtorch.features.focus import Focus
from eegtorch.features.raw import Raw
from eegtorch.features.steps import Steps
from eegtorch.preparation.augment import Augmentation
from eegtorch.preparation.preprocessing import Preprocessing
from eegtorch.preparation.windows import WindowSpec


class Inputs(NamedTuple):
    load: Callable[[], Corpus]
    window_spec: WindowSpec
    extractor: Extractor
    sampling: Sampling


def _loader(node: dict[str, Any]) -> Callable[[], Corpus]:
    target, download = find(node.pop("_target_")), node.pop("download")
    parameters = inspect.signature(target).parameters
    if "download" in parameters:
        node["download"] = download
    subjects = None if "subjects" in parameters else node.pop("subjects", None)
    load = call(target, node) if inspect.isclass(target) else functools.partial(target, **node)
    return load if subjects is None else functools.partial(load_subjects, load, subjects)


def make_extractor(config: dict[str, Any], takes_signals: bool = False) -> Extractor:
    with torch.random.fork_rng(devices=[]):  # a user's features may start from random numbers
        torch.default_generator.manual_seed(config["seed"])
        features = build(config["features"])
    if config["focus"] is not None:
        if (
            not isinstance(config["focus"], dict)
            or config["pool"]
            or config["preprocess"]["normalise"]
        ):
            raise InputError(
                "focus takes memory, salience and weights, as in experiment=scalp, and does the "
                "work of pool and preprocess.normalise. Leave those out, or add focus=null."
            )
        focus = {"features": features, **config["focus"]}
        return call(find(focus.pop("_target_")) if "_target_" in focus else Focus, focus)
    apart = takes_signals and isinstance(features, Raw)
    return Extractor(features, config["preprocess"]["normalise"], config["pool"] or (), apart)


def _in_steps(
    spec: WindowSpec, step: int | str, extractor: Extractor, any_channels: bool
) -> tuple[WindowSpec, Steps]:
    """With ``data.step``, a run's rows are the steps, and ``Steps`` joins them into windows."""
    if type(extractor.features) is not Raw or extractor.pool:
        raise InputError("data.step is for a network of signals. Add features=raw 'pool=[]'.")
    windowing, length = spec.windowing.in_steps(step, spec.preprocessing.sfreq)
    steps = Steps(length, spec.windowing.stride(length), any_channels, extractor.normalise)
    return replace(spec, windowing=windowing), steps


def make_inputs(config: dict[str, Any], takes_signals: bool, any_channels: bool) -> Inputs:
    """For a model that takes signals or features, and in a sequence any channels or the same."""
    data = dict(config["data"])
    preprocess = {key: value for key, value in config["preprocess"].items() if key != "normalise"}
    windowing, sampling = take(Windowing, data), take(Sampling, data)
    window_spec = WindowSpec(
        windowing, call(Preprocessing, preprocess), call(Augmentation, config["augment"])
    )
    extractor = make_extractor(config, takes_signals)
    if (step := data.pop("step", None)) is not None:
        window_spec, extractor = _in_steps(window_spec, step, extractor, any_channels)
    return Inputs(_loader(data), window_spec, extractor, sampling)
