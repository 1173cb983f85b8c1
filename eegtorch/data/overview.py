"""What was understood of a corpus, and what was left out, in a few lines."""

from collections import Counter
from collections.abc import Sequence

from eegtorch.core.errors import listing
from eegtorch.data.corpus import Corpus


def overview(corpus: Corpus, channels: Sequence[str] | None = None) -> list[str]:
    """``channels`` are those that a model takes. The default is all that are EEG."""
    headers, entries = corpus.headers, corpus.entries
    subjects = {entry.subject for entry in entries} - {None}
    hours = sum(header.duration for header in headers) / 3600
    lines = [f"{corpus.name}: {len(subjects)} subjects, {len(entries)} recordings, {hours:.3g} h"]
    if corpus.annotated:
        lines.append(f"Seizures: {sum(len(entry.events or ()) for entry in entries)}")
    else:
        counts = Counter(entry.label for entry in entries)
        lines.append(f"Classes: {listing(f'{name} ({counts[name]})' for name in corpus.classes)}")
    used = channels or dict.fromkeys(s.name for h in headers for s in h.signals if s.is_eeg)
    return [*lines, f"Channels used: {listing(used)}"]
