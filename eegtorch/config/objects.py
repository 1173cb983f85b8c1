"""From the nodes of a resolved config to objects."""

import inspect
from collections.abc import Callable
from dataclasses import fields
from typing import Any

from eegtorch.core.blueprint import find
from eegtorch.core.errors import InputError


def call(function: Callable[..., Any], arguments: dict[str, Any]) -> Any:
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
    return call(find(arguments.pop("_target_")), arguments) if "_target_" in node else arguments


def take(kind: Any, node: dict[str, Any], **more: Any) -> Any:
    """Build a dataclass from the keys of its fields, and remove those from the node."""
    names = [field.name for field in fields(kind) if field.name in node and field.name not in more]
    return kind(**{name: node.pop(name) for name in names}, **more)
