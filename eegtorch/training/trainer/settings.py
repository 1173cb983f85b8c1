"""Where and how fitting runs: the ``trainer`` group."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

from joblib import cpu_count

from eegtorch.core.devices import Device, Request, choose
from eegtorch.core.errors import InputError
from eegtorch.core.settings import Count, Natural, NonNegative, Settings
from eegtorch.training.trainer.nodes import Nodes, Ranks, connect, launched

_SYNONYMS: dict[Any, Any] = {"32": 32, "32-true": 32, 16: "16-mixed", "bf16": "bf16-mixed"}


@dataclass(frozen=True)
class TrainerSettings(Settings):
    """
    Args:
        first_gpu: The one to take, or the first of several.
        num_workers: The processes that read batches ahead. None is up to 4 for a GPU that trains
            from the store, and else none.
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
    num_nodes: Count = 1
    num_workers: Natural | None = None
    arguments: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if isinstance(self.precision, int | str):
            object.__setattr__(self, "precision", _SYNONYMS.get(self.precision, self.precision))
        super().__post_init__()
        for name in ("devices", "num_nodes"):
            if getattr(self, name) > 1 and self.strategy != "ddp":
                raise InputError(f"trainer.{name}={getattr(self, name)} needs trainer=ddp.")

    def workers(self, streams: bool) -> int:
        if self.num_workers is not None:
            return self.num_workers
        spare = cpu_count() // self.devices - self.threads
        return min(max(spare, 0), 4) if streams and self.chosen.kind != "cpu" else 0

    @cached_property
    def ranks(self) -> Ranks | None:
        """Where a launcher has started this process as one of several."""
        return launched(self.num_nodes, self.devices) if self.strategy == "ddp" else None

    @property
    def local_devices(self) -> int:
        """On this machine. A launcher's processes have one each."""
        return self.ranks.world // self.num_nodes if self.ranks else self.devices

    @property
    def nodes(self) -> Nodes | None:
        return (
            connect(self.ranks, self.num_nodes, self.chosen.kind != "cpu") if self.ranks else None
        )

    @cached_property
    def chosen(self) -> Device:
        remedy = "trainer.accelerator=cpu asks for the CPU."
        device = choose(self.accelerator, self.local_devices, self.first_gpu, remedy)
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
