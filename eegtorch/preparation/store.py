"""A table's files, written so that a job that is killed keeps the recordings it has finished.

``values.f32`` holds the rows. Each ``part_<n>.npz`` vouches for some more of them, and says where
their windows lie. ``facts.json`` comes last.
"""

import json
import os
import time
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
import torch
from torch import Tensor

from eegtorch.core.errors import InputError, note
from eegtorch.core.progress import bar
from eegtorch.core.storage import atomic, remove_partials, writing
from eegtorch.data.windows import Windows
from eegtorch.features.extractor import Extractor
from eegtorch.preparation.windows import WindowReader

DAMAGE = (OSError, ValueError, KeyError, EOFError, BadZipFile)
_BATCH_SAMPLES = 2**19  # short recordings are gathered up to this, to share a call
_SECONDS = 2.0  # between two parts, at least


def read_parts(folder: Path) -> tuple[list[Windows], list[dict[str, Any]], list[int]]:
    """The windows so far, the facts of each finished recording, and the shape of a row."""
    recordings: list[dict[str, Any]] = []
    windows, shape = [], []
    for path in sorted(folder.glob("part_*.npz")):
        with path.open("rb") as file, np.load(file) as part:
            notes = json.loads(str(part["notes"]))
            if notes["first"] != len(recordings):
                raise ValueError("a part is missing")
            recordings += notes["recordings"]
            if "recording" in part:
                windows.append(Windows(*(part[field.name] for field in fields(Windows))))
                shape = notes["shape"]
    if windows and (folder / "values.f32").stat().st_size < _size(windows, shape):
        raise ValueError("rows are missing")
    return windows, recordings, shape


def _size(windows: list[Windows], shape: list[int]) -> int:
    return 4 * sum(map(len, windows)) * int(np.prod(shape))


def _batches(reader: WindowReader, first: int, apart: bool) -> Iterator[Tensor | int | None]:
    """Windows and, wherever all of some recordings are out, the number of those.

    With ``apart``, no batch holds two passes through a recording, and None comes before each.
    The batches after such a number are the same for a job that starts there.
    """
    waiting: list[Tensor] = []
    count, since = len(reader.corpus.entries), 0
    for index in bar("features", range(first, count)):
        for piece in reader.recording(index):
            if piece is None:
                if apart:
                    yield from [torch.cat(waiting), None] if waiting else [None]
                    waiting = []
                continue
            full = sum(map(torch.numel, waiting)) >= _BATCH_SAMPLES
            if waiting and (full or piece.shape[1] != waiting[0].shape[1]):
                yield torch.cat(waiting)
                waiting = []
            waiting.append(piece)
            since += piece.numel()
        if since >= _BATCH_SAMPLES or index + 1 == count:
            if waiting:
                yield torch.cat(waiting)
            waiting, since = [], 0
            yield index + 1


def _checked(x: Tensor, shape: list[int], name: str) -> Tensor:
    if not x.isfinite().all():
        raise InputError(
            f"Some features of {name} overflow. Check that its values are in µV, with eegtorch "
            "inspect."
        )
    if shape and shape != list(x.shape[1:]):
        raise InputError(
            "Learnable features need as many channels in each recording. Choose some that all "
            "have, with preprocess.channels."
        )
    return x.contiguous()


@torch.no_grad()
def write_parts(reader: WindowReader, extractor: Extractor, device: str, folder: Path) -> None:
    """Go on from the parts that the folder has, if they are whole."""
    remove_partials(folder)
    try:
        windows, recordings, shape = read_parts(folder)
    except DAMAGE:
        windows, recordings, shape = [], [], []
        for path in folder.glob("part_*.npz"):
            path.unlink()
    corpus, values, first = reader.corpus, folder / "values.f32", len(recordings)
    if 0 < first < len(corpus.entries):
        note(f"Resuming the features, after {first} of {len(corpus.entries)} recordings.")
    due = time.monotonic() + _SECONDS
    try:
        extractor.to(device).eval()
        with writing(values), values.open("ab") as file:
            file.truncate(_size(windows, shape))
            extract = extractor.follow()
            for batch in _batches(reader, first, extractor.remembers):
                if batch is None:
                    extract = extractor.follow()
                elif isinstance(batch, Tensor):
                    rows = batch if extractor.learnable else extract(batch.to(device)).float().cpu()
                    rows = _checked(rows, shape, corpus.name)
                    shape = list(rows.shape[1:])
                    file.write(rows.numpy().data)
                elif time.monotonic() >= due or batch == len(corpus.entries):
                    file.flush()
                    os.fsync(file.fileno())
                    _write_part(folder, reader, first, shape)
                    first, due = batch, time.monotonic() + _SECONDS
    finally:
        extractor.cpu()


def _write_part(folder: Path, reader: WindowReader, first: int, shape: list[int]) -> None:
    windows, recordings = reader.take_notes()
    notes = json.dumps({"first": first, "recordings": recordings, "shape": shape})
    with atomic(folder / f"part_{first:09d}.npz") as partial, partial.open("wb") as file:
        np.savez(file, notes=notes, **vars(Windows.join(windows)) if windows else {})
