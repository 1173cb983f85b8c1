"""Composing a config, and the identity and folder name that follow from it."""

import copy
import functools
import os
import re
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import hydra
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import OverrideType
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from eegtorch.config.groups import CONF, GROUPS, options
from eegtorch.core.errors import InputError, require, unknown
from eegtorch.core.storage import fingerprint
from eegtorch.training.runs import Identity, affects_result, identifying, key_of

_PATHS = ("data.path", "hydra.run.dir", "hydra.sweep.dir")
_COMPOSING = threading.Lock()
_LAUNCHERS = {"local": "hydra_joblib_launcher", "slurm": "hydra_submitit_launcher"}


def _resolved(config: DictConfig) -> dict[str, Any]:
    keys = [str(key) for key in config if key != "hydra"]
    return {
        key: OmegaConf.to_container(value, resolve=True)
        if OmegaConf.is_config(value := config[key])
        else value
        for key in keys
    }


def _flatten(node: Any, prefix: str = "") -> dict[str, Any]:
    if not isinstance(node, dict):
        return {prefix[:-1]: node}
    return {
        k: v for key, part in node.items() for k, v in _flatten(part, f"{prefix}{key}.").items()
    }


def identify(config: DictConfig, hydra_config: Any) -> Identity:
    resolved = _resolved(config)
    settings = identifying(_flatten(resolved))
    choices = {g: hydra_config.runtime.choices[g] for g in GROUPS if affects_result(g)}
    return Identity(settings, choices, list(hydra_config.overrides.task), resolved)


def with_seed(identity: Identity, seed: int) -> Identity:
    settings, config = identity.settings | {"seed": seed}, identity.config | {"seed": seed}
    return Identity(settings, identity.choices, [*identity.overrides, f"seed={seed}"], config)


def folder_name(identity: Identity) -> str:
    """The same settings always give the same name, which is how a rerun finds its checkpoints."""
    digest, choices = fingerprint(identity.settings | {"seed": None})[:8], identity.choices
    return f"{choices['data']}-{choices['model']}-{digest}-seed{identity.settings['seed']}"


def run_name(config: DictConfig) -> str:
    return folder_name(identify(config, config.hydra))


def _sweep_name(overrides: Sequence[str]) -> str:
    """More seeds or another cluster leave the name as it is, so finished runs are reused."""
    typed = [o for o in overrides if affects_result(key_of(o)) and key_of(o) != "seed"]
    return f"sweep-{fingerprint(sorted(typed))[:8]}"


OmegaConf.register_new_resolver("run_name", lambda _root_: run_name(_root_), replace=True)
OmegaConf.register_new_resolver("sweep_name", _sweep_name, replace=True, use_cache=True)
OmegaConf.register_new_resolver("null_if_zero", lambda value: value or None, replace=True)


def quoted(text: object) -> str:
    escaped = re.sub(r"(\\*)('|$)", lambda m: 2 * m[1] + (m[2] and "\\'"), str(text))
    return f"'{escaped}'"


def prepare(arguments: Sequence[str], sweep: bool = False) -> list[str]:
    """Quote paths and patterns, which Hydra's grammar would refuse for a bracket or an accent."""
    prepared = []
    for argument in arguments:
        key, _, value = argument.partition("=")
        if key in _PATHS and value != "null" and not re.match(r"['\"]|.*\$\{", value):
            parts = value.split(",") if sweep and key == "data.path" else [value]
            argument = f"{key}={','.join(map(quoted, parts))}"
        if key in ("data.columns", "data.subject_from") and not re.match(r"['\"{]|null$", value):
            argument = f"{key}={quoted(value)}"
        if key == "cluster" and value in _LAUNCHERS:
            require(f"hydra_plugins.{_LAUNCHERS[value]}", "cluster", argument)
        if key == "logger" and value in ("mlflow", "wandb"):
            require(value, value, argument)
        prepared.append(argument)
    return prepared


def _compose(overrides: Sequence[str]) -> DictConfig:
    """Hydra keeps one state for the process, which may be that of the caller's own application."""
    with _COMPOSING:
        theirs, GlobalHydra.instance().hydra = GlobalHydra.instance().hydra, None
        try:
            with hydra.initialize_config_dir(str(CONF), version_base="1.3"):
                return hydra.compose("config", list(overrides), return_hydra_config=True)
        finally:
            GlobalHydra.instance().hydra = theirs


@functools.lru_cache(maxsize=64)
def _composed(overrides: tuple[str, ...], edited: int) -> DictConfig:
    return _compose(overrides)


def _edited() -> int:
    return max(path.stat().st_mtime_ns for path in CONF.rglob("*"))


def _with_values(overrides: Sequence[str]) -> DictConfig | None:
    """Hydra takes longer to read its files than a small model to fit. So each choice of them is
    composed once, and plain values are set on a copy. None where only Hydra can tell the result.
    """
    parsed = OverridesParser.create().parse_overrides(list(overrides))
    values = [o for o in parsed if o.key_or_group not in GROUPS]
    for override in values:
        key = override.key_or_group
        plain = override.type is OverrideType.CHANGE and not override.is_sweep_override()
        special = key.startswith("hydra") and key != "hydra.run.dir"
        if not plain or special or override.package or "${" in str(override.input_line):
            return None
    choices = tuple(str(o.input_line) for o in parsed if o.key_or_group in GROUPS)
    config = copy.deepcopy(_composed(choices, _edited()))
    try:
        for override in values:
            OmegaConf.update(config, override.key_or_group, override.value(), merge=True)
    except OmegaConfBaseException:
        return None
    config.hydra.overrides.task = [o.input_line for o in parsed if not o.is_hydra_override()]
    return config


def compose(overrides: Sequence[str]) -> DictConfig:
    with explained(overrides):
        return _with_values(overrides) or _compose(overrides)


def _value(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{','.join(map(_value, value))}]"
    if isinstance(value, str | os.PathLike):
        return (
            value
            if re.fullmatch(r"[a-zA-Z]\w*", value := os.fspath(value), re.ASCII)
            else quoted(value)
        )
    return "null" if value is None else str(value)


def as_overrides(settings: Mapping[str, Any] | Sequence[str] | None) -> list[str]:
    """Python's values in Hydra's grammar. Overrides that are text already stay as they are."""
    if isinstance(settings, Mapping):
        return [f"{key}={_value(value)}" for key, value in settings.items()]
    return [settings] if isinstance(settings, str) else list(settings or ())


@functools.lru_cache(maxsize=256)
def _resolve(overrides: tuple[str, ...], edited: int) -> dict[str, Any]:
    config = compose(prepare(overrides))
    with explained(overrides):
        return _resolved(config)


def resolve(overrides: Sequence[str]) -> dict[str, Any]:
    """The config as plain values. It is composed once, however many fits use it."""
    return copy.deepcopy(_resolve(tuple(overrides), _edited()))


def _explain(error: Exception, overrides: Sequence[str]) -> InputError:
    text = str(error).strip()
    if isinstance(error, MissingConfigException) and error.missing_cfg_file:
        group, _, name = error.missing_cfg_file.rpartition("/")
        if group in GROUPS:
            return unknown(group, name, options(group))
    if isinstance(error, OverrideParseException):
        return InputError(
            f"Cannot read '{error.override}'. Write key=value, with quotes around a value that has "
            "spaces or symbols: \"key='a value'\". --help lists the choices."
        )
    if match := re.match(r"Could not override '([^']+)'", text):
        groups = [o.split(",")[0] for o in overrides if key_of(o) in GROUPS]
        config = _compose(groups)
        keys = [key for key in _flatten(_resolved(config)) if not key.endswith("_")]
        siblings = [key for key in keys if key.startswith(match[1].split(".")[0] + ".")]
        tops = list(dict.fromkeys([*GROUPS, *(key.split(".")[0] for key in keys)]))
        if (group := match[1].split(".")[0]) in GROUPS:
            chosen = config.hydra.runtime.choices[group]
            return unknown(f"setting for {group}={chosen}:", match[1], siblings)
        return unknown("setting", match[1], siblings or tops)
    if match := re.match(r"Ambiguous value for argument '(.+)'", text):
        return InputError(
            f"{match[1]} has several values. Add -m to sweep, or write a list as [a,b]."
        )
    return InputError("\n".join(text.splitlines()[:3]))


@contextmanager
def explained(overrides: Sequence[str]) -> Iterator[None]:
    """Turn Hydra's errors into short messages."""
    try:
        yield
    except (HydraException, OmegaConfBaseException) as error:
        raise _explain(error, overrides) from error
