"""What a corpus leaves a model to expect: one rate, one set of channels, one window length."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eegtorch.core.errors import InputError, listing, warn
from eegtorch.data.corpus import Corpus
from eegtorch.features.filters import resampler
from eegtorch.features.preprocessing import Preprocessor
from eegtorch.io import montage
from eegtorch.io.recording import Recording
from eegtorch.training.plan import Plan, Preprocessing


def _header(recording: Recording) -> Recording:
    """The recording without its samples, which a text file would keep in memory."""
    return replace(recording, fetch=lambda rows, start, stop: np.empty((len(rows), 0)))


def _offered(recording: Recording, settings: Preprocessing) -> list[str]:
    if settings.montage != "bipolar" or montage.are_bipolar(settings.channels or ["none"]):
        return list(settings.channels or recording.eeg().channels)
    chosen = recording.pick(settings.channels) if settings.channels else recording
    return montage.bipolar_channels(chosen)


def _channels(headers: Sequence[Recording], plan: Plan) -> tuple[list[str], bool]:
    """The channels that all recordings have, and whether those are real names."""
    named = list({tuple(h.channels): h for h in headers if h.named}.values())
    offers = [_offered(header, plan.preprocessing) for header in named or headers[:1]]
    if plan.preprocessing.channels or not named:
        return offers[0], bool(named or plan.preprocessing.channels)
    lacking = {name for h in named for name in montage.missing_channels(h, offers[0])}
    if common := [name for name in offers[0] if name not in lacking]:
        if lacking:
            warn(f"Left out {listing(sorted(lacking), 8)}, which some recordings lack.")
        return common, True
    if plan.extractor.pool:
        return offers[0], True
    if all(len(offer) == 1 for offer in offers):
        warn("Each recording has one channel, and their names differ; taking them as the same.")
        return offers[0], False
    other = next(h for h in named if montage.missing_channels(h, offers[0]))
    raise InputError(
        f"The recordings share no channel: {named[0].name} has {listing(offers[0], 8)}, and "
        f"{other.name} has {listing(other.channels, 8)}. With pool=[mean,max], any will do."
    )


def survey(corpus: Corpus, plan: Plan) -> Preprocessor:
    settings, headers = plan.preprocessing, [_header(entry.open()) for entry in corpus.entries]
    channels, named = _channels(headers, plan)
    pooled = bool(plan.extractor.pool)
    choice = (channels, named, pooled, settings.montage)
    selector = Preprocessor(1, 1, *choice)  # the rate and window are not known yet
    sources = [selector.select(header).source for header in headers]
    sfreq = settings.sfreq or Counter(source.sfreq for source in sources).most_common(1)[0][0]
    lengths = [resampler(source.sfreq, sfreq).length(source.samples) for source in sources]
    window = plan.windowing.length(sfreq, max(1, min(lengths)))
    if window > max(lengths):
        raise InputError(
            f"A window of {window} samples is longer than every recording; the longest has "
            f"{max(lengths)} at {sfreq:g} Hz. Lower data.window."
        )
    if short := [e.name for e, n in zip(corpus.entries, lengths, strict=True) if n < window]:
        warn(f"Left out {listing(short, 5)}: shorter than a window of {window / sfreq:g} s.")
    filters = (settings.highpass, settings.lowpass, settings.notch or ())
    return Preprocessor(sfreq, window, *choice, *filters)
