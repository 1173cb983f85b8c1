"""Where and how fitting runs: the ``trainer`` group."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import torch

from eegtorch.core.errors import InputError
from eegtorch.core.settings import Count, NonNegative, Settings

_PRECISIONS = {"32": 32, "32-true": 32, 16: "16-mixed", "bf16": "bf16-mixed"}


@dataclass(frozen=True)
class Compute(Settings):
    """``arguments`` are any others of Lightning's ``Trainer``."""

    accelerator: Literal["auto", "cpu", "gpu"] = "auto"
    devices: Count = 1
    strategy: Literal["single", "auto", "ddp"] = "single"
    precision: Literal[32, "bf16-mixed", "16-mixed"] = 32
    threads: Count = 1
    checkpoint_seconds: NonNegative = 1.0
    max_epochs: Count | None = None
    arguments: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "precision", _PRECISIONS.get(self.precision, self.precision))
        super().__post_init__()
        if self.device == "cuda" and (found := torch.cuda.device_count()) < self.devices:
            raise InputError(
                f"The trainer asks for {self.devices} CUDA GPU(s), and torch finds {found}. "
                "Add trainer.accelerator=cpu, or lower trainer.devices."
            )
        if self.devices > 1 and self.strategy != "ddp":
            raise InputError(f"trainer.devices={self.devices} needs trainer=ddp.")
        if self.precision == "16-mixed" and self.device == "cpu":
            raise InputError("trainer.precision=16-mixed needs a GPU. On a CPU, use bf16-mixed.")

    @property
    def device(self) -> str:
        found = self.accelerator == "auto" and torch.cuda.is_available()
        return "cuda" if found or self.accelerator == "gpu" else "cpu"
