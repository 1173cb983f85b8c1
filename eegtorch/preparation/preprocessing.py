"""What a corpus leaves a model to expect: one rate, one set of channels, one window length."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from eegtorch.core.errors import InputError, listing, warn
from eegtorch.core.settings import Positive, Settings
from eegtorch.data.corpus import Corpus
from eegtorch.data.windows import Windowing
from eegtorch.features.extractor import Extractor
from eegtorch.features.numerics.filters import resampler
from eegtorch.features.preprocessing import Montage, Preprocessor
from eegtorch.io.channels import montage
from eegtorch.io.recording import Rate, Recording


@dataclass(frozen=True)
class Preprocessing(Settings):
    """``Preprocessor``'s settings. The corpus decides a rate or channels of None."""

    sfreq: Rate | None = None
    channels: Sequence[str] | None = None
    montage: Montage | None = None
    highpass: Positive | None = None
    lowpass: Positive | None = None
    notch: Sequence[Positive] | None = ()


def _offered(recording: Recording, settings: Preprocessing) -> list[str]:
    if settings.montage != "bipolar" or montage.are_bipolar(settings.channels or ["none"]):
        return list(settings.channels or recording.eeg().channels)
    chosen = recording.pick(settings.channels) if settings.channels else recording
    return montage.bipolar_channels(chosen)


def _channels(
    headers: Sequence[Recording], settings: Preprocessing, extractor: Extractor
) -> tuple[list[str], bool, bool]:
    """The model's channels, whether those are real names, and if recordings keep their own."""
    named = list({tuple(h.channels): h for h in headers if h.named}.values())
    offers = [_offered(header, settings) for header in named or headers[:1]]
    if settings.channels:
        return offers[0], True, False
    widest = max(offers, key=len)
    mixed = any(montage.missing_channels(header, widest) for header in named)
    if extractor.own_channels or (extractor.pool and mixed and not extractor.learnable):
        return widest, bool(named), True
    if not named:
        return offers[0], False, False
    lacking = {name for h in named for name in montage.missing_channels(h, offers[0])}
    if common := [name for name in offers[0] if name not in lacking]:
        if lacking:
            warn(f"Left out {listing(sorted(lacking), 8)}, which some recordings lack.")
        return common, True, False
    if extractor.pool:
        return offers[0], True, False
    if all(len(offer) == 1 for offer in offers):
        warn("Each recording has one channel, and their names differ; taking them as the same.")
        return offers[0], False, False
    other = next(h for h in named if montage.missing_channels(h, offers[0]))
    raise InputError(
        f"The recordings share no channel: {named[0].name} has {listing(offers[0], 8)}, and "
        f"{other.name} has {listing(other.channels, 8)}. With pool=[mean,max], any will do."
    )


def infer_preprocessor(
    corpus: Corpus, windowing: Windowing, settings: Preprocessing, extractor: Extractor
) -> Preprocessor:
    channels, named, own = _channels(headers := corpus.headers, settings, extractor)
    choice = (channels, named, bool(extractor.pool) or extractor.own_channels, settings.montage)
    selector = Preprocessor(1, 1, *choice, own_channels=own)  # rate and window are not known yet
    sources = [selector.select(header).source for header in headers]
    sfreq = settings.sfreq or Counter(source.sfreq for source in sources).most_common(1)[0][0]
    lengths = [resampler(source.sfreq, sfreq).length(source.samples) for source in sources]
    window = windowing.length(sfreq, max(1, min(lengths)))
    if window > max(lengths):
        raise InputError(
            f"A window of {window} samples is longer than every recording; the longest has "
            f"{max(lengths)} at {sfreq:g} Hz. Lower data.window."
        )
    if short := [e.name for e, n in zip(corpus.entries, lengths, strict=True) if n < window]:
        warn(f"Left out {listing(short, 5)}: shorter than a window of {window / sfreq:g} s.")
    filters = (settings.highpass, settings.lowpass, settings.notch or ())
    return Preprocessor(sfreq, window, *choice, *filters, own_channels=own)
