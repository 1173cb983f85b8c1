"""From a resolved config to the plain objects of a plan."""

import functools
import inspect
from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from typing import Any

import torch

from eegtorch.core.blueprint import find
from eegtorch.core.errors import InputError
from eegtorch.data.corpus import Corpus, load_subjects
from eegtorch.data.splits import Sampling
from eegtorch.data.windows import Windowing
from eegtorch.evaluation.detection import Detection
from eegtorch.features.extractor import Extractor
from eegtorch.features.focus import Focus
from eegtorch.features.raw import Raw
from eegtorch.features.scaling import Scaling
from eegtorch.features.steps import Steps
from eegtorch.preparation.augment import Augmentation
from eegtorch.preparation.preprocessing import Preprocessing
from eegtorch.preparation.windows import WindowSpec
from eegtorch.training.finetuning import fine_tuning
from eegtorch.training.fitting import Recipe
from eegtorch.training.loggers import LoggerFactory
from eegtorch.training.plan import Options, Plan
from eegtorch.training.trainer.runner import Runner
from eegtorch.training.trainer.settings import TrainerSettings


def _call(function: Callable[..., Any], arguments: dict[str, Any]) -> Any:
    try:
        inspect.signature(function).bind(**arguments)
    except TypeError as error:
        raise InputError(f"{function.__name__} {error}.") from None
    try:
        return function(**arguments)
    except ImportError as error:  # of a package that is optional
        raise InputError(f"{function.__name__}: {error}") from error


def build(node: Any) -> Any:
    """Call each ``_target_`` with the keys beside it, innermost first."""
    if isinstance(node, list):
        return [build(item) for item in node]
    if not isinstance(node, dict):
        return node
    arguments = {key: build(value) for key, value in node.items()}
    return _call(find(arguments.pop("_target_")), arguments) if "_target_" in node else arguments


def _take(kind: Any, node: dict[str, Any], **more: Any) -> Any:
    """Build a dataclass from the keys of its fields, and remove those from the node."""
    names = [field.name for field in fields(kind) if field.name in node and field.name not in more]
    return kind(**{name: node.pop(name) for name in names}, **more)


def _loader(node: dict[str, Any]) -> Callable[[], Corpus]:
    target, download = find(node.pop("_target_")), node.pop("download")
    parameters = inspect.signature(target).parameters
    if "download" in parameters:
        node["download"] = download
    subjects = None if "subjects" in parameters else node.pop("subjects", None)
    load = _call(target, node) if inspect.isclass(target) else functools.partial(target, **node)
    return load if subjects is None else functools.partial(load_subjects, load, subjects)


def _runner(trainer: dict[str, Any], callbacks: dict[str, Any]) -> Runner:
    own = {field.name for field in fields(TrainerSettings)} - {"arguments"}
    others = {key: build(value) for key, value in trainer.items() if key not in own}
    if others.get("fast_dev_run") is False:
        del others["fast_dev_run"]
    nodes = [node for node in callbacks.values() if node is not None]
    return Runner(
        _take(TrainerSettings, dict(trainer), arguments=others), functools.partial(build, nodes)
    )


def _logger_factory(node: dict[str, Any]) -> LoggerFactory:
    arguments = {key: build(value) for key, value in node.items() if key != "_target_"}
    return LoggerFactory(find(node["_target_"]), arguments) if node else LoggerFactory()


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
        return _call(find(focus.pop("_target_")) if "_target_" in focus else Focus, focus)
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


def make_plan(config: dict[str, Any], overrides: Sequence[str] = ()) -> Plan:
    """``overrides`` are what the user typed, which wins over what ``init`` brings."""
    data, events = dict(config["data"]), dict(config["events"])
    preprocess = {key: value for key, value in config["preprocess"].items() if key != "normalise"}
    windowing, sampling = _take(Windowing, data), _take(Sampling, data)
    window_spec = WindowSpec(
        windowing, _call(Preprocessing, preprocess), _call(Augmentation, config["augment"])
    )
    recipe = Recipe(
        make_model=functools.partial(build, config["model"]),
        scaling=_call(Scaling, config["scaling"]),
        ensemble=build(config["ensemble"]),
        sampling=sampling,
        false_alarms_per_day=events.pop("false_alarms_per_day"),
        detection=_call(Detection, events),
        seed=config["seed"],
        calibrate=config["calibrate"],
        # A run without a test is there for its validation scores, which refitting would spoil.
        refit=config["test"] and config["refit"],
    )
    model = recipe.make_model()
    extractor = make_extractor(config, model.takes_signals)
    if (step := data.pop("step", None)) is not None:
        any_channels = getattr(model, "any_channels", False)
        window_spec, extractor = _in_steps(window_spec, step, extractor, any_channels)
    plan = Plan(
        load=_loader(data),
        window_spec=window_spec,
        extractor=extractor,
        split=build(config["split"]),
        recipe=recipe,
        runner=_runner(config["trainer"], config["callbacks"]),
        loggers=_logger_factory(config["logger"]),
        options=_take(Options, dict(config)),
    )
    return fine_tuning(plan, overrides)
