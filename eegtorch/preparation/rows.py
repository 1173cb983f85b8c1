"""The values of a corpus's windows as one array, which is read from the store on demand."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import torch

from eegtorch.data.windows import Windows
from eegtorch.features.extractor import Extractor
from eegtorch.features.preprocessing import Preprocessor
from eegtorch.preparation.augment import Augmentation
from eegtorch.preparation.store import Store


@dataclass(frozen=True)
class Rows:
    """Stands in for a float32 array. It holds no file open, and any process can use a copy.

    Args:
        files: For each recording, the array of ``store`` with the values of its last rows.
        ends: For each recording, the row after its last.
    """

    store: Store
    files: Sequence[str]
    ends: np.ndarray
    shape: tuple[int, ...]

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __len__(self) -> int:
        return self.shape[0]

    def _by_recording(self, rows: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """Each recording, with the positions in ``rows`` of its own."""
        recordings = self.ends.searchsorted(rows, "right")
        order = recordings.argsort(kind="stable")
        found, firsts = np.unique(recordings[order], return_index=True)
        return zip(found.tolist(), np.split(order, firsts)[1:], strict=True)

    def _read(self, recording: int, rows: np.ndarray) -> np.ndarray:
        return self.store.read(self.files[recording])["values"][rows - self.ends[recording]]

    def take(self, rows: np.ndarray | int, axis: int = 0) -> np.ndarray:
        values, flat = np.empty((np.size(rows), *self.shape[1:]), np.float32), np.ravel(rows)
        for recording, own in self._by_recording(flat):
            values[own] = self._read(recording, flat[own])
        return values.reshape(np.shape(rows) + self.shape[1:])


@dataclass(frozen=True)
class SignalRows(Rows):
    """Windows that are cut, filtered and altered as they are read.

    Args:
        signal_files, seeds: For each recording, its array of ``signals``, and its copies' seed.
        extractor: What the windows then pass through, which learns nothing.
    """

    signals: Store
    signal_files: Sequence[str]
    seeds: Sequence[int]
    windows: Windows
    preprocessor: Preprocessor
    augmentation: Augmentation
    extractor: Extractor | None

    def cut(self, recording: int, starts: np.ndarray) -> np.ndarray:
        """(windows, channels, time), as ``Preprocessor.cut`` gives them from the recording."""
        signal, preprocessor = self.signals.read(self.signal_files[recording]), self.preprocessor
        length, first = preprocessor.window + 2 * preprocessor.margin, starts.min()
        if preprocessor.margin and np.ptp(starts) < length * len(starts):  # filter them together
            x = torch.from_numpy(signal[first : starts.max() + length].T.copy())
            return preprocessor.windows(x, starts - first).windows.numpy()
        x = torch.from_numpy(signal.take(starts[:, None] + np.arange(length), axis=0)).mT
        return (preprocessor.windows(x, length).windows[:, 0] if preprocessor.margin else x).numpy()

    def _read(self, recording: int, rows: np.ndarray) -> np.ndarray:
        windows, replayed = self.windows, self.windows.copy[rows] > self.augmentation.copies
        parts = []
        if len(plain := rows[~replayed]):
            parts.append(x := self.cut(recording, windows.start[plain]))
            copies = windows.position[plain], windows.copy[plain]
            self.augmentation.alter(x, self.seeds[recording], *copies)
        if replayed.any():
            parts.append(super()._read(recording, rows[replayed]))
            x = np.concatenate(parts)[replayed.argsort(kind="stable").argsort()]
        return x if self.extractor is None else self.extractor(torch.from_numpy(x)).numpy()
