"""Lightning's loggers for the fits and the results of a run."""

import inspect
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from pytorch_lightning.loggers import CSVLogger, Logger, TensorBoardLogger, WandbLogger
from pytorch_lightning.utilities import rank_zero_only
from tensorboard.compat.proto.event_pb2 import Event
from tensorboard.compat.proto.summary_pb2 import Summary

from eegtorch.core.errors import InputError
from eegtorch.core.plots import PlotData, Text
from eegtorch.models.logged import CURVES

_LOGGED = {curve: name for name, curve in CURVES.items()}


class TensorBoard(TensorBoardLogger):
    """Lightning's, with the epoch as the step, and with curves grouped as ``loss/validation``.

    Args:
        part: What this writer's files end in. Those of an earlier try are replaced.
    """

    def __init__(self, save_dir: Path, part: str, prefix: str = "", flush_secs: int = 5) -> None:
        writer: dict[str, Any] = {"filename_suffix": f".{part}", "flush_secs": flush_secs}
        writer["max_queue"] = 1000
        super().__init__(save_dir, "", "", default_hp_metric=False, prefix=prefix, **writer)
        self.earlier = sorted(Path(save_dir).glob(f"events.out.tfevents*.{part}"))

    def _tag(self, name: str) -> str:
        return f"{self._prefix}/{CURVES.get(name, name)}".removeprefix("/")

    @rank_zero_only
    def log_metrics(self, metrics: Mapping[str, float], step: int | None = None) -> None:
        """As one event, since each costs the writer as much as a small training step."""
        values = dict(metrics)
        epoch = values.pop("epoch", step)
        points = [Summary.Value(tag=self._tag(k), simple_value=float(v)) for k, v in values.items()]
        self.experiment.file_writer.add_summary(Summary(value=points), epoch and int(epoch))

    def save(self) -> None:
        """The writer flushes by the clock. Waiting for it each epoch would slow small fits."""

    def take_over(self, epochs: int = 0, curves: Iterable[str] = ()) -> None:
        """Keep what an earlier try logged in its first epochs, other than these curves."""
        from tensorboard.backend.event_processing.event_file_loader import RawEventFileLoader

        known = set(map(self._tag, curves))
        for path in self.earlier:
            records = RawEventFileLoader(str(path)).Load() if epochs else ()
            for event in map(Event.FromString, records):
                others = [value for value in event.summary.value if value.tag not in known]
                if others and event.step < epochs:
                    self.experiment.file_writer.add_summary(Summary(value=others), event.step)
            path.unlink(missing_ok=True)
        self.earlier = []

    def show(self, plot: PlotData, png: bytes | None, step: int = 0) -> None:
        if isinstance(plot, Text):
            self.experiment.add_text(plot.title, f"```\n{plot.body}\n```", step)
        elif png:  # add_image would decode and encode it again
            size = {"width": int.from_bytes(png[16:20]), "height": int.from_bytes(png[20:24])}
            image = Summary.Image(colorspace=3, encoded_image_string=png, **size)
            value = Summary.Value(tag=f"figures/{plot.title}", image=image)
            self.experiment.file_writer.add_summary(Summary(value=[value]), step)


def replay(logger: Logger, history: dict[str, list[float]], batches: int, start: int = 0) -> int:
    """Log a fit's epochs from ``start`` on, as Lightning would have. Returns how many it has."""
    epochs, board = max(map(len, history.values()), default=0), isinstance(logger, TensorBoard)
    if isinstance(logger, TensorBoard) and not start:
        logger.take_over(epochs, history)
    for epoch in range(start, epochs):
        points = {_LOGGED.get(name, name): values[epoch] for name, values in history.items()}
        points = {k: float(np.float32(v)) for k, v in points.items() if not math.isnan(v)}
        first = {k: points.pop(k) for k in list(points) if k.startswith("val_") and not board}
        for part in filter(None, (first, points)):
            logger.log_metrics(part | {"epoch": epoch}, (epoch + 1) * batches - 1)
    return epochs


class _Member(Logger):
    """A later member's view of its fold's logger."""

    def __init__(self, logger: Logger, prefix: str) -> None:
        self.logger, self.prefix = logger, prefix

    name = property(lambda self: self.logger.name)
    version = property(lambda self: self.logger.version)
    experiment = property(lambda self: self.logger.experiment)

    @rank_zero_only
    def log_metrics(self, metrics: Mapping[str, float], step: int | None = None) -> None:
        self.logger.log_metrics({f"{self.prefix}/{k}": v for k, v in metrics.items()}, step)

    def log_hyperparams(self, params: Any, *args: Any, **kwargs: Any) -> None:
        self.logger.log_hyperparams(params)


@dataclass
class LoggerFactory:
    """Makes a run's loggers of one ``kind``, with the ``arguments`` of its config.

    One that writes files gets the folder, and is made for each fit. Any other is a service, such
    as MLflow, and gets one run for each folder.
    """

    kind: type[Logger] | None = None
    arguments: dict[str, Any] = field(default_factory=dict)
    _services: dict[Path, Logger] = field(default_factory=dict)

    def _make(self, **arguments: Any) -> Any:
        assert self.kind is not None
        try:
            return self.kind(**arguments | self.arguments)
        except ImportError as error:
            raise InputError(f"{self.kind.__name__} cannot be used: {error}") from error
        except TypeError as error:
            raise InputError(f"logger: {error}.") from error

    @property
    def is_service(self) -> bool:
        return self.kind is not None and not issubclass(self.kind, CSVLogger | TensorBoardLogger)

    def _service(self, folder: Path) -> Logger:
        if folder not in self._services:
            assert self.kind is not None
            label = "/".join(folder.parts[-2:]) if folder.name.startswith("fold_") else folder.name
            known = inspect.signature(self.kind).parameters
            names = [name for name in ("run_name", "name") if name in known]
            self._services[folder] = logger = self._make(**dict.fromkeys(names[:1], label))
            getattr(logger, "experiment", None)  # start its run here, not in a process of DDP's
        return self._services[folder]

    def for_fit(self, folder: Path, member: int) -> Logger | None:
        prefix = f"member_{member}" if member else ""
        if self.kind is None:
            return None
        if self.kind is TensorBoard:
            return self._make(save_dir=folder, part=f"{member:04d}", prefix=prefix)
        if not self.is_service:
            return self._make(save_dir=folder, name="", version=prefix)
        return _Member(self._service(folder), prefix) if member else self._service(folder)

    def results(
        self,
        folder: Path,
        settings: dict[str, Any],
        scores: dict[str, float],
        shown: list[tuple[PlotData, bytes | None, int]],
    ) -> None:
        """TensorBoard gets the figures too. A CSV file is for curves, and gets none of this."""
        if self.kind is None or issubclass(self.kind, CSVLogger):
            return
        plain = {k: v if isinstance(v, int | float) else str(v) for k, v in settings.items()}
        if self.kind is TensorBoard:
            logger = self._make(save_dir=folder, part="results")
            logger.take_over()
            for plot, png, step in shown:
                logger.show(plot, png, step)
            logger.log_hyperparams(plain, scores, 0)
        else:
            logger = self.for_fit(folder, 0)
            assert logger is not None
            logger.log_hyperparams(plain)
            logger.log_metrics({k: v for k, v in scores.items() if not math.isnan(v)})
        logger.finalize("success")

    def close(self, folder: Path) -> None:
        if isinstance(logger := self._services.pop(folder, None), WandbLogger):
            logger.experiment.finish()  # or the next job of a sweep would go on in this run
