"""What was understood of a corpus, and what was left out, in a few lines."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence

from eegtorch.core.errors import listing
from eegtorch.data.corpus import Corpus
from eegtorch.io.annotations.marks import WORDS_OPTION, counted, described
from eegtorch.io.channels import montage
from eegtorch.io.events import clip
from eegtorch.io.recording import CHANNELS_OPTION, Recording
from eegtorch.io.remarks import beyond_overview, condensed, gathered

_MOST_NOTES, _MOST_LAYOUTS = 8, 3

Derive = Callable[[Recording], Sequence[str]]


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _length(seconds: float) -> str:
    if seconds < 60:
        return f"{seconds:.3g} s"
    return f"{seconds / 60:.1f} min" if seconds < 3600 else f"{seconds / 3600:,.1f} h"


def _size(corpus: Corpus) -> str:
    subjects, headers = {entry.subject for entry in corpus.entries} - {None}, corpus.headers
    rates = sorted({signal.sfreq for h in headers for signal in h.signals if signal.is_eeg})
    seconds = sum(header.duration for header in headers)
    hours = f" ({seconds / 3600:.2g} h)" * (seconds < 3600)
    return (
        f"{corpus.name}: {_count(len(subjects), 'subject') if subjects else 'no subjects named'}, "
        f"{_count(len(headers), 'recording')}, {_length(seconds)}{hours}"
        + f" at {listing((f'{rate:g}' for rate in rates), 4)} Hz"
        * bool(rates)
    )


def _subjects(corpus: Corpus) -> Iterator[str]:
    if corpus.subject_source and corpus.has_subjects:
        counts = (f"{name} ({n:,})" for name, n in Counter(corpus.subjects).items())
        yield f"Subjects, {corpus.subject_source}, with their recordings: {listing(counts, 24)}"
    elif corpus.subject_source:
        yield "Subjects: unknown, so a split goes by recording and may have a person on both sides"
        yield f"  Name them with {corpus.subject_source}"


def _columns(corpus: Corpus) -> Iterator[str]:
    layouts = defaultdict(list)
    for entry in corpus.entries:
        layouts[tuple(entry.columns)].append(entry.name)
    layouts.pop((), None)
    for columns, names in list(layouts.items())[:_MOST_LAYOUTS]:
        whose = f" for {listing(names, 1)}" * (len(layouts) > 1)
        yield f"Annotation columns{whose}: {described(columns)}"
    if len(layouts) > _MOST_LAYOUTS:
        yield f"  and {_count(len(layouts) - _MOST_LAYOUTS, 'other layout')}"


def _targets(corpus: Corpus) -> str:
    if not corpus.annotated:
        counts = Counter(entry.label for entry in corpus.entries)
        classes = listing(f"{name} ({counts[name]:,})" for name in corpus.classes)
        return f"Recordings by class: {classes}. The seizure class is {corpus.classes[-1]}"
    pairs = zip(corpus.entries, corpus.headers, strict=True)
    found = [events for e, h in pairs if (events := clip(e.events or (), h.duration, e.name))]
    if not found:
        return "Seizures: NONE. The annotations give no seizure in any recording"
    seconds = sum(event.duration for events in found for event in events)
    total, where = sum(map(len, found)), _count(len(found), "recording")
    return f"Seizures: {total:,} in {where}, {_length(seconds)} in all"


def _names(counts: Counter[str], recordings: int, limit: int) -> str:
    """With the number of recordings, for a name that not all have."""
    return listing((k if n == recordings else f"{k} (in {n:,})" for k, n in counts.items()), limit)


def _sorted_channels(header: Recording, channels: Sequence[str] | None) -> dict[str, list[str]]:
    """The channels by why they are left out, and those that are used under ''."""
    groups = {"": header.channels}
    unused = {name for names in header.left_out.values() for name in names}
    if channels and header.named and not montage.missing_channels(header, channels):
        spare = montage.unused_channels(header, channels)
        groups["EEG that is not chosen, or not in every recording"] = [
            name for name in spare if name not in unused
        ]
        unused = {*spare, *(name for name, _ in header.dropped)}
    groups |= {why: [n for n in names if n in unused] for why, names in header.left_out.items()}
    return groups | {"": [name for name in header.channels if name not in unused]}


def _channels(
    corpus: Corpus, channels: Sequence[str] | None, derive: Derive | None
) -> Iterator[str]:
    layouts = defaultdict(list)
    for header in corpus.headers:
        facts = tuple((s.name, s.sfreq, s.left_out) for s in header.signals)
        layouts[facts, header.dropped].append(header)
    groups: dict[str, Counter[str]] = defaultdict(Counter)
    total, differing = len(corpus.headers), 0
    for first, *others in layouts.values():
        derived = derive(first) if derive else None
        found = _sorted_channels(first, derived or channels)
        for why, names in (found | {"": derived or found[""]}).items():
            groups[why].update(dict.fromkeys(names, 1 + len(others)))
        if channels and first.named and montage.missing_channels(first, channels):
            differing += 1 + len(others)
    used = groups.pop("")
    own = f". {_count(differing, 'recording')} with other channels give their own" * bool(differing)
    shown = listing(channels, 24) if channels else _names(used, total, 24)
    yield f"Channels used ({len(channels or used)}): {shown or 'none'}{own}"
    for why, counts in groups.items():
        if counts:
            yield f"Channels left out ({len(counts)}), {why}: {_names(counts, total, 12)}"
    if any(groups.values()):
        yield f"  Take a channel in with {CHANNELS_OPTION}"


def overview(
    corpus: Corpus, channels: Sequence[str] | None = None, derive: Derive | None = None
) -> list[str]:
    """``channels`` are those that a model takes. The default is all that are EEG.

    ``derive`` names the channels that a montage makes of a recording's own.
    """
    lines = [_size(corpus)]
    with gathered() as clipped:
        lines.append(_targets(corpus))
    if ignored := corpus.ignored:
        lines.append(f"Annotations ignored ({ignored.total():,}): {counted(ignored)}")
        lines.append(f"  Count one as a seizure with {WORDS_OPTION}")
    lines += _columns(corpus)
    lines += _subjects(corpus)
    lines += _channels(corpus, channels, derive)
    lines += [f"Files left out: {phrase}" for phrase in corpus.left_out]
    remarks = [*corpus.remarks, *(r for header in corpus.headers for r in header.remarks), *clipped]
    notes = condensed(beyond_overview(remarks))
    lines += [f"Note: {source}: {text}" for source, text in notes[:_MOST_NOTES]]
    return lines + [f"Note: and {len(notes) - _MOST_NOTES} more"] * (len(notes) > _MOST_NOTES)
