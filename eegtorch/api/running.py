"""The train command as a function."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from eegtorch.config.compose import compose, identify, prepare
from eegtorch.core.blueprint import imported
from eegtorch.core.errors import InputError
from eegtorch.inference.checkpoint import load
from eegtorch.inference.pipeline import Pipeline
from eegtorch.sweeps import launch
from eegtorch.training.runs import RunFolder, key_of


@dataclass(frozen=True)
class Run:
    """What ``eegtorch.train`` returns.

    Attributes:
        folder: The run's folder, with its checkpoint, predictions and report.
        metrics: The content of ``metrics.json``, or None while other jobs still owe their folds.
    """

    folder: Path
    metrics: Any = field(repr=False)

    @cached_property
    def model(self) -> Pipeline:
        """The trained model, as ``eegtorch.load`` gives it. Of several folds, load ``fold_<k>``."""
        return load(self.folder, imported)


def train(*overrides: str) -> Run:
    """Train and evaluate one configuration, as the command ``eegtorch train`` does.

    A finished run is returned as it is, and an unfinished one is resumed.

    Args:
        overrides: The command's arguments, such as 'model=moe', 'data=bonn_AE' or 'seed=1'.

    Returns:
        A ``Run``, with its ``folder``, ``metrics`` and ``model``.

    Example:
        >>> import eegtorch
        >>> run = eegtorch.train("model=lvq", "data=simulated", "model.epochs=5")
        >>> run.metrics["window"]["accuracy"] > 0.8
        True
        >>> run.model.classes
        ['background', 'seizure']
        >>> (run.folder / "report.html").exists()
        True
    """
    for override in overrides:
        if not isinstance(override, str):
            raise InputError(f"Give each override as text, such as 'seed=1'; got {override!r}.")
        if override.startswith("-") or key_of(override) in ("cluster", "study"):
            raise InputError(f"{override} is for sweeps. Call train in a loop, or use the command.")
    config = compose(prepare(overrides))
    folder = RunFolder(Path(config.hydra.run.dir))
    return Run(folder.path.absolute(), launch.train(identify(config, config.hydra), folder))
