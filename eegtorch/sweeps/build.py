"""From a resolved config to the plain objects of a plan."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import fields
from importlib import import_module
from typing import Any

from eegtorch.core.errors import InputError
from eegtorch.data.augment import Augmentation
from eegtorch.data.corpus import Corpus
from eegtorch.data.splits import Sampling
from eegtorch.data.windows import Windowing
from eegtorch.evaluation.detection import Detection
from eegtorch.features.extractor import Extractor
from eegtorch.features.scaling import Scaling
from eegtorch.training.plan import Compute, Options, Plan, Preprocessing


def _target(node: dict[str, Any]) -> Any:
    module, _, name = node.pop("_target_").rpartition(".")
    try:
        return getattr(import_module(module), name)
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(
            f"The config names {module}.{name}, which is not there: {error}."
        ) from error


def _call(function: Callable[..., Any], arguments: dict[str, Any]) -> Any:
    try:
        inspect.signature(function).bind(**arguments)
    except TypeError as error:
        raise InputError(f"{function.__name__} {error}.") from None
    return function(**arguments)


def build(node: Any) -> Any:
    """Call each ``_target_`` with the keys beside it, innermost first."""
    if isinstance(node, list):
        return [build(item) for item in node]
    if not isinstance(node, dict):
        return node
    arguments = {key: build(value) for key, value in node.items()}
    return _call(_target(arguments), arguments) if "_target_" in node else arguments


def _take(kind: Any, node: dict[str, Any]) -> Any:
    """Build a dataclass from the keys of its fields, and remove those from the node."""
    return kind(
        **{field.name: node.pop(field.name) for field in fields(kind) if field.name in node}
    )


def _loader(node: dict[str, Any]) -> Callable[[], Corpus]:
    target, download = _target(node), node.pop("download")
    if "download" in inspect.signature(target).parameters:
        node["download"] = download
    return _call(target, node) if inspect.isclass(target) else functools.partial(target, **node)


def make_plan(config: dict[str, Any]) -> Plan:
    data, preprocess = dict(config["data"]), dict(config["preprocess"])
    windowing, sampling = _take(Windowing, data), _take(Sampling, data)
    extractor = Extractor(
        build(config["features"]), preprocess.pop("normalise"), config["pool"] or ()
    )
    return Plan(
        load=_loader(data),
        windowing=windowing,
        preprocessing=_call(Preprocessing, preprocess),
        augmentation=_call(Augmentation, config["augment"]),
        extractor=extractor,
        split=build(config["split"]),
        sampling=sampling,
        scaling=_call(Scaling, config["scaling"]),
        make_model=functools.partial(build, config["model"]),
        ensemble=build(config["ensemble"]),
        detection=_call(Detection, config["events"]),
        compute=_call(Compute, config["trainer"]),
        options=_take(Options, dict(config)),
    )
