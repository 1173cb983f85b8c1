"""Seizure detection in EEG with differentiable wavelet features.

The names in ``__all__`` are the public interface. They load on first use, so that reading a file
does not import torch, and prediction does not import Lightning.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from eegtorch.core.errors import InputError, InputWarning
from eegtorch.core.moved import register_former_modules

if TYPE_CHECKING:
    from eegtorch import models
    from eegtorch.api.datamodule import DataModule
    from eegtorch.api.estimators import EEGClassifier, FeatureTransformer
    from eegtorch.api.running import train
    from eegtorch.api.saving import save
    from eegtorch.features.base import Features, Joined
    from eegtorch.features.scattering import Scattering, StationaryFeatures
    from eegtorch.features.signal import Entropies, SignalFeatures
    from eegtorch.features.spectra import Burg, Music, Periodogram, Reflections
    from eegtorch.features.wavelets import WaveletFeatures
    from eegtorch.inference.api import Stream, predict
    from eegtorch.inference.checkpoint import load
    from eegtorch.io.reader import read

__version__ = "0.1.0"
__all__ = [
    "Burg",
    "DataModule",
    "EEGClassifier",
    "Entropies",
    "FeatureTransformer",
    "Features",
    "InputError",
    "InputWarning",
    "Joined",
    "Music",
    "Periodogram",
    "Reflections",
    "Scattering",
    "SignalFeatures",
    "StationaryFeatures",
    "Stream",
    "WaveletFeatures",
    "load",
    "models",
    "predict",
    "read",
    "save",
    "train",
]

_HOMES = {
    "api.datamodule": ("DataModule",),
    "api.estimators": ("EEGClassifier", "FeatureTransformer"),
    "api.running": ("train",),
    "api.saving": ("save",),
    "features.base": ("Features", "Joined"),
    "features.scattering": ("Scattering", "StationaryFeatures"),
    "features.signal": ("Entropies", "SignalFeatures"),
    "features.spectra": ("Burg", "Music", "Periodogram", "Reflections"),
    "features.wavelets": ("WaveletFeatures",),
    "inference.api": ("Stream", "predict"),
    "inference.checkpoint": ("load",),
    "io.reader": ("read",),
}

register_former_modules()


def __getattr__(name: str) -> Any:
    if name == "models":
        return import_module("eegtorch.models")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"eegtorch.{home}"), name)
    raise AttributeError(f"module 'eegtorch' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
