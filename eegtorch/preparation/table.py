"""The features of every window of a corpus: computed in pieces, once, and kept on disk."""

import functools
import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

import eegtorch
from eegtorch.core.blueprint import describe, outside_classes, source_digests
from eegtorch.core.cache import Cache, Lease
from eegtorch.core.errors import InputError, warn
from eegtorch.core.storage import fingerprint, write_text
from eegtorch.data.corpus import Corpus, file_digest
from eegtorch.data.overview import overview
from eegtorch.data.windows import Windows
from eegtorch.evaluation.alarms import Trace
from eegtorch.features.extractor import Extractor
from eegtorch.features.preprocessing import Preprocessor
from eegtorch.io.events import Event
from eegtorch.preparation.loading import Examples
from eegtorch.preparation.preprocessing import infer_preprocessor
from eegtorch.preparation.store import DAMAGE, read_parts, write_parts
from eegtorch.preparation.windows import WindowReader, WindowSpec

Announce = Callable[[list[str]], None]


@dataclass(frozen=True)
class FeatureTable:
    """``values`` holds features, or the windows themselves where the features are learnt."""

    corpus: Corpus
    preprocessor: Preprocessor
    extractor: Extractor
    stride: int
    windows: Windows
    values: np.ndarray
    durations: list[float]  # of each recording, as are the events
    events: list[list[Event]]
    gaps: int  # windows left out because they touch one
    simulated: bool
    overview: list[str]  # what was understood of the corpus, and what was left out
    lease: Lease | None = None  # keeps the values in the cache

    def examples(self, rows: np.ndarray) -> Examples:
        return Examples(self.values, rows, torch.from_numpy(self.windows.label[rows]))

    def traces(self, rows: np.ndarray, p: np.ndarray) -> dict[int, Trace]:
        """By recording, for rising ``rows`` that hold all of its windows and no copies.

        A recording that is labelled with the seizure class counts as one seizure.
        """
        windows, preprocessor, traces = self.windows[rows], self.preprocessor, {}
        sizes = preprocessor.window / preprocessor.sfreq, self.stride / preprocessor.sfreq
        recordings, firsts = np.unique(windows.recording, return_index=True)
        for index, own in zip(recordings, np.split(np.arange(len(rows)), firsts)[1:], strict=True):
            duration, events = self.durations[index], self.events[index]
            if self.corpus.entries[index].label == self.corpus.classes[-1]:
                events = [Event(0, duration)]
            traces[int(index)] = Trace(windows.start_s[own], p[own, -1], *sizes, events, duration)
        return traces

    def signal(self, row: int) -> Tensor:
        """One window (channels, time), read again."""
        recording = self.corpus.entries[self.windows.recording[row]].open()
        derivation, starts = self.preprocessor.select(recording), self.windows.start[[row]]
        return self.preprocessor.cut(derivation.read, derivation.source.sfreq, starts).windows[0]


def _read(corpus: Corpus, extractor: Extractor, folder: Path) -> FeatureTable:
    facts = json.loads((folder / "facts.json").read_text())
    parts, recordings, shape = read_parts(folder)
    if len(recordings) != len(corpus.entries):
        raise ValueError("a part is missing")
    if not parts:
        raise InputError(f"Every window of {corpus.name} touches a gap. Lower data.window.")
    windows = Windows.join(parts)
    return FeatureTable(
        corpus,
        Preprocessor(**facts["preprocessor"]),
        extractor,
        facts["stride"],
        windows,
        np.memmap(folder / "values.f32", np.float32, "r", shape=(len(windows), *shape)),
        durations=[recording["duration"] for recording in recordings],
        events=[[Event(*pair) for pair in recording["events"]] for recording in recordings],
        gaps=sum(recording["gaps"] for recording in recordings),
        simulated=any(recording["simulated"] for recording in recordings),
        overview=facts["overview"],
    )


def compute(
    corpus: Corpus,
    window_spec: WindowSpec,
    extractor: Extractor,
    device: str,
    folder: Path,
    announce: Announce | None = None,
    preprocessor: Preprocessor | None = None,
) -> FeatureTable:
    """In a folder of the caller's. A trained model's ``preprocessor`` replaces the survey."""
    corpus = corpus.with_channels(window_spec.preprocessing.channels)
    preprocessor = preprocessor or infer_preprocessor(
        corpus, window_spec.windowing, window_spec.preprocessing, extractor
    )
    lines = overview(corpus, None if preprocessor.own_channels else preprocessor.channels)
    if announce:
        announce(lines)
    write_parts(
        reader := WindowReader(corpus, window_spec, preprocessor), extractor, device, folder
    )
    facts = {"preprocessor": preprocessor.arguments, "stride": reader.stride, "overview": lines}
    write_text(folder / "facts.json", json.dumps(facts))
    return _read(corpus, extractor, folder)


@functools.cache
def _code_digest() -> list[str]:
    """Editing a statistic or a reader must not leave stale features in use."""
    root = Path(eegtorch.__file__).parent
    folders = ("io", "data", "features", "preparation")
    return [file_digest(f) for name in folders for f in sorted((root / name).rglob("*.py"))]


def _state_digest(extractor: Extractor) -> str:
    held = (tensor.detach().cpu().numpy().tobytes() for tensor in extractor.state_dict().values())
    return hashlib.sha256(b"".join(held)).hexdigest()


def tabulate(
    corpus: Corpus,
    window_spec: WindowSpec,
    extractor: Extractor,
    device: str = "cpu",
    announce: Announce | None = None,
    preprocessor: Preprocessor | None = None,
) -> FeatureTable:
    """From the cache, whichever device filled it. ``announce`` gets the overview first."""
    blueprint, cache = describe(extractor), Cache("features")
    code = [_code_digest(), source_digests(outside_classes(blueprint))]
    trained = [preprocessor and preprocessor.arguments, _state_digest(extractor)]
    data = [corpus.digest, corpus.classes, corpus.left_out, dict(corpus.ignored)]
    key = fingerprint([data, window_spec, blueprint, code, trained])[:32]
    with cache.entry(key, "computing the same features") as lease:
        try:
            table = _read(corpus, extractor, lease.folder)
        except DAMAGE:  # or not there yet
            table = compute(
                corpus, window_spec, extractor, device, lease.folder, announce, preprocessor
            )
            cache.trim()
        else:
            if announce:
                announce(table.overview)
    if table.gaps:
        warn(f"Left out {table.gaps:,} windows that touch a gap in their recording.")
    return replace(table, lease=lease)
