"""A corpus's entries in the store: one for each recording, and how they are computed."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from operator import itemgetter

import numpy as np
import torch
from joblib import cpu_count
from torch import Tensor

from eegtorch.core.errors import InputError, describe, listing, note
from eegtorch.core.progress import bar
from eegtorch.core.storage import fingerprint
from eegtorch.data.corpus import Corpus
from eegtorch.features.extractor import Extractor
from eegtorch.io.events import clip
from eegtorch.io.remarks import gathered
from eegtorch.preparation.metadata import Metadata
from eegtorch.preparation.store import Store
from eegtorch.preparation.windows import PLACE, Piece, WindowReader, WindowSpec

_BATCH_SAMPLES = 2**19  # short recordings are gathered up to this, to share a call
_MOST_FAILURES = 5  # that the error spells out

Failures = dict[str, str]
"""What is wrong with each recording that cannot be used, by its name."""


def failed(failures: Failures, total: int, rest: str) -> InputError:
    """A setting that fails every recording alike gets its own message alone."""
    if len(failures) == total and len(set(failures.values())) == 1:
        return InputError(next(iter(failures.values())))
    lines = [text if name in text else f"{name}: {text}" for name, text in failures.items()]
    count = f"{len(failures):,} of {total:,} recordings failed: {listing(failures, 8)}. {rest}"
    return InputError("\n".join([*lines[:_MOST_FAILURES], count]))


def _finite(values: np.ndarray) -> np.ndarray:
    if not np.isfinite(values).all():
        raise InputError(
            "Some features overflow. Check that the values are in µV, with eegtorch inspect."
        )
    return values


def _rows(places: np.ndarray, values: np.ndarray) -> np.ndarray:
    rows = np.empty(len(places), [("place", PLACE), ("values", "<f4", values.shape[1:])])
    rows["place"], rows["values"] = places, _finite(values)
    return rows


def entry_names(corpus: Corpus, spec: WindowSpec, metadata: Metadata) -> list[str]:
    """Labels are no part of an entry. Only replays depend on the seizures, which they seek out."""
    if not spec.augmentation.replay:
        return [info.key for info in metadata.recordings]
    pairs = zip(corpus.entries, metadata.recordings, strict=True)
    return [fingerprint([info.key, entry.events])[:32] for entry, info in pairs]


@dataclass(frozen=True)
class Entries:
    """Each recording's windows with their features, as one array of ``store``."""

    corpus: Corpus
    spec: WindowSpec
    extractor: Extractor
    metadata: Metadata
    names: Sequence[str]
    store: Store

    def seed(self, index: int) -> int:
        return int(self.metadata.recordings[index].key[:16], 16)

    def has(self, index: int) -> bool:
        return self.store.has(f"{self.names[index]}.npy")

    def _reader(self, index: int) -> WindowReader:
        derivation = self.metadata.preprocessor.select(self.corpus.entries[index].open())
        return WindowReader(derivation, self.spec, self.metadata.preprocessor, self.seed(index))

    def _replays(self, index: int, reader: WindowReader) -> Iterator[Iterator[Piece]]:
        entry, duration = self.corpus.entries[index], self.metadata.recordings[index].duration
        return reader.replays(clip(entry.events or (), duration, entry.name))

    def _batches(self, group: Sequence[int]) -> Iterator[list[tuple[int, Piece]] | None]:
        """Pieces that can share a call. None comes before each pass that must start afresh."""
        waiting: list[tuple[int, Piece]] = []
        size, apart = 0, self.extractor.remembers
        for index in group:
            reader = self._reader(index)
            for pieces in itertools.chain([reader.plain()], self._replays(index, reader)):
                if apart:
                    yield None
                for piece in pieces:
                    if waiting and piece.x.shape[1] != waiting[0][1].x.shape[1]:
                        yield waiting
                        waiting, size = [], 0
                    waiting.append((index, piece))
                    if (size := size + piece.x.size) >= _BATCH_SAMPLES or apart:
                        yield waiting
                        waiting, size = [], 0
        if waiting:
            yield waiting

    def _features(self, group: Sequence[int], device: str) -> Iterator[tuple[int, np.ndarray]]:
        extract: Callable[[Tensor], Tensor] = self.extractor.follow()
        for batch in self._batches(group):
            if batch is None:
                extract = self.extractor.follow()
                continue
            parts = [piece.x for _, piece in batch]
            x = torch.from_numpy(parts[0] if len(parts) == 1 else np.concatenate(parts))
            values = extract(x.to(device)).float().cpu().numpy()
            for index, (places, _) in batch:
                yield index, _rows(places, values[: len(places)])
                values = values[len(places) :]

    def compute(self, group: Sequence[int], device: str) -> None:
        empty = set(group)
        for index, pieces in itertools.groupby(self._features(group, device), itemgetter(0)):
            self.store.write(f"{self.names[index]}.npy", (rows for _, rows in pieces))
            empty.remove(index)
        for index in empty:
            self.store.write(f"{self.names[index]}.npy", ())

    def read(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        """The places of a recording's windows, and the values that are stored for the last ones."""
        rows = self.store.read(f"{self.names[index]}.npy")
        return (rows["place"], rows["values"]) if len(rows) else (np.empty(0, PLACE), rows)

    def _groups(self, indices: Iterable[int]) -> list[list[int]]:
        groups: list[list[int]] = []
        size = _BATCH_SAMPLES
        for index in indices:
            info = self.metadata.recordings[index]
            if (size := size + info.samples * info.channels) > _BATCH_SAMPLES:
                groups.append([])
                size = info.samples * info.channels
            groups[-1].append(index)
        return groups

    def _attempt(self, group: Sequence[int], device: str, failures: Failures) -> None:
        try:
            with torch.no_grad(), gathered():  # the metadata has made the same remarks
                self.compute([index for index in group if not self.has(index)], device)
        except (InputError, OSError) as error:
            if len(group) == 1:
                failures[self.corpus.entries[group[0]].name] = describe(error)
            for index in group if len(group) > 1 else ():
                self._attempt([index], device, failures)

    def fill(self, indices: Sequence[int], device: str) -> Failures:
        """Compute those that are missing, on torch's threads, sharing the work with other jobs."""
        failures: Failures = {}

        def work(group: list[int], wait: bool = False) -> bool:
            with self.store.claim(self.names[group[0]], wait) as ours:
                if ours:
                    self._attempt(group, device, failures)
                return ours

        groups = [group for group in self._groups(indices) if not all(map(self.has, group))]
        threads = torch.get_num_threads()
        workers = min(threads, cpu_count(), len(groups)) if len(groups) > 1 else 1
        # A recording a thread is faster than torch's threads within each of many small operations.
        pool = ThreadPoolExecutor(workers, "", torch.set_num_threads, (threads // workers,))
        try:
            self.extractor.to(device if groups else "cpu").eval()
            each = pool.map(work, groups) if workers > 1 else map(work, groups)
            done = list(bar("preparing", each, len(groups)))
            if not all(done):
                note("Waiting for other jobs that prepare the same recordings.")
            for group in itertools.compress(groups, [not ours for ours in done]):
                work(group, wait=True)
        finally:
            pool.shutdown(cancel_futures=True)
            torch.set_num_threads(threads)
            self.extractor.cpu()
        return dict(sorted(failures.items()))


@dataclass(frozen=True)
class SignalEntries(Entries):
    """For models that take samples: a window is a view of its recording's one array in ``signals``.

    ``store`` has only where the windows lie, and the synthetic ones of replays.
    """

    signals: Store

    def _has_signal(self, index: int) -> bool:
        key = self.metadata.recordings[index].key
        return self.signals.has(f"{key}.npy") and self.signals.has(f"{key}.gaps.npy")

    def has(self, index: int) -> bool:
        replayed = not self.spec.augmentation.replay or super().has(index)
        return (
            self.store.has(f"{self.names[index]}.places.npy")
            and replayed
            and self._has_signal(index)
        )

    def compute(self, group: Sequence[int], device: str) -> None:
        for index in group:
            reader, key = self._reader(index), self.metadata.recordings[index].key
            if not self._has_signal(index):
                gaps = [np.empty((0, 2), np.int64)]
                self.signals.write(f"{key}.npy", map(_finite, reader.signal(gaps)))
                self.signals.write(f"{key}.gaps.npy", [np.concatenate(gaps)])
            stored = (self.signals.read(f"{key}{kind}.npy") for kind in ("", ".gaps"))
            self.store.write(f"{self.names[index]}.places.npy", reader.measured(*stored))
            if self.spec.augmentation.replay:
                pieces = itertools.chain.from_iterable(self._replays(index, reader))
                self.store.write(f"{self.names[index]}.npy", itertools.starmap(_rows, pieces))

    def read(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        places = self.store.read(f"{self.names[index]}.places.npy")
        if not (self.spec.augmentation.replay and len(places)):
            return places if len(places) else np.empty(0, PLACE), np.empty(0)
        more, values = super().read(index)
        return np.concatenate([places, more]), values
