"""Modules as plain values, from which they can be built again.

A blueprint is ``{"class": name, "arguments": {...}}``, nested. eegtorch's own components go by
their bare names. Any other class has a dotted name, and is imported only if its module is trusted.
"""

import hashlib
import os
import pkgutil
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from torch import Tensor, nn

from eegtorch.core.component import Component
from eegtorch.core.errors import InputError

Trust = Callable[[str], bool]
"""Whether a module may be imported."""

_MADE_FROM = "_eegtorch_made_from"
_LAYERS = ("eegtorch.", "torch.nn.modules.", "braindecode.models.", "braindecode.modules.")
_PLAIN = (type(None), bool, int, float)


def imported(module: str) -> bool:
    """Trusts what the program has imported by itself."""
    return module in sys.modules


def _own_file(module: str) -> Path | None:
    """The file of an imported module, unless it belongs to an installed package or to Python."""
    file = Path(getattr(sys.modules.get(module), "__file__", None) or "")
    installed = {"site-packages", "dist-packages"} & set(file.parts)
    standard = module.partition(".")[0] in sys.stdlib_module_names
    return file if file.is_file() and not (installed or standard) else None


def familiar(module: str) -> bool:
    """Trusts plain layers, and the user's own code where the program has imported it."""
    layers = f"{module}.".startswith(_LAYERS)
    return imported(module) and (layers or module == "__main__" or bool(_own_file(module)))


def trusting(modules: Sequence[str] | Trust) -> Trust:
    """Trust in a package covers its modules."""
    if callable(modules):
        return modules
    names = [modules] if isinstance(modules, str) else modules
    return lambda module: any(f"{module}.".startswith(f"{name}.") for name in names if name)


class Untrusted(InputError):
    def __init__(self, name: str) -> None:
        super().__init__(f"it names the class {name!r}, which is not one of eegtorch's")
        self.module = name.rpartition(".")[0]


def find(name: str) -> Any:
    """What a dotted name stands for. The working folder is searched after the installed ones."""
    module, _, attribute = name.rpartition(".")
    if module not in sys.modules and (here := os.getcwd()) not in sys.path:  # noqa: PTH109
        sys.path.append(here)
    try:
        return getattr(import_module(module), attribute)
    except (ImportError, AttributeError, ValueError, TypeError) as error:
        remedy = "Name it as module.Class, from an installed package or the working folder."
        if getattr(error, "name", None) == "braindecode":
            remedy = "In eegtorch's source folder, run: pip install '.[deep]'"
        raise InputError(f"{name} is not there: {error}. {remedy}") from error


def module_class(kind: Any) -> type[nn.Module]:
    """A subclass of ``nn.Module``, given as itself or by its dotted name."""
    found = find(kind) if isinstance(kind, str) else kind
    if not (isinstance(found, type) and issubclass(found, nn.Module)):
        raise InputError(f"{kind} is no subclass of torch.nn.Module.")
    return found


def construct(kind: str | type[nn.Module], arguments: dict[str, Any]) -> nn.Module:
    """Make a module of any class, and remember how."""
    module = module_class(kind)(**arguments)
    vars(module)[_MADE_FROM] = (kind, arguments)
    return module


def _name(kind: type) -> str:
    if Component.registry.get(kind.__name__) is kind:
        return kind.__name__
    if getattr(sys.modules.get(kind.__module__), kind.__name__, None) is not kind:
        remedy = "Define it at the top of its module."
        if kind.__module__ == nn.utils.parametrize.__name__:
            remedy = "For such layers, give NeuralNetwork the network's class and its arguments."
        raise InputError(f"A checkpoint cannot name {kind.__qualname__}. {remedy}")
    return sys.intern(f"{kind.__module__}.{kind.__name__}")


def describe(value: Any) -> Any:
    """The blueprint of a module, or of a list or dict that holds some."""
    if isinstance(value, Component):
        return {"class": _name(type(value)), "arguments": describe(value.arguments)}
    if isinstance(value, nn.Module):
        if made := vars(value).get(_MADE_FROM):
            name = made[0] if isinstance(made[0], str) else _name(made[0])
            return describe({"class": name, "arguments": made[1]})
        blank = vars(nn.Module())  # its constructor's arguments are unknown, so take what it holds
        held = {key: item for key, item in vars(value).items() if key not in blank or item}
        return {"class": _name(type(value)), "attributes": describe(held)}
    if isinstance(value, type) and issubclass(value, nn.Module):
        return {"class": _name(value)}
    if isinstance(value, dict):
        return {describe(key): describe(item) for key, item in value.items()}
    if type(value) in (list, tuple, set):
        return type(value)(map(describe, value))
    if type(value) is str:  # pickle shares strings by identity, and equal models want equal files
        return sys.intern(value)
    if type(value) in _PLAIN or isinstance(value, Tensor):
        return value
    raise InputError(f"A checkpoint holds modules and plain values, and {value!r} is neither.")


def outside_classes(blueprint: Any) -> Iterator[str]:
    if isinstance(blueprint, dict):
        if "." in str(name := blueprint.get("class")):
            yield str(name)
        blueprint = list(blueprint.values())
    for item in blueprint if isinstance(blueprint, list | tuple) else ():
        yield from outside_classes(item)


def source_digests(names: Iterable[str]) -> dict[str, str]:
    """Of the files that define these classes, where they are a user's own and may be edited."""
    modules = sorted({getattr(find(name), "__module__", "") for name in names})
    return {
        module: hashlib.sha256(file.read_bytes()).hexdigest()
        for module in modules
        if (file := _own_file(module)) and module.partition(".")[0] not in ("eegtorch", "__main__")
    }


def _component(name: str) -> type[Component]:
    for package in ("eegtorch.networks", "eegtorch.features"):
        for module in pkgutil.iter_modules(import_module(package).__path__):
            if name in Component.registry:
                return Component.registry[name]
            if not module.ispkg:
                import_module(f"{package}.{module.name}")
    if name not in Component.registry:
        raise Untrusted(name)
    return Component.registry[name]


def _build(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(map(_build, value))
    if not isinstance(value, dict):
        return value
    if "class" not in value:
        return {key: _build(item) for key, item in value.items()}
    name = str(value["class"])
    kind = module_class(name) if "." in name else _component(name)
    if "arguments" in value:
        return construct(name if "." in name else kind, _build(value["arguments"]))
    if "attributes" not in value:
        return kind
    if issubclass(kind, Component):  # whose constructor checks its arguments
        raise InputError(f"it gives no arguments for {name}")
    nn.Module.__init__(module := kind.__new__(kind))
    vars(module).update(_build(value["attributes"]))
    return module


def build(blueprint: Any, trusted: Trust) -> Any:
    """The module, before its ``state_dict`` is loaded. Nothing is imported unless all may be."""
    for name in outside_classes(blueprint):
        if not trusted(name.rpartition(".")[0]):
            raise Untrusted(name)
    return _build(blueprint)
