"""Checkpoints for a model whose layers take their shape from the data."""

import functools
import inspect
import numbers
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from contextvars import ContextVar
from typing import Any, Self

import torch
from pytorch_lightning import LightningModule
from torch import nn

from eegtorch.core.blueprint import Untrusted, build, describe, familiar, imported, trusting
from eegtorch.core.docstrings import with_inherited_args
from eegtorch.core.errors import InputError
from eegtorch.core.settings import check_call

_TRUSTED: ContextVar[Sequence[str]] = ContextVar("trusted", default=())


def _plain(value: Any) -> Any:
    """The value in types that ``weights_only`` loads, or TypeError."""
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, numbers.Real):
        return int(value) if isinstance(value, numbers.Integral) else float(value)
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, Sequence):
        return [_plain(item) for item in value]
    raise TypeError


def _shapes(state: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    own = ((key, value) for key, value in state.items() if key.startswith(prefix))
    return {key.removeprefix(prefix): getattr(value, "shape", None) for key, value in own}


def _with_inherited(init: Callable[..., None], parent: Callable[..., None]) -> inspect.Signature:
    """A constructor's signature, with the parent's optional arguments in place of ``**kwargs``."""
    signature = inspect.signature(init)
    *own, last = signature.parameters.values()
    if last.kind is not last.VAR_KEYWORD:
        return signature
    inherited = (
        parameter.replace(kind=parameter.KEYWORD_ONLY)
        for name, parameter in inspect.signature(parent).parameters.items()
        if name not in signature.parameters and parameter.default is not parameter.empty
    )
    return signature.replace(parameters=[*own, *inherited])


class Stored(LightningModule):
    """Lightning's checkpoints of it hold only tensors and plain values, and need no arguments.

    The constructor's arguments are checked, and the plain ones become its ``hparams``. The modules
    in ``parts`` are stored as blueprints.
    """

    parts = ("features", "scaler", "network")

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if (init := cls.__dict__.get("__init__")) is None:
            return

        @functools.wraps(init)
        def remembering(self: Stored, *args: Any, **kwargs: Any) -> None:
            call = check_call(init, (self, *args), kwargs)
            init(*call.args, **call.kwargs)
            if type(self).__init__ is remembering:
                named = list(call.arguments.items())[1 : len(call.args)]
                plain = {}
                for name, value in [*named, *call.kwargs.items()]:
                    with suppress(TypeError):
                        plain[name] = _plain(value)
                self.save_hyperparameters(plain)

        if cls.__module__.startswith("eegtorch."):
            vars(remembering)["__signature__"] = _with_inherited(init, super(cls, cls).__init__)
            cls.__doc__ = with_inherited_args(cls, list(inspect.signature(remembering).parameters))
        cls.__init__ = remembering  # type: ignore[method-assign, assignment]

    @classmethod
    def load_from_checkpoint(cls, *args: Any, trust: Sequence[str] = (), **kwargs: Any) -> Self:
        """Lightning's, which needs no argument but the path.

        Args:
            trust: Installed packages whose modules the checkpoint may build. It needs none for the
                layers of torch and braindecode, nor for a file of your own that is imported.
        """
        token = _TRUSTED.set(trust)
        try:
            return super().load_from_checkpoint(*args, **kwargs)
        finally:
            _TRUSTED.reset(token)

    def get_extra_state(self) -> dict[str, Any]:
        blueprints: dict[str, Any] = {}
        for name in self.parts:
            if (part := getattr(self, name, None)) is not None:
                try:
                    blueprints[name] = describe(part)
                except InputError as error:  # only an obstacle to loading with no arguments
                    blueprints[name] = str(error)
        return {"blueprints": blueprints}

    def set_extra_state(self, state: dict[str, Any]) -> None:
        """The blueprints were used before the tensors were loaded."""

    def _load_from_state_dict(self, state: Any, prefix: str, *more: Any) -> None:
        extra = state.get(f"{prefix}_extra_state", {})
        # In the order of a fit, since an optimiser's state knows each parameter by its position.
        for name in (name for name in self.parts if name in extra.get("blueprints", ())):
            part, saved = getattr(self, name, None), _shapes(state, f"{prefix}{name}.")
            # Features that the caller gave are never replaced. A network may have grown since.
            if part is None or (name != "features" and _shapes(part.state_dict()) != saved):
                setattr(self, name, self._rebuild(name, extra))
        for name in _shapes(state, prefix).keys() - {"_extra_state"}:
            if "." not in name and not hasattr(self, name):
                self.register_buffer(
                    name, torch.empty_like(state[prefix + name], device=self.device)
                )
        super()._load_from_state_dict(state, prefix, *more)

    def _rebuild(self, name: str, state: dict[str, Any]) -> nn.Module:
        blueprint, again = state["blueprints"][name], f"pass {name}= to load_from_checkpoint"
        if isinstance(blueprint, str):
            raise InputError(f"The checkpoint lacks the model's {name}, so {again}. {blueprint}")
        try:
            with torch.random.fork_rng(devices=[]):
                named = trusting(_TRUSTED.get())
                part = build(blueprint, lambda module: familiar(module) or named(module))
        except Untrusted as error:
            module = error.module
            remedy = f"add trust=[{module!r}]" if imported(module) else f"import {module} first"
            raise InputError(
                f"The checkpoint was not loaded: {error}. If you trust that code, {remedy}, or "
                f"{again}."
            ) from None
        return part.to(self.device).train(self.training)
