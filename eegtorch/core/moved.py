"""The former names of classes, by which pickles from the release 65516f3 ask for them."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

_MOVED = {
    "data.augment": {"Augmentation": "preparation.augment.Augmentation"},
    "features.filterbank": {
        name: f"features.numerics.filterbank.{name}" for name in ("FilterBank", "LatticeFilterBank")
    },
    "training.cutting": {"Cutting": "preparation.windows.WindowSpec"},
    "training.survey": {"Preprocessing": "preparation.preprocessing.Preprocessing"},
}


class _FormerModule(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if not (home := _MOVED[self.__name__.removeprefix("eegtorch.")].get(name)):
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        module, _, name = home.rpartition(".")
        return getattr(import_module(f"eegtorch.{module}"), name)


def register_former_modules() -> None:
    for name in _MOVED:
        sys.modules.setdefault(f"eegtorch.{name}", _FormerModule(f"eegtorch.{name}"))
