"""Where and how fitting runs: the ``trainer`` group."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

from eegtorch.core.devices import Device, Request, choose
from eegtorch.core.errors import InputError
from eegtorch.core.settings import Count, Natural, NonNegative, Settings

_SYNONYMS: dict[Any, Any] = {"32": 32, "32-true": 32, 16: "16-mixed", "bf16": "bf16-mixed"}


@dataclass(frozen=True)
class TrainerSettings(Settings):
    """
    Args:
        first_gpu: The one to take, or the first of several.
        arguments: Any others of Lightning's ``Trainer``.
    """

    accelerator: Request = "auto"
    devices: Count = 1
    strategy: Literal["single", "auto", "ddp"] = "single"
    precision: Literal[32, "bf16-mixed", "16-mixed"] = 32
    threads: Count = 1
    checkpoint_seconds: NonNegative = 1.0
    max_epochs: Count | None = None
    first_gpu: Natural = 0
    arguments: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if isinstance(self.precision, int | str):
            object.__setattr__(self, "precision", _SYNONYMS.get(self.precision, self.precision))
        super().__post_init__()
        if self.devices > 1 and self.strategy != "ddp":
            raise InputError(f"trainer.devices={self.devices} needs trainer=ddp.")

    @cached_property
    def chosen(self) -> Device:
        remedy = "trainer.accelerator=cpu asks for the CPU."
        device = choose(self.accelerator, self.devices, self.first_gpu, remedy)
        if self.precision == "16-mixed" and device.kind == "cpu":
            raise InputError("trainer.precision=16-mixed needs a GPU. On a CPU, use bf16-mixed.")
        if self.precision == "bf16-mixed" and not device.has_bfloat16:
            raise InputError(f"{device} has no bfloat16. Use trainer.precision=16-mixed or 32.")
        if self.strategy == "ddp" and device.kind == "mps":
            raise InputError("trainer=ddp does not run on mps. Add trainer.accelerator=cpu.")
        return device

    @property
    def device(self) -> str:
        """As torch takes it."""
        return self.chosen.name
