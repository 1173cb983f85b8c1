"""What the headers of a corpus tell, before any sample is read."""

import json
from contextlib import suppress
from dataclasses import dataclass, fields
from datetime import UTC
from typing import NamedTuple

from eegtorch.core.cache import Cache
from eegtorch.core.errors import InputError, describe
from eegtorch.core.storage import fingerprint, write_text
from eegtorch.data.corpus import Corpus, Entry
from eegtorch.data.opening import in_parallel
from eegtorch.data.overview import overview
from eegtorch.features.extractor import Extractor
from eegtorch.features.numerics.filters import resampler
from eegtorch.features.preprocessing import Preprocessor
from eegtorch.io.recording import Recording
from eegtorch.preparation.preprocessing import infer_preprocessor
from eegtorch.preparation.windows import WindowSpec


class RecordingInfo(NamedTuple):
    """One recording, as a model takes it."""

    key: str  # of its samples, and of how the model's channels derive from them
    channels: int
    samples: int  # of a channel, at ``sfreq``
    sfreq: float  # the model's rate, as nearly as resampling comes to it
    duration: float
    start: float | None  # seconds since 1970, in the file's time zone unless it states one
    lookahead: float  # seconds past a window's end that resampling and filters draw on
    simulated: bool


@dataclass(frozen=True)
class Metadata:
    preprocessor: Preprocessor
    overview: list[str]
    recordings: list[RecordingInfo]


def _recording_info(entry: Entry, header: Recording, preprocessor: Preprocessor) -> RecordingInfo:
    derivation = preprocessor.select(header)
    source, weights = derivation.source, derivation.weights
    rows = [(signal.row, signal.scale) for signal in source.signals]
    key = fingerprint([entry.digest, source.sfreq, rows, weights is None or weights.tolist()])
    step, start = resampler(source.sfreq, preprocessor.sfreq), source.start_time
    sizes = len(derivation.names), step.length(source.samples), step.sfreq, source.duration
    seconds = start.replace(tzinfo=start.tzinfo or UTC).timestamp() if start else None
    lookahead = preprocessor.lookahead(source.sfreq) / source.sfreq
    return RecordingInfo(key[:32], *sizes, seconds, lookahead, source.simulated)


def read_metadata(
    corpus: Corpus, spec: WindowSpec, extractor: Extractor, preprocessor: Preprocessor | None
) -> Metadata:
    """A trained model's ``preprocessor`` replaces the one that the corpus suggests."""
    preprocessor = preprocessor or infer_preprocessor(
        corpus, spec.windowing, spec.preprocessing, extractor
    )
    if not preprocessor.own_channels:
        lines = overview(corpus, preprocessor.channels)
    elif preprocessor.montage == "bipolar":
        lines = overview(corpus, derive=lambda header: preprocessor.select(header).names)
    else:
        lines = overview(corpus)
    pairs = zip(corpus.entries, corpus.headers, strict=True)
    info = [_recording_info(entry, header, preprocessor) for entry, header in pairs]
    if extractor.learnable and len({each.channels for each in info}) > 1:
        raise InputError(
            "Learnable features need as many channels in each recording. Choose some that all "
            "have, with preprocess.channels."
        )
    return Metadata(preprocessor, lines, info)


def cached_metadata(
    cache: Cache,
    key: str,
    corpus: Corpus,
    spec: WindowSpec,
    extractor: Extractor,
    preprocessor: Preprocessor | None,
) -> Metadata:
    """Opens no recording of a corpus that was read before. ``key`` stands for the extractor."""
    described = [getattr(corpus, field.name) for field in fields(corpus) if field.name != "entries"]
    about = [corpus.digest, dict(corpus.ignored), described]
    name = fingerprint([about, spec, key, preprocessor and preprocessor.arguments])[:32] + ".json"
    lease = cache.lease("metadata", [name])
    with suppress(OSError, ValueError):  # it is not there yet, or damaged
        arguments, lines, rows = json.loads((lease.folder / name).read_bytes())
        return Metadata(Preprocessor(**arguments), lines, [RecordingInfo(*row) for row in rows])
    found = read_metadata(corpus, spec, extractor, preprocessor)
    content = [found.preprocessor.arguments, found.overview, found.recordings]
    write_text(lease.folder / name, json.dumps(content))
    return found


def unreadable(corpus: Corpus) -> dict[str, str]:
    """What is wrong with each recording that does not open, by its name."""

    def fault(entry: Entry) -> str | None:
        try:
            entry.open()
        except (InputError, OSError) as error:
            return describe(error)
        return None

    faults = zip(corpus.entries, in_parallel("reading", fault, corpus.entries), strict=True)
    return {entry.name: text for entry, text in faults if text}
