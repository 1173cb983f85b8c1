"""Seizure detection in EEG with differentiable wavelet features.

The names in ``__all__`` are the public interface. They load on first use, so that reading a file
does not import torch, and prediction does not import Lightning.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from eegtorch.core.errors import InputError, InputWarning

if TYPE_CHECKING:
    from eegtorch.features.wavelets import WaveletFeatures
    from eegtorch.inference.api import Stream, predict
    from eegtorch.inference.checkpoint import load
    from eegtorch.io.reader import read

__version__ = "0.1.0"
__all__ = ["InputError", "InputWarning", "Stream", "WaveletFeatures", "load", "predict", "read"]

_HOMES = {
    "Stream": "eegtorch.inference.api",
    "WaveletFeatures": "eegtorch.features.wavelets",
    "load": "eegtorch.inference.checkpoint",
    "predict": "eegtorch.inference.api",
    "read": "eegtorch.io.reader",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'eegtorch' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
