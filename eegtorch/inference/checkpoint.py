"""The checkpoint format: a version, a description of the modules, and their tensors.

A description is ``{"class": name, "arguments": {...}}``, nested. Only eegtorch's own components
can be named, and torch loads the file with ``weights_only=True``, so opening one runs no code.
"""

import io
import math
import os
import pickle
import pkgutil
import zipfile
from importlib import import_module
from pathlib import Path
from typing import Any

import torch
from torch.overrides import TorchFunctionMode

from eegtorch import __version__
from eegtorch.core.component import Component
from eegtorch.core.errors import InputError
from eegtorch.core.storage import atomic
from eegtorch.inference.pipeline import Pipeline

FORMAT_VERSION = 1
_MAX_BYTES = 4 * 2**30


def describe(value: Any) -> Any:
    """A component, or a list of them, as plain values."""
    if isinstance(value, Component):
        name = type(value).__name__
        if Component.registry.get(name) is not type(value):
            raise InputError(
                f"{type(value).__module__}.{name} is not part of eegtorch, so a checkpoint cannot "
                "name it. Put its file in eegtorch/features or eegtorch/networks."
            )
        return {"class": name, "arguments": {k: describe(v) for k, v in value.arguments.items()}}
    return [describe(item) for item in value] if isinstance(value, list | tuple) else value


def _component(name: str) -> type[Component]:
    for package in ("eegtorch.networks", "eegtorch.features"):
        for module in pkgutil.iter_modules(import_module(package).__path__):
            if name in Component.registry:
                return Component.registry[name]
            if not module.ispkg:
                import_module(f"{package}.{module.name}")
    if name not in Component.registry:
        raise InputError(f"it names the class {name!r}, which is not one of eegtorch's")
    return Component.registry[name]


def _build(value: Any) -> Any:
    if isinstance(value, dict) and "class" in value:
        arguments = {key: _build(item) for key, item in value["arguments"].items()}
        return _component(value["class"])(**arguments)
    return [_build(item) for item in value] if isinstance(value, list) else value


class _Budget(TorchFunctionMode):
    """Stops a description from allocating far more than its file holds."""

    def __init__(self, elements: int) -> None:
        super().__init__()
        self.left = elements

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        if func in (torch.empty, torch.zeros, torch.ones, torch.randn):
            self.left -= math.prod(args[0] if isinstance(args[0], tuple | list) else args)
            if self.left < 0:
                raise InputError("it describes far larger layers than it holds")
        return func(*args, **kwargs or {})


def write_tensors(path: Path, content: dict[str, Any]) -> None:
    buffer = io.BytesIO()  # torch would report a full disk as an obscure RuntimeError
    torch.save(content, buffer)
    with atomic(path) as partial:
        partial.write_bytes(buffer.getbuffer())


def read_tensors(path: Path) -> Any:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_BYTES:
                raise InputError(f"{path} claims more than the limit of 4 GiB for a checkpoint.")
            if damaged := archive.testzip():
                raise zipfile.BadZipFile(damaged)
        return torch.load(path, map_location="cpu", weights_only=True)
    except pickle.UnpicklingError as error:
        raise InputError(
            f"{path} holds Python objects of a foreign class, which could run code, so it was not "
            "opened. eegtorch's checkpoints hold only tensors and plain values."
        ) from error
    except (zipfile.BadZipFile, RuntimeError, EOFError) as error:
        raise InputError(f"{path} is damaged, or is no checkpoint. Copy it again.") from error


def pack(component: Component) -> dict[str, Any]:
    state = {name: tensor.cpu() for name, tensor in component.state_dict().items()}
    versions = {"format_version": FORMAT_VERSION, "eegtorch_version": __version__}
    return {**versions, "model": describe(component), "state_dict": state}


def unpack(content: Any, path: Path) -> Any:
    version = content.get("format_version") if isinstance(content, dict) else None
    if not isinstance(version, int):
        raise InputError(f"{path} is not an eegtorch checkpoint. Use a run's model.ckpt.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this eegtorch reads up to "
            f"{FORMAT_VERSION}. Upgrade eegtorch."
        )
    try:
        with torch.random.fork_rng(devices=[]), _Budget(path.stat().st_size + 2**24):
            component = _build(content["model"])
        component.load_state_dict(content["state_dict"])
    except (ValueError, TypeError, KeyError, AttributeError, RuntimeError) as error:
        raise InputError(f"{path} cannot be loaded: {str(error).rstrip('.')}.") from error
    return component.eval().requires_grad_(False)


def save(pipeline: Pipeline, path: Path) -> None:
    write_tensors(path, pack(pipeline))


def load(path: str | os.PathLike[str]) -> Pipeline:
    """Open a ``model.ckpt``, or the run folder that holds it.

    The model is on the CPU, in evaluation mode, with its parameters frozen.
    """
    file = Path(path).expanduser()
    if file.is_dir():
        file /= "model.ckpt"
    if not file.exists():
        folds = sorted(file.parent.glob("fold_*/model.ckpt"))
        hint = f" This run has one model for each fold, such as {folds[0]}." if folds else ""
        raise InputError(f"{file} does not exist.{hint}")
    pipeline = unpack(read_tensors(file), file)
    if not isinstance(pipeline, Pipeline):
        raise InputError(f"{file} holds only part of a model. Use a run's model.ckpt.")
    return pipeline
