"""Long windows with a label for each step, cut from the store as they are asked for."""

from dataclasses import dataclass, field

import numpy as np
import torch
from torch import Tensor

from eegtorch.core.precision import full_precision
from eegtorch.data.splits import ranges
from eegtorch.features.steps import Classify, Steps
from eegtorch.preparation.examples import Batch, Examples, Pool
from eegtorch.preparation.rows import SignalRows

MASKED = -100  # the label of a step that teaches nothing, as torch's losses have it
_STRETCH = 1024  # steps that are scored at once
_FEWEST = 128  # windows in an epoch, so that a small corpus gets enough steps of the optimiser


@dataclass(frozen=True)
class StepReader:
    """A table whose rows are the steps of long windows.

    Args:
        until: For each recording, the latest ``start_s`` that may be read, in a split by time.
    """

    source: SignalRows
    steps: Steps
    until: np.ndarray | None = None

    def read(self, recording: int, first: int, stop: int) -> Batch:
        """Some steps (steps, channels, samples) of a recording, and their labels.

        Those in a gap, outside the recording or past ``until`` are 0. They are masked, as are the
        flat ones and those that only touch a seizure.
        """
        source, windows = self.source, self.source.windows
        begin, end = source.ends[recording - 1] if recording else 0, source.ends[recording]
        if self.until is not None:
            end = begin + windows.start_s[begin:end].searchsorted(self.until[recording], "right")
        positions = windows.position[begin:end]
        bounds = begin + positions.searchsorted(np.array([first, stop], positions.dtype))
        own = windows[np.arange(*bounds)]
        values, places = source.cut(recording, own.start), own.position - first
        x, y = (
            np.zeros((stop - first, *values.shape[1:]), np.float32),
            np.full(stop - first, MASKED),
        )
        x[places], y[places] = values, np.where(own.usable, own.label, MASKED)
        return torch.from_numpy(x), torch.from_numpy(y)

    def blended(self, classify: Classify, rows: np.ndarray, device: str) -> Tensor:
        """The probabilities of some rows, from the windows that ``predict`` has for them."""
        steps, windows, found = self.steps, self.source.windows, torch.empty(0)
        recording, position = windows.recording[rows], windows.position[rows]
        changes = np.diff(recording) | np.diff(position // _STRETCH)
        for own in np.split(np.arange(len(rows)), np.flatnonzero(changes) + 1):
            first, last = (int(f(position[own])) // steps.hop * steps.hop for f in (np.min, np.max))
            x = self.read(recording[own[0]], first - steps.lead, last + steps.length)[0].to(device)
            with full_precision(x.device):
                p, _ = steps.blend(classify, x[None, steps.lead :], x[None, : steps.lead], False)
            assert p is not None
            # One tensor for all stretches, as small ones between the large would fragment the heap.
            found = found if len(found) else torch.empty(len(rows), p.shape[2], dtype=p.dtype)
            found[own] = p[0].cpu()[position[own] - first]
        return found

    def examples(self, rows: np.ndarray, pool: np.ndarray | None) -> "Sequences":
        """One window for every ``hop`` rows of a class, and others in each epoch."""
        labels = self.source.windows.label
        every = min(self.steps.hop, max(len(rows) // _FEWEST, 1))
        own = (rows[labels[rows] == label] for label in np.unique(labels[rows]))
        chosen = np.concatenate([rows[:0], *(part[::every] for part in own)])
        source = Pool(ranges(np.unique(rows)) if pool is None else pool, labels)
        return Sequences(self.source, chosen, torch.from_numpy(labels[chosen]), source, reader=self)


@dataclass(frozen=True)
class Sequences(Examples):
    """For each row, a window that holds that step: (batch, channels, time) and (batch, steps).

    Recordings with fewer channels than others are filled up with flat ones.
    """

    reader: StepReader = field(kw_only=True)

    def __getitem__(self, index: np.ndarray | slice | int) -> Batch:
        rows, windows, steps = self.rows[index], self.reader.source.windows, self.reader.steps
        x = torch.zeros(np.size(rows), steps.length, *self.source.shape[1:])
        y = torch.empty(np.size(rows), steps.length, dtype=torch.long)
        for i, row in enumerate(np.ravel(rows)):
            # Multiples of the golden ratio spread the steps evenly over the places in a window.
            first = int(windows.position[row]) - int(row * 0.6180339887 % 1 * steps.length)
            own, y[i] = self.reader.read(windows.recording[row], first, first + steps.length)
            x[i, :, : own.shape[1]] = own
        return (steps(x), y) if np.ndim(rows) else (steps(x)[0], y[0])

    @property
    def width(self) -> int:
        return self.reader.steps.length * super().width
