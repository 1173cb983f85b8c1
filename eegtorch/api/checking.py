"""Each feature set and each model on a device, against the CPU."""

import copy
import math
import platform
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from importlib.metadata import PackageNotFoundError, version

import numpy as np
import torch
from torch import Tensor, nn

from eegtorch.config.compose import resolve
from eegtorch.config.groups import options
from eegtorch.config.objects import build
from eegtorch.core.errors import describe
from eegtorch.data.simulated import simulate
from eegtorch.features.numerics.filters import torchaudio
from eegtorch.features.signal import SignalFeatures
from eegtorch.io.events import Event
from eegtorch.models.base import Classifier
from eegtorch.preparation.examples import Examples
from eegtorch.preparation.loading import WindowDataModule
from eegtorch.training.trainer.environment import lightning_environment
from eegtorch.training.trainer.fit import Fit
from eegtorch.training.trainer.runner import Runner
from eegtorch.training.trainer.settings import TrainerSettings

VALUES, GRADIENTS, PROBABILITIES = 1e-3, 2e-2, 1e-2  # the most that each may differ
_PACKAGES = ("torch", "torchaudio", "pytorch-lightning", "ptwt", "numpy", "numba", "hydra-core")
_SECONDS, _SFREQ, _EPOCHS, _SIDE_BY_SIDE = 4, 128.0, 3, 50

Outputs = list[Tensor]


@dataclass(frozen=True)
class Finding:
    name: str
    differences: tuple[float, ...] = ()
    seconds: tuple[float, ...] = ()  # on the CPU, and on the device
    fault: str = ""


def versions() -> dict[str, str]:
    found = {"Python": platform.python_version()}
    for name in _PACKAGES:
        try:
            found[name] = version(name)
        except PackageNotFoundError:
            found[name] = "absent"
    return found | {"CUDA of torch": torch.version.cuda or "none"}


def _windows(count: int) -> tuple[Tensor, Tensor]:
    rng, labels = np.random.default_rng(0), np.arange(count) % 2
    signals = [simulate(rng, _SECONDS, _SFREQ, 2, [Event(0, _SECONDS)] * label) for label in labels]
    return torch.tensor(np.stack(signals), dtype=torch.float32), torch.tensor(labels)


def _features(layer: nn.Module, x: Tensor, device: str) -> Outputs:
    x = x.to(device, copy=True).requires_grad_()
    values = copy.deepcopy(layer).to(device)(x)
    if values.requires_grad:
        (values / (values.detach().abs().amax((0, 1)) + 1e-20)).sum().backward()
    return [values.detach().cpu(), torch.zeros(x.shape) if x.grad is None else x.grad.cpu()]


def _feature_differences(cpu: Outputs, other: Outputs) -> tuple[float, ...]:
    """Of each feature's largest value, and of the gradient's length."""
    values = (other[0] - cpu[0]).abs() / (cpu[0].abs().amax((0, 1)) + 1e-20)
    return float(values.max()), float((other[1] - cpu[1]).norm() / (cpu[1].norm() + 1e-20))


def _fit(
    make: Callable[[], Classifier], x: Tensor, y: Tensor, count: int, compute: TrainerSettings
) -> Outputs:
    """``count`` fits, side by side where a run would have them so."""
    x = x if make().takes_signals else SignalFeatures()(x).flatten(1)
    data = WindowDataModule(dict.fromkeys(("train", "validation"), Examples.of(x, y)), 32)
    fits = [Fit(make(), data, _EPOCHS, seed) for seed in range(count)]
    with lightning_environment(compute.threads):
        models = [fit.model for group in Runner(compute).fit(fits) for fit in group]
    with torch.no_grad():
        return [torch.cat([m.to(compute.device)(x.to(compute.device)).cpu() for m in models])]


def _compare(
    name: str,
    runs: list[Callable[[], Outputs]],
    measure: Callable[[Outputs, Outputs], tuple[float, ...]],
    limits: tuple[float, ...],
) -> Finding:
    outputs, seconds = [], []
    try:
        for run in runs:
            began = time.perf_counter()
            outputs.append(run())
            seconds.append(time.perf_counter() - began)
    except Exception as error:  # the other checks still run
        return Finding(name, fault=describe(error).splitlines()[0])
    found = measure(*outputs)
    agree = all(math.isfinite(d) and d <= limit for d, limit in zip(found, limits, strict=True))
    return Finding(name, found, tuple(seconds), "" if agree else "MISMATCH")


def check_features(device: str) -> Iterator[Finding]:
    """Forward and backward, on simulated windows."""
    x, _ = _windows(8)
    for name in options("features"):
        layer = build(resolve([f"features={name}"])["features"])
        runs: list[Callable[[], Outputs]] = [
            partial(_features, layer, x, d) for d in ("cpu", device)
        ]
        yield _compare(name, runs, _feature_differences, (VALUES, GRADIENTS))


def check_models(compute: TrainerSettings) -> Iterator[Finding]:
    """The mean difference of the probabilities, after a few epochs from the same start."""
    x, y = _windows(64)

    def difference(cpu: Outputs, other: Outputs) -> tuple[float, ...]:
        return (float((cpu[0] - other[0]).abs().mean()),)

    for name, count in [*((name, 1) for name in options("model")), ("mlp", _SIDE_BY_SIDE)]:
        make = partial(build, resolve([f"model={name}"])["model"])
        runs: list[Callable[[], Outputs]] = [
            partial(_fit, make, x, y, count, c) for c in (TrainerSettings("cpu"), compute)
        ]
        yield _compare(
            name + f", {count} side by side" * (count > 1), runs, difference, (PROBABILITIES,)
        )


def check_torchaudio() -> Finding:
    """Resampling and filtering need it, and a build for another torch does not import."""
    try:
        torchaudio()
    except Exception as error:
        return Finding("torchaudio", fault=describe(error))
    return Finding("torchaudio")
