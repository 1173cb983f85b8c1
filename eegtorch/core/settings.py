"""Checks settings against their type annotations, so that a bad one fails at construction."""

import functools
import inspect
import math
import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import NoneType, UnionType
from typing import (
    Annotated,
    Any,
    Literal,
    ParamSpec,
    TypeVar,
    Union,
    get_args,
    get_origin,
    get_type_hints,
)

from eegtorch.core.errors import InputError

P = ParamSpec("P")
T = TypeVar("T")


@dataclass(frozen=True)
class Range:
    text: str
    holds: Callable[[float], bool]

    def __repr__(self) -> str:
        """What ``help`` shows in a signature."""
        return repr(self.text)


Count = Annotated[int, Range("a whole number of at least 1", lambda v: v >= 1)]
Natural = Annotated[int, Range("a whole number of at least 0", lambda v: v >= 0)]
Positive = Annotated[float, Range("a number above 0", lambda v: v > 0)]
NonNegative = Annotated[float, Range("a number of at least 0", lambda v: v >= 0)]
Share = Annotated[float, Range("a number from 0 up to, but below, 1", lambda v: 0 <= v < 1)]
Probability = Annotated[float, Range("a number from 0 to 1", lambda v: 0 <= v <= 1)]


def between(low: int, high: int) -> Range:
    return Range(f"a whole number from {low} to {high}", lambda v: low <= v <= high)


_WORDS = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text",
    NoneType: "null",
}


def _wanted(hint: Any) -> str:
    origin, args = get_origin(hint), get_args(hint)
    if origin is Annotated:
        return args[1].text
    if origin is Literal:
        return "one of " + ", ".join(map(str, args))
    if origin in (Union, UnionType):
        return ", or ".join(map(_wanted, args))
    if origin is Sequence:
        return f"a list, each item {_wanted(args[0])}"
    return _WORDS.get(hint) or f"a {hint.__name__}"


def _conform(value: Any, hint: Any) -> Any:
    """The value as a plain instance of the hint, or TypeError. One item stands for a list of it."""
    origin, args = get_origin(hint), get_args(hint)
    if origin is Annotated:
        if args[1].holds(value := _conform(value, args[0])):
            return value
    elif origin is Literal:
        if value in args:
            return value
    elif origin in (Union, UnionType):
        for option in sorted(args, key=lambda option: option is not NoneType):
            try:
                return _conform(value, option)
            except TypeError:
                continue
    elif origin is Sequence:
        many = isinstance(value, Sequence) and not isinstance(value, str)
        return [_conform(item, args[0]) for item in (value if many else [value])]
    elif hint in (int, float):
        kind = numbers.Integral if hint is int else numbers.Real
        if isinstance(value, kind) and not isinstance(value, bool) and math.isfinite(value):
            return hint(value)
    elif hint is str and type(value) in (int, float):  # YAML reads a folder named 2024 as a number
        return str(value)
    elif hint is Any or isinstance(value, origin or hint):
        return value
    raise TypeError


def _check(owner: str, name: str, value: Any, hint: Any) -> Any:
    try:
        return _conform(value, hint)
    except TypeError:
        got = f"a {type(value).__name__}" if "\n" in repr(value) else repr(value)
        raise InputError(f"{owner}: {name} must be {_wanted(hint)}; got {got}.") from None


@functools.lru_cache(maxsize=512)
def _hints(function: Any) -> dict[str, Any]:
    return get_type_hints(function, include_extras=True)


_signature = functools.lru_cache(maxsize=512)(inspect.signature)


def check_call(function: Callable[..., Any], args: Any, kwargs: Any) -> inspect.BoundArguments:
    """Bind a call's arguments, defaults included, and check each against its annotation."""
    owner = function.__qualname__.removesuffix(".__init__")
    try:
        call = _signature(function).bind(*args, **kwargs)
    except TypeError as error:
        raise InputError(f"{owner} {error}.") from None
    call.apply_defaults()
    hints = _hints(function)
    for name in call.arguments.keys() & hints.keys():
        call.arguments[name] = _check(owner, name, call.arguments[name], hints[name])
    return call


def checked(function: Callable[P, T]) -> Callable[P, T]:
    """Decorate a function or ``__init__`` so that every call is checked."""

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> T:
        call = check_call(function, args, kwargs)
        return function(*call.args, **call.kwargs)

    return wrapper


@dataclass(frozen=True)
class Settings:
    """Base of the dataclasses whose fields are checked."""

    def __post_init__(self) -> None:
        kind: Any = type(self)
        for name, hint in _hints(kind).items():
            value = _check(kind.__name__, name, getattr(self, name), hint)
            object.__setattr__(self, name, value)
