"""The windows of a corpus with their labels and features, from the store or in memory."""

import functools
import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

import eegtorch
from eegtorch.core.blueprint import describe, outside_classes, source_digests
from eegtorch.core.cache import Cache
from eegtorch.core.errors import InputError, note, warn
from eegtorch.core.storage import fingerprint
from eegtorch.data.corpus import Corpus, file_digest
from eegtorch.data.splits import Timeline
from eegtorch.data.windows import Windows
from eegtorch.evaluation.alarms import Trace
from eegtorch.features.extractor import Extractor
from eegtorch.features.preprocessing import Preprocessor
from eegtorch.features.raw import Raw
from eegtorch.features.steps import Steps
from eegtorch.io.events import Event, clip
from eegtorch.io.remarks import gathered
from eegtorch.preparation.entries import Entries, SignalEntries, entry_names, failed
from eegtorch.preparation.examples import Examples, Pool
from eegtorch.preparation.metadata import RecordingInfo, cached_metadata, read_metadata, unreadable
from eegtorch.preparation.rows import Rows, SignalRows
from eegtorch.preparation.sequences import StepReader
from eegtorch.preparation.store import NAME, DiskStore, Store
from eegtorch.preparation.windows import PLACE, WindowSpec

Announce = Callable[[list[str]], None]

_IN_MEMORY = 2**24  # values, up to which a table is read whole
_KEPT = "The others are prepared and kept. Mend or remove these, and run the command again."


@dataclass(frozen=True)
class FeatureTable:
    """``values`` holds features, or the windows themselves where the features are learnt.

    For a network that labels each step of a long window, the rows are those steps.
    """

    corpus: Corpus
    preprocessor: Preprocessor
    extractor: Extractor
    stride: int
    windows: Windows
    values: np.ndarray | Rows
    recordings: list[RecordingInfo]
    events: list[list[Event]]  # of each recording
    gaps: int  # windows left out because they touch one
    overview: list[str]  # what was understood of the corpus, and what was left out
    until: np.ndarray | None = None  # a fold's, past which no step serves as context

    @property
    def steps(self) -> StepReader | None:
        if isinstance(self.extractor, Steps) and isinstance(self.values, SignalRows):
            return StepReader(self.values, self.extractor, self.until)
        return None

    @property
    def simulated(self) -> bool:
        return any(info.simulated for info in self.recordings)

    @property
    def planted(self) -> np.ndarray:
        """Which rows are seizures only through a synthetic one, in a recording that has none."""
        windows, last = self.windows, len(self.corpus.classes) - 1
        pairs = zip(self.corpus.entries, self.events, strict=True)
        none = [not events and entry.label != self.corpus.classes[last] for entry, events in pairs]
        return (windows.label == last) & np.array(none)[windows.recording]

    @property
    def timeline(self) -> Timeline:
        preprocessor, recordings = self.preprocessor, self.recordings
        window = preprocessor.window / min(info.sfreq for info in recordings)
        reach = max(info.lookahead for info in recordings)
        if self.windows.copy.any():  # a copy lies up to a stride later, and a replay may be longer
            reach += window + self.stride / preprocessor.sfreq
        starts, durations = [f.start for f in recordings], [f.duration for f in recordings]
        return Timeline(starts, durations, self.events, window, reach)

    def examples(self, rows: np.ndarray, pool: np.ndarray | None = None) -> Examples:
        """``pool`` has the ranges of rows from which later epochs draw as many again."""
        if steps := self.steps:
            return steps.examples(rows, pool)
        labels, larger = self.windows.label, pool is not None and np.diff(pool).sum() > len(rows)
        source = Pool(pool, labels) if pool is not None and larger else None
        return Examples(self.values, rows, torch.from_numpy(labels[rows]), source)

    def _span(self, index: int, positions: np.ndarray) -> tuple[bool, bool]:
        """Whether a recording has windows before these, and whether it has some after them."""
        rows = slice(*self.windows.recording.searchsorted([index, index + 1]))
        every = self.windows.position[rows][self.windows.copy[rows] == 0]
        return bool(every[0] < positions[0]), bool(positions[-1] < every[-1])

    def traces(self, rows: np.ndarray, p: np.ndarray) -> dict[int, Trace]:
        """By recording, for rising ``rows`` with no copies.

        Where those are only a stretch of a recording, its trace is that stretch, timed from its
        start. A recording that is labelled with the seizure class counts as one seizure.
        """
        windows, preprocessor, traces = self.windows, self.preprocessor, {}
        sizes = preprocessor.window / preprocessor.sfreq, self.stride / preprocessor.sfreq
        recordings, firsts = np.unique(windows.recording[rows], return_index=True)
        for index, own in zip(recordings, np.split(np.arange(len(rows)), firsts)[1:], strict=True):
            end, events = self.recordings[index].duration, self.events[index]
            if self.corpus.entries[index].label == self.corpus.classes[-1]:
                events = [Event(0, end)]
            start = windows.start_s[rows[own]]
            before, after = self._span(index, windows.position[rows[own]])
            zero, end = float(start[0]) * before, float(start[-1]) + sizes[0] if after else end
            with gathered():
                events = clip((replace(e, onset=e.onset - zero) for e in events), end - zero, "")
            traces[int(index)] = Trace(start - zero, p[own, -1], *sizes, events, end - zero)
        return traces

    def signal(self, row: int) -> Tensor:
        """One window (channels, time), read again."""
        recording = self.corpus.entries[self.windows.recording[row]].open()
        derivation, starts = self.preprocessor.select(recording), self.windows.start[[row]]
        return self.preprocessor.cut(derivation.read, derivation.source.sfreq, starts).windows[0]


def _labelled(
    entries: Entries, places: np.ndarray, ends: np.ndarray, events: list[list[Event]]
) -> Windows:
    corpus, counts = entries.corpus, np.diff(ends, prepend=0)
    numbers = {name: number for number, name in enumerate(corpus.classes)}
    label = np.repeat([numbers.get(entry.label or "", 0) for entry in corpus.entries], counts)
    borderline = np.zeros(len(places), bool)
    for index, seizures in enumerate(events):
        if seizures:
            own = slice(ends[index] - counts[index], ends[index])
            times = places["start_s"][own], places["seconds"][own]
            label[own], borderline[own] = entries.spec.windowing.label(*times, seizures)
    label[places["planted"] >= 0.5] = len(corpus.classes) - 1
    borderline |= (places["planted"] > 0) & (places["planted"] < 0.5)
    borderline |= (places["drowned"] > 0) & (label > 0)
    names = ("position", "copy", "start", "start_s", "amplitude")
    columns = {name: places[name].copy() for name in names}
    recording = np.repeat(np.arange(len(ends)), counts)
    return Windows(recording, label=label, borderline=borderline, **columns)


def _signal_rows(entries: SignalEntries, rows: Rows, windows: Windows) -> SignalRows:
    recordings, preprocessor = entries.metadata.recordings, entries.metadata.preprocessor
    later = entries.extractor.learnable or isinstance(entries.extractor, Steps)
    extractor = None if later else entries.extractor
    x = torch.zeros(1, max(info.channels for info in recordings), preprocessor.window)
    shape = (len(windows), *(extractor(x) if extractor else x).shape[1:])
    files = [f"{info.key}.npy" for info in recordings]
    seeds = list(map(entries.seed, range(len(recordings))))
    how = (windows, preprocessor, entries.spec.augmentation, extractor)
    return SignalRows(rows.store, rows.files, rows.ends, shape, entries.signals, files, seeds, *how)


def _read(entries: Entries) -> FeatureTable:
    corpus, preprocessor = entries.corpus, entries.metadata.preprocessor
    recordings, places, held = entries.metadata.recordings, bytearray(), bytearray()
    size, shape, ends = 0, (), np.zeros(len(recordings), int)
    for index in range(len(recordings)):
        own, stored = entries.read(index)
        places += own.tobytes()  # joining structured arrays is slow
        ends[index] = len(places) // PLACE.itemsize
        if len(stored):
            size, shape = size + stored.size, stored.shape[1:]
            held += stored.tobytes() if size <= _IN_MEMORY else b""
    if not ends[-1]:
        raise InputError(f"Every window of {corpus.name} touches a gap. Lower data.window.")
    pairs = zip(corpus.entries, recordings, strict=True)
    events = [clip(e.events, info.duration, e.name) if e.events else [] for e, info in pairs]
    windows = _labelled(entries, np.frombuffer(places, PLACE), ends, events)
    del places
    files = [f"{name}.npy" for name in entries.names]
    values: np.ndarray | Rows
    values = rows = Rows(entries.store, files, ends, (len(windows), *shape))
    if isinstance(entries, SignalEntries):
        values = _signal_rows(entries, rows, windows)
        if np.prod(values.shape) <= _IN_MEMORY and not isinstance(entries.extractor, Steps):
            values = values.take(np.arange(len(windows)))
    elif size <= _IN_MEMORY:
        values = np.frombuffer(held, np.float32).reshape(-1, *shape)
    stride = entries.spec.windowing.stride(preprocessor.window)
    room = sum(len(range(0, each.samples - preprocessor.window + 1, stride)) for each in recordings)
    gaps, lines = room - int((windows.copy == 0).sum()), entries.metadata.overview
    what = (corpus, preprocessor, entries.extractor, stride, windows, values, recordings, events)
    return FeatureTable(*what, gaps, lines)


def _keeps_signals(extractor: Extractor) -> bool:
    return extractor.learnable or (type(extractor.features) is Raw and not extractor.remembers)


def compute(
    corpus: Corpus,
    window_spec: WindowSpec,
    extractor: Extractor,
    device: str = "cpu",
    announce: Announce | None = None,
    preprocessor: Preprocessor | None = None,
) -> FeatureTable:
    """As ``tabulate``, but in memory: it reads and writes no file of the store."""
    corpus = corpus.with_channels(window_spec.preprocessing.channels)
    found = read_metadata(corpus, window_spec, extractor, preprocessor)
    if announce:
        announce(found.overview)
    what = (corpus, window_spec, extractor, found, entry_names(corpus, window_spec, found), Store())
    entries = SignalEntries(*what, Store()) if _keeps_signals(extractor) else Entries(*what)
    if failures := entries.fill(range(len(corpus.entries)), device):
        raise failed(failures, len(corpus.entries), "Leave them out.")
    return _read(entries)


@functools.cache
def _code_digest() -> str:
    """Editing a statistic or a reader must not leave stale features in use."""
    root = Path(eegtorch.__file__).parent
    folders = ("io", "data", "features", "preparation")
    files = (file for name in folders for file in sorted((root / name).rglob("*.py")))
    return fingerprint(list(map(file_digest, files)))


def _extractor_key(extractor: Extractor) -> str:
    blueprint = describe(extractor)
    held = (tensor.detach().cpu().numpy().tobytes() for tensor in extractor.state_dict().values())
    state = None if extractor.learnable else hashlib.sha256(b"".join(held)).hexdigest()
    return fingerprint(
        [blueprint, state, source_digests(outside_classes(blueprint)), _code_digest()]
    )


def _stored(
    cache: Cache,
    corpus: Corpus,
    spec: WindowSpec,
    extractor: Extractor,
    preprocessor: Preprocessor | None,
) -> Entries:
    """No key holds the corpus, the labels or the channels' names, so that entries are shared."""
    corpus, key = corpus.with_channels(spec.preprocessing.channels), _extractor_key(extractor)
    found = cached_metadata(cache, key, corpus, spec, extractor, preprocessor)
    preprocessor, names = found.preprocessor, entry_names(corpus, spec, found)
    cutting = preprocessor.arguments | {"channels": None, "named": None}
    setting = [cutting, spec.windowing.stride(preprocessor.window), spec.augmentation]

    def store(key: object, names: list[str], *kinds: str) -> Store:
        files = [f"{name}{kind}.npy" for name in names for kind in ("", *kinds)]
        return DiskStore(cache, fingerprint([key, _code_digest()])[:32], files)

    what = (corpus, spec, extractor, found, names)
    if not _keeps_signals(extractor):
        return Entries(*what, store([setting, key], names))
    signal = [float(preprocessor.sfreq), preprocessor.montage == "average", preprocessor.margin]
    signals = store(signal, [info.key for info in found.recordings], ".gaps")
    return SignalEntries(*what, store(setting, names, ".places"), signals)


def _trim(cache: Cache) -> None:
    cache.remove_tables()
    if (size := cache.trim()) > max(cache.limit, 1e9):
        note(
            f"The recordings in use take {size / 1e9:.1f} GB of the cache, over its limit of "
            f"{cache.limit / 1e9:g} GB. To keep them past other runs, raise EEGTORCH_CACHE_GB."
        )


def tabulate(
    corpus: Corpus,
    window_spec: WindowSpec,
    extractor: Extractor,
    device: str = "cpu",
    announce: Announce | None = None,
    preprocessor: Preprocessor | None = None,
) -> FeatureTable:
    """From the store, whichever device filled it. ``announce`` gets the overview first.

    A trained model's ``preprocessor`` replaces the one that the corpus suggests.
    """
    entries = _stored(cache := Cache(NAME), corpus, window_spec, extractor, preprocessor)
    if announce:
        announce(entries.metadata.overview)
    everything = range(len(corpus.entries))
    if not all(map(entries.has, everything)):
        failures = entries.fill(everything, device)
        _trim(cache)
        if failures:
            raise failed(failures, len(everything), _KEPT)
    if (table := _read(entries)).gaps:
        warn(f"Left out {table.gaps:,} windows that touch a gap in their recording.")
    return table


def prepare(
    corpus: Corpus,
    window_spec: WindowSpec,
    extractor: Extractor,
    device: str = "cpu",
    announce: Announce | None = None,
    preprocessor: Preprocessor | None = None,
    part: slice = slice(None),
) -> tuple[int, int]:
    """Fill the store for ``tabulate``, with a ``part`` of the recordings.

    Gives how many of those it lacked, and how many they are. It goes past any that fail.
    """
    cache, rest, failures = Cache(NAME), (window_spec, extractor, preprocessor), {}
    try:
        entries = _stored(cache, corpus, *rest)
    except (InputError, OSError):
        failures = unreadable(corpus)
        if not 0 < len(failures) < len(corpus.entries):
            raise
        readable = [entry for entry in corpus.entries if entry.name not in failures]
        entries = _stored(cache, replace(corpus, entries=readable), *rest)
    if announce:
        announce(entries.metadata.overview)
    chosen = {entry.name for entry in corpus.entries[part]}
    indices = [i for i, entry in enumerate(entries.corpus.entries) if entry.name in chosen]
    lacking = sum(not entries.has(index) for index in indices)
    failures = {name: text for name, text in failures.items() if name in chosen}
    failures |= entries.fill(indices, device)
    _trim(cache)
    if failures:
        raise failed(failures, len(chosen), _KEPT)
    return lacking, len(chosen)
