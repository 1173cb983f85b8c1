"""One TensorBoard event file, which a resumed run cuts back to its checkpoint."""

import io
import time
from pathlib import Path
from typing import Any

from tensorboard.compat.proto.event_pb2 import Event
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.summary.writer.record_writer import RecordWriter
from torch.utils.tensorboard import summary as summaries

from eegtorch.core.exhibits import Exhibit, Text
from eegtorch.core.storage import writing


class Board:
    """It holds no open file, so it can be sent to DDP's processes."""

    def __init__(self, folder: Path, name: str) -> None:
        self.path = folder / f"events.out.tfevents.{name}"
        self.size = 0  # the bytes of the file that count
        self._waiting = io.BytesIO()

    def _add(self, summary: Summary, step: int = 0) -> None:
        events = [Event(wall_time=time.time(), step=step, summary=summary)]
        if not self.size + self._waiting.tell():
            events.insert(0, Event(wall_time=time.time(), file_version="brain.Event:2"))
        for event in events:
            RecordWriter(self._waiting).write(event.SerializeToString())

    def scalars(self, values: dict[str, float], step: int = 0) -> None:
        points = [Summary.Value(tag=tag, simple_value=value) for tag, value in values.items()]
        self._add(Summary(value=points), step)

    def show(self, exhibit: Exhibit, png: bytes | None, step: int = 0) -> None:
        if isinstance(exhibit, Text):
            self._add(summaries.text(exhibit.title, f"```\n{exhibit.body}\n```"), step)
        elif png:
            width, height = int.from_bytes(png[16:20]), int.from_bytes(png[20:24])
            image = Summary.Image(
                height=height, width=width, colorspace=3, encoded_image_string=png
            )
            tag = f"figures/{exhibit.title}"
            self._add(Summary(value=[Summary.Value(tag=tag, image=image)]), step)

    def hyperparameters(self, settings: dict[str, Any], scores: dict[str, float]) -> None:
        plain = {k: v if isinstance(v, int | float) else str(v) for k, v in settings.items()}
        for summary in summaries.hparams(plain, scores):
            self._add(summary)
        self.scalars(scores)

    def flush(self) -> None:
        with writing(self.path):
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with self.path.open("ab") as file:
                kept = file.truncate(min(self.size, file.tell()))
                self.size = kept + file.write(self._waiting.getvalue())
        self._waiting = io.BytesIO()
