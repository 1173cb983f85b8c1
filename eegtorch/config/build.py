"""From a resolved config to the plain objects of a plan."""

import functools
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from eegtorch.config.inputs import make_inputs
from eegtorch.config.objects import build, call, take
from eegtorch.core.blueprint import find
from eegtorch.evaluation.detection import Detection
from eegtorch.features.scaling import Scaling
from eegtorch.training.finetuning import fine_tuning
from eegtorch.training.fitting import Recipe
from eegtorch.training.loggers import LoggerFactory
from eegtorch.training.plan import Options, Plan
from eegtorch.training.trainer.runner import Runner
from eegtorch.training.trainer.settings import TrainerSettings


def _runner(trainer: dict[str, Any], callbacks: dict[str, Any]) -> Runner:
    own = {field.name for field in fields(TrainerSettings)} - {"arguments"}
    others = {key: build(value) for key, value in trainer.items() if key not in own}
    if others.get("fast_dev_run") is False:
        del others["fast_dev_run"]
    nodes = [node for node in callbacks.values() if node is not None]
    return Runner(
        take(TrainerSettings, dict(trainer), arguments=others), functools.partial(build, nodes)
    )


def _logger_factory(node: dict[str, Any]) -> LoggerFactory:
    arguments = {key: build(value) for key, value in node.items() if key != "_target_"}
    return LoggerFactory(find(node["_target_"]), arguments) if node else LoggerFactory()


def make_plan(config: dict[str, Any], overrides: Sequence[str] = ()) -> Plan:
    """``overrides`` are what the user typed, which wins over what ``init`` brings."""
    model, events = build(config["model"]), dict(config["events"])
    inputs = make_inputs(config, model.takes_signals, getattr(model, "any_channels", False))
    recipe = Recipe(
        make_model=functools.partial(build, config["model"]),
        scaling=call(Scaling, config["scaling"]),
        ensemble=build(config["ensemble"]),
        sampling=inputs.sampling,
        false_alarms_per_day=events.pop("false_alarms_per_day"),
        detection=call(Detection, events),
        seed=config["seed"],
        calibrate=config["calibrate"],
        # A run without a test is there for its validation scores, which refitting would spoil.
        refit=config["test"] and config["refit"],
    )
    plan = Plan(
        load=inputs.load,
        window_spec=inputs.window_spec,
        extractor=inputs.extractor,
        split=build(config["split"]),
        recipe=recipe,
        runner=_runner(config["trainer"], config["callbacks"]),
        loggers=_logger_factory(config["logger"]),
        options=take(Options, dict(config)),
    )
    return fine_tuning(plan, overrides)
