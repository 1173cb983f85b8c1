"""The features of every window of a corpus: computed in pieces, once, and kept on disk."""

import functools
import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, BinaryIO
from zipfile import BadZipFile

import numpy as np
import torch
from torch import Tensor

import eegtorch
from eegtorch.core.errors import InputError, warn
from eegtorch.core.progress import bar
from eegtorch.core.storage import (
    atomic,
    cache_folder,
    fingerprint,
    locked,
    remove_partials,
    write_text,
)
from eegtorch.data.corpus import Corpus, file_digest
from eegtorch.data.module import Examples
from eegtorch.data.windows import Windows
from eegtorch.features.filters import resampler
from eegtorch.features.preprocessing import Preprocessor
from eegtorch.inference.checkpoint import describe
from eegtorch.io.events import Event, clip
from eegtorch.training.plan import Plan
from eegtorch.training.survey import survey

_BATCH_SAMPLES = 2**19  # short recordings are gathered up to this, to share a call


@dataclass(frozen=True)
class Table:
    """``values`` holds features, or the windows themselves where the features are learnt."""

    corpus: Corpus
    preprocessor: Preprocessor
    stride: int
    windows: Windows
    values: np.ndarray
    durations: list[float]  # of each recording, as are the events
    events: list[list[Event]]
    gaps: int  # windows left out because they touch one
    simulated: bool

    def examples(self, rows: np.ndarray) -> Examples:
        return Examples(self.values, rows, torch.from_numpy(self.windows.label[rows]))

    def signal(self, row: int) -> Tensor:
        """One window (channels, time), read again."""
        recording = self.corpus.entries[self.windows.recording[row]].open()
        derivation, starts = self.preprocessor.select(recording), self.windows.start[[row]]
        return self.preprocessor.cut(derivation.read, derivation.source.sfreq, starts).windows[0]


class _Cutter:
    """Goes through a corpus, yields its windows, and notes where they lie."""

    def __init__(self, corpus: Corpus, plan: Plan) -> None:
        self.corpus, self.plan, self.preprocessor = corpus, plan, survey(corpus, plan)
        self.stride = plan.windowing.stride(self.preprocessor.window)
        self.parts: list[Windows] = []
        self.facts: dict[str, Any] = {"durations": [], "events": [], "gaps": 0, "simulated": False}

    def __iter__(self) -> Iterator[Tensor]:
        for index in bar("features", range(len(self.corpus.entries))):
            yield from self._recording(index)

    def _recording(self, index: int) -> Iterator[Tensor]:
        entry, front, augmentation = (
            self.corpus.entries[index],
            self.preprocessor,
            self.plan.augmentation,
        )
        derivation = front.select(entry.open())
        source, rng = derivation.source, np.random.default_rng([0, index])
        step = resampler(source.sfreq, front.sfreq)
        events = clip(entry.events or (), source.duration, entry.name)
        self.facts["durations"].append(source.duration)
        self.facts["events"].append([(event.onset, event.duration) for event in events])
        self.facts["simulated"] |= source.simulated

        last = step.length(source.samples) - front.window
        starts = augmentation.starts(rng, np.arange(0, last + 1, self.stride), self.stride, last)
        position, copy = np.indices(starts.shape).reshape(2, -1)
        starts = starts.ravel()
        for piece in front.pieces(starts, derivation):
            x, amplitude = front.cut(derivation.read, source.sfreq, starts[piece])
            whole = ~amplitude.isnan().numpy()
            self.facts["gaps"] += int((~whole & (copy[piece] == 0)).sum())
            x, rows = x.numpy()[whole], piece[whole]
            if (copies := copy[rows] > 0).any():
                x[copies] = augmentation.alter(rng, x[copies])
            start_s = starts[rows] / step.sfreq
            label, borderline = self.plan.windowing.label(
                start_s, front.window / step.sfreq, events
            )
            if entry.label is not None:
                label = np.full(len(rows), self.corpus.classes.index(entry.label))
            place = (np.full(len(rows), index), position[rows], copy[rows], starts[rows], start_s)
            self.parts.append(
                Windows(*place, label.astype(np.int64), borderline, amplitude.numpy()[whole])
            )
            if len(x):
                yield torch.from_numpy(x)


def _gathered(pieces: Iterable[Tensor]) -> Iterator[Tensor]:
    waiting: list[Tensor] = []
    for piece in pieces:
        if waiting and (
            piece.shape[1] != waiting[0].shape[1]
            or sum(map(torch.numel, waiting)) >= _BATCH_SAMPLES
        ):
            yield torch.cat(waiting)
            waiting = []
        waiting.append(piece)
    if waiting:
        yield torch.cat(waiting)


@torch.no_grad()
def _write_values(cutter: _Cutter, plan: Plan, file: BinaryIO) -> list[int]:
    """Returns the shape of a row."""
    shapes, device = set(), plan.compute.device
    try:
        for x in _gathered(cutter):
            if not plan.extractor.learnable:
                x = plan.extractor.to(device)(x.to(device)).cpu()
            if not x.isfinite().all():
                raise InputError(
                    f"Some features of {cutter.corpus.name} overflow. Check that its values are "
                    "in µV, with eegtorch inspect."
                )
            shapes.add(x.shape[1:])
            file.write(x.contiguous().numpy().data)
    finally:
        plan.extractor.cpu()
    if not shapes:
        raise InputError(f"Every window of {cutter.corpus.name} touches a gap. Lower data.window.")
    if len(shapes) > 1:
        raise InputError(
            "Learnable features need as many channels in each recording. Choose some that all "
            "have, with preprocess.channels."
        )
    return list(shapes.pop())


def _compute(corpus: Corpus, plan: Plan, folder: Path) -> None:
    cutter = _Cutter(corpus, plan)
    with atomic(folder / "values.f32") as partial, partial.open("wb") as file:
        shape = _write_values(cutter, plan, file)
    with atomic(folder / "windows.npz") as partial, partial.open("wb") as file:
        np.savez(file, **vars(Windows.join(cutter.parts)))
    layout = {
        "shape": shape,
        "preprocessor": cutter.preprocessor.arguments,
        "stride": cutter.stride,
    }
    write_text(folder / "facts.json", json.dumps(layout | cutter.facts))


def _read(corpus: Corpus, folder: Path) -> Table:
    facts = json.loads((folder / "facts.json").read_text())
    with (folder / "windows.npz").open("rb") as file, np.load(file) as columns:
        windows = Windows(*(columns[field.name] for field in fields(Windows)))
    values = np.memmap(
        folder / "values.f32", np.float32, "r", shape=(len(windows), *facts["shape"])
    )
    events = [[Event(*pair) for pair in pairs] for pairs in facts["events"]]
    cut = (Preprocessor(**facts["preprocessor"]), facts["stride"], windows, values)
    return Table(corpus, *cut, facts["durations"], events, facts["gaps"], facts["simulated"])


@functools.cache
def _code_digest() -> list[str]:
    """Editing a statistic or a reader must not leave stale features in use."""
    root = Path(eegtorch.__file__).parent
    files = [f for name in ("io", "data", "features") for f in sorted((root / name).rglob("*.py"))]
    return list(map(file_digest, [*files, Path(__file__), root / "training" / "survey.py"]))


def tabulate(corpus: Corpus, plan: Plan) -> Table:
    settings = (plan.windowing, plan.preprocessing, plan.augmentation, plan.compute.device)
    key = [corpus.digest, corpus.classes, settings, describe(plan.extractor), _code_digest()]
    folder = cache_folder("features") / fingerprint(key)[:32]
    with locked(folder / ".lock", "computing the same features"):
        try:
            table = _read(corpus, folder)
        except (OSError, ValueError, EOFError, BadZipFile):  # not there yet, or damaged
            remove_partials(folder)
            _compute(corpus, plan, folder)
            table = _read(corpus, folder)
    if table.gaps:
        warn(f"Left out {table.gaps:,} windows that touch a gap in their recording.")
    return table
