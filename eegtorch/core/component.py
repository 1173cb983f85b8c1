"""Modules that a checkpoint can rebuild from a class name and plain arguments."""

import functools
from typing import Any, ClassVar, Self
from weakref import WeakSet

from torch import nn

from eegtorch.core.settings import check_call

_REMEMBERING: WeakSet[Any] = WeakSet()  # the constructors that are wrapped already


class Component(nn.Module):
    """An ``nn.Module`` whose constructor's arguments are checked and remembered.

    Class names, argument names and ``state_dict`` keys are part of the checkpoint format: do not
    rename them, and give any new argument a default that keeps the old behaviour.
    """

    registry: ClassVar[dict[str, type["Component"]]] = {}
    arguments: dict[str, Any] = {}  # noqa: RUF012 (of a class with no constructor)

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if cls.__module__.startswith("eegtorch."):
            Component.registry[cls.__name__] = cls
        if (init := cls.__init__) is nn.Module.__init__ or init in _REMEMBERING:
            return

        @functools.wraps(init)
        def remembering(self: Component, *args: Any, **kwargs: Any) -> None:
            call = check_call(init, (self, *args), kwargs)
            init(*call.args, **call.kwargs)
            self.arguments = dict(list(call.arguments.items())[1 : len(call.args)]) | call.kwargs

        _REMEMBERING.add(remembering)
        cls.__init__ = remembering  # type: ignore[assignment, method-assign]

    def rebuilt(self, **changes: Any) -> Self:
        """A new one, with some arguments changed."""
        return type(self)(**self.arguments | changes)

    def export_obstacle(self) -> str | None:
        """What in this module ONNX cannot express, if anything."""
        return None
