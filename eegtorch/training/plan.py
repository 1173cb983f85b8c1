"""Everything that a run needs, checked before any data is read."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import torch

from eegtorch.core.errors import InputError, warn
from eegtorch.core.settings import Count, Natural, NonNegative, Positive, Settings
from eegtorch.data.augment import Augmentation
from eegtorch.data.corpus import Corpus
from eegtorch.data.splits import Sampling, Split
from eegtorch.data.windows import Windowing
from eegtorch.evaluation.detection import Detection
from eegtorch.features.extractor import Extractor
from eegtorch.features.preprocessing import Montage
from eegtorch.features.scaling import Scaling
from eegtorch.io.recording import Rate
from eegtorch.models.base import Classifier
from eegtorch.training.ensembles import Average


@dataclass(frozen=True)
class Preprocessing(Settings):
    """``Preprocessor``'s settings. The corpus decides a rate or channels of None."""

    sfreq: Rate | None = None
    channels: Sequence[str] | None = None
    montage: Montage | None = None
    highpass: Positive | None = None
    lowpass: Positive | None = None
    notch: Sequence[Positive] | None = ()


@dataclass(frozen=True)
class Compute(Settings):
    """Where and how fitting runs: the ``trainer`` group."""

    accelerator: Literal["auto", "cpu", "gpu"] = "auto"
    devices: Count = 1
    strategy: Literal["single", "ddp"] = "single"
    precision: Literal[32, "bf16-mixed", "16-mixed"] = 32
    threads: Count = 1
    checkpoint_seconds: NonNegative = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.device == "cuda" and (found := torch.cuda.device_count()) < self.devices:
            raise InputError(
                f"The trainer asks for {self.devices} CUDA GPU(s), and torch finds {found}. "
                "Add trainer.accelerator=cpu, or lower trainer.devices."
            )
        if self.devices > 1 and self.strategy == "single":
            raise InputError(f"trainer.devices={self.devices} needs trainer=ddp.")
        if self.precision == "16-mixed" and self.device == "cpu":
            raise InputError("trainer.precision=16-mixed needs a GPU. On a CPU, use bf16-mixed.")

    @property
    def device(self) -> str:
        found = self.accelerator == "auto" and torch.cuda.is_available()
        return "cuda" if found or self.accelerator == "gpu" else "cpu"


@dataclass(frozen=True)
class Options(Settings):
    seed: Natural = 0
    calibrate: bool = False
    refit: bool = False
    test: bool = True
    overwrite: bool = False

    @property
    def refits(self) -> bool:
        """A run without a test is there for its validation scores, which refitting would spoil."""
        return self.refit and self.test


@dataclass(frozen=True)
class Plan:
    load: Callable[[], Corpus]
    windowing: Windowing
    preprocessing: Preprocessing
    augmentation: Augmentation
    extractor: Extractor
    split: Split
    sampling: Sampling
    scaling: Scaling
    make_model: Callable[[], Classifier]
    ensemble: Average
    detection: Detection
    compute: Compute
    options: Options

    def __post_init__(self) -> None:
        model = self.make_model()
        name = type(model).__name__
        if self.extractor.learnable and not model.takes_gradients:
            raise InputError(
                f"{name} passes no gradient to the features, so it cannot learn their filters. "
                "Use model=mlp, moe_grad, glvq or rbf_grad, or set features.learnable=false."
            )
        if self.compute.strategy == "ddp" and not model.distributable:
            raise InputError(
                f"{name} fits all examples at once, so it cannot be distributed. Use trainer=cpu "
                "or trainer=gpu, and spread seeds or folds with -m and cluster=local or slurm."
            )
        if self.compute.precision != 32 and not model.distributable:
            warn(f"{name} compares small differences of its loss, so it fits in 32 bits.")
