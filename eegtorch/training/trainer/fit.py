"""One model to fit, with all that belongs to it alone."""

import math
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import torch
from pytorch_lightning import Callback
from pytorch_lightning.loggers import Logger

from eegtorch.models.base import Classifier
from eegtorch.preparation.loading import WindowDataModule

MIN_DELTA = 1e-5  # by which the validation loss must fall to count as better


@dataclass(eq=False)
class Fit:
    """
    Args:
        epochs: The most that it may take.
        name: Its fold and member, for messages.
        folder: Where callbacks may write.
        checkpoint: The file from which it resumes, if it is to have one.
        failure: Why it has no usable result, once that is known.
    """

    model: Classifier
    data: WindowDataModule
    epochs: int
    seed: int = 0
    name: str = ""
    logger: Logger | None = None
    folder: Path = Path()
    checkpoint: Path | None = None
    callbacks: list[Callback] = field(default_factory=list)
    failure: str | None = None

    @property
    def validates(self) -> bool:
        return len(self.data.parts["validation"]) > 0

    @property
    def batches(self) -> int:
        """In one epoch."""
        examples = len(self.data.parts["train"])
        return math.ceil(examples / (self.data.batch_size or examples))

    def diverged(self, epoch: int) -> None:
        where = f" ({self.name})" * bool(self.name)
        self.failure = f"Training diverged in epoch {epoch}{where}."


def epoch_seed(seed: int, epoch: int, rank: int = 0) -> int:
    """Each epoch's random numbers follow from its number, so resuming needs no generator state."""
    return int(np.random.SeedSequence([seed, epoch, rank]).generate_state(1)[0])


def seed_generators(seed: int, device: torch.device) -> None:
    """Those of the CPU and this device. ``torch.manual_seed`` would reach every GPU."""
    torch.default_generator.manual_seed(seed)
    if device.type in ("cuda", "mps"):
        getattr(torch, device.type).manual_seed(seed)


@torch.no_grad()
def has_finite_weights(module: torch.nn.Module) -> bool:
    weights = [parameter.flatten() for parameter in module.parameters()]
    return not weights or math.isfinite(torch.cat(weights).square().sum())
