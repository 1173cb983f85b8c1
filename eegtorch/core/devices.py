"""Choosing the device, and saying why."""

import functools
import os
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import torch

from eegtorch.core.errors import InputError, warn

Request = Literal["auto", "cpu", "gpu", "cuda", "mps"]
_GRANTS = ("SLURM_JOB_GPUS", "SLURM_STEP_GPUS", "SLURM_GPUS_ON_NODE", "NVIDIA_VISIBLE_DEVICES")
_DRIVER = Path("/proc/driver/nvidia/version")


@dataclass(frozen=True)
class Device:
    kind: str  # cpu, cuda or mps
    reason: str
    indices: tuple[int, ...] = ()  # of the CUDA GPUs

    @property
    def name(self) -> str:
        """As torch takes it. With several GPUs, the first."""
        return f"cuda:{self.indices[0]}" if self.indices else self.kind

    @property
    def has_bfloat16(self) -> bool:
        if self.kind == "mps":
            return torch.backends.mps.is_macos_or_newer(14, 0)
        if not self.indices:
            return True
        with torch.cuda.device(self.indices[0]):
            return torch.cuda.is_bf16_supported(including_emulation=False)

    def __str__(self) -> str:
        names = ", ".join(f"cuda:{index}" for index in self.indices) or self.kind
        return f"{names} ({self.reason})"


def _gpu_given() -> str | None:
    """What shows that this process has an NVIDIA GPU, whether or not torch can use it."""
    none = ("", "-1", "none", "void", "NoDevFiles")
    if (visible := os.environ.get("CUDA_VISIBLE_DEVICES")) is not None:
        return None if visible in none else f"CUDA_VISIBLE_DEVICES={visible}"
    for name in _GRANTS:  # 0 is a GPU's number, but no count
        if (value := os.environ.get(name, "")) not in (*none, "0" * name.endswith("NODE")):
            return f"{name}={value}"
    return "the machine has NVIDIA's driver" if _DRIVER.exists() else None


def _try_kernel(index: int) -> None:
    torch.ones(1, device=f"cuda:{index}").add(1).item()


@functools.cache
def _no_cuda() -> str | None:
    """Why torch finds no GPU. It gives the cause as a warning, the first time only."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        if torch.cuda.is_available():
            return None
    if not (torch.version.cuda or torch.version.hip):
        return f"torch {torch.__version__} is built without CUDA"
    causes = [str(warning.message).split(". ")[0] for warning in caught]
    return "torch finds no CUDA GPU" + "".join(f": {cause}" for cause in causes[:1])


def _fault(index: int) -> str | None:
    """``is_available`` is true also for a GPU that this torch has no kernels for, so try one."""
    try:
        with warnings.catch_warnings(action="ignore"):
            _try_kernel(index)
    except RuntimeError as error:
        cause = str(error).splitlines()[0]
        if "kernel image" not in cause:
            return f"cuda:{index} fails with '{cause}'"
        major, minor = torch.cuda.get_device_capability(index)
        return (
            f"torch {torch.__version__} has no kernels for {torch.cuda.get_device_name(index)} "
            f"(sm_{major}{minor}); install a build that has"
        )
    return None


def gpu_count() -> int:
    return 0 if _no_cuda() else torch.cuda.device_count()


def _cuda(count: int, first: int) -> Device | str:
    """``count`` GPUs that work, from the ``first`` on, or why there are not as many."""
    if cause := _no_cuda():
        return cause
    usable: list[int] = []
    visible, faults = gpu_count(), []
    for index in ((first + step) % visible for step in range(visible)):
        if fault := _fault(index):
            faults.append(fault)
        elif len(usable := [*usable, index]) == count:
            for fault in faults:
                warn(f"Passed over a GPU: {fault}.")
            return Device("cuda", torch.cuda.get_device_name(usable[0]), tuple(usable))
    return faults[0] if faults else f"torch finds {visible}"


def choose(request: Request, count: int = 1, first: int = 0, remedy: str = "") -> Device:
    """A device that was asked for by name is an error if it does not work. 'auto' falls back.

    Args:
        count: How many GPUs, or processes on the CPU.
        first: The GPU to try first, so that jobs spread out.
        remedy: How to ask for the CPU, for the messages.
    """
    if request == "cpu":
        return Device("cpu", "as asked")
    cuda = "" if request == "mps" else _cuda(count, first)
    if isinstance(cuda, Device):
        return cuda
    if request != "cuda" and count == 1 and torch.backends.mps.is_available():
        return Device("mps", "Apple's GPU")
    if request == "mps":
        cause = "it is one device" if count > 1 else "torch finds none, as it needs a recent Mac"
        raise InputError(f"Cannot use mps: {cause}. {remedy}")
    if request != "auto" or 0 < gpu_count() < count:
        raise InputError(f"Cannot use {count} CUDA GPU(s): {cuda}. {remedy}")
    if given := "torch sees it" if gpu_count() else _gpu_given():
        warn(f"There is a GPU ({given}), but the CPU runs, since {cuda}. {remedy}")
    return Device("cpu", cuda)
