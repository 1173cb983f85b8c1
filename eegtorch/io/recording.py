"""One recording, whatever file it came from."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Annotated, Literal

import numpy as np

from eegtorch.core.errors import InputError, listing
from eegtorch.core.settings import Range, Settings
from eegtorch.io.annotations.marks import Mark, find_seizures
from eegtorch.io.annotations.plausibility import check_lengths
from eegtorch.io.annotations.tabular import given
from eegtorch.io.channels import kinds
from eegtorch.io.channels.matching import find
from eegtorch.io.channels.names import MICROVOLT, make_unique, spelling
from eegtorch.io.events import Event, clip

MAX_CHANNELS = 2048
MAX_SFREQ = 100_000.0
MAX_SECONDS = 366 * 86_400.0
MAX_LOADED_BYTES = 2 * 2**30  # text and MAT files are read whole, and a gzip is unpacked
CHANNELS_OPTION = "--channels NAME ... (preprocess.channels=[NAME,...] in training)"
EEG, BAD = "EEG", "marked bad"  # what a file may declare a channel to be, beside other types

Rate = Annotated[float, Range("a rate above 0 and up to 100,000 Hz", lambda v: 0 < v <= MAX_SFREQ)]
Unit = Literal["uV", "µV", "mV", "V", "nV"]
Layout = Literal["channels_first", "time_first", "wrapped"]
Decimal = Literal["point", "comma"]
Times = Literal["elapsed", "clock"]


@dataclass(frozen=True)
class ReadOptions(Settings):
    """What a file may leave open. ``unit`` also overrides the unit that a file states."""

    sfreq: Rate | None = None
    unit: Unit | None = None
    layout: Layout | None = None
    decimal: Decimal | None = None
    # These change no sample, and so are not in the repr, which the digest of a recording includes.
    seizure_words: Sequence[str] | None = field(default=None, repr=False, kw_only=True)
    times: Times | None = field(default=None, repr=False, kw_only=True)
    columns: given.Columns | None = field(default=None, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        given.parse(self.columns)


def option(name: str, value: str) -> str:
    """How to give a read option, for error messages."""
    return f"--{name} {value} (data.{name}={value} in training)"


def declared_type(kind: str) -> str:
    """A channel type of BIDS or MNE, as ``Channel.declared`` has it."""
    return EEG if kind.lower() in ("eeg", "seeg", "ecog", "dbs") else f"of type {kind.upper()}"


@dataclass(frozen=True)
class Channel:
    name: str
    sfreq: float
    samples: int
    row: int  # its position in the source
    unit: str = MICROVOLT
    scale: float = 1.0  # from the source's values to the unit
    declared: str = ""  # by the file or its sidecar
    left_out: str = ""  # why it is not among the EEG channels

    @property
    def is_eeg(self) -> bool:
        return not self.left_out

    @property
    def ruled_out(self) -> bool:
        """Whether the file itself speaks against it, which a model's need does not overrule."""
        return self.declared not in ("", EEG)


Fetch = Callable[[Sequence[int], int, int], np.ndarray]
"""(rows, start, stop) -> a new float32 array (rows, stop - start), with NaN in gaps."""


@dataclass(frozen=True)
class Recording:
    """Signals in µV, read on demand, with the seizures that the file itself marks.

    ``eegtorch.read`` returns one.

    Attributes:
        start_time: When it began, or None if the file does not say.
        events: The seizures among its annotations, each an ``Event``.
        ignored: How often each other annotation occurs.
    """

    name: str
    signals: tuple[Channel, ...]
    fetch: Fetch = field(repr=False)
    start_time: datetime | None = None
    events: tuple[Event, ...] = ()
    named: bool = True  # false where the file has no channel names
    simulated: bool = False
    ignored: Mapping[str, int] = field(default_factory=dict, compare=False)  # other annotations
    unpaired: tuple[str, ...] = ()  # seizure marks that lack their end or their start
    dropped: tuple[tuple[str, str], ...] = ()  # the columns that are no channel, and why
    remarks: tuple[tuple[str, str], ...] = ()  # the warnings on opening it, kept by a corpus
    sources: tuple[Path, ...] = ()  # the files that its samples and choice of channels come from

    def __post_init__(self) -> None:
        if not self.signals or not all(signal.samples for signal in self.signals):
            raise InputError(f"{self.name} holds no samples.")
        if len(self.signals) > MAX_CHANNELS:
            raise InputError(
                f"{self.name} has {len(self.signals)} channels; the limit is {MAX_CHANNELS}."
            )
        if self.duration > MAX_SECONDS or any(s.sfreq > MAX_SFREQ for s in self.signals):
            raise InputError(
                f"{self.name} claims {self.duration:g} s at {self.signals[0].sfreq:g} Hz. "
                f"The limits are 366 days and {MAX_SFREQ:,.0f} Hz; check its rate."
            )

    @property
    def channels(self) -> list[str]:
        """The names of the rows of ``data``."""
        return [signal.name for signal in self.signals]

    @property
    def sfreq(self) -> float:
        """The sampling rate in Hz."""
        self._require_one_rate()
        return self.signals[0].sfreq

    @property
    def samples(self) -> int:
        """The number of samples in each channel."""
        self._require_one_rate()
        return self.signals[0].samples

    @property
    def duration(self) -> float:
        """The length in seconds."""
        return max(signal.samples / signal.sfreq for signal in self.signals)

    @property
    def data(self) -> np.ndarray:
        """All samples, as (channels, time) in µV."""
        return self.read()

    def read(self, start: int = 0, stop: int | None = None) -> np.ndarray:
        """Samples ``start`` to ``stop`` as float32 (channels, time). Gaps are NaN."""
        start, stop, _ = slice(start, stop).indices(self.samples)
        values = self.fetch([signal.row for signal in self.signals], start, max(start, stop))
        if any(signal.scale != 1 for signal in self.signals):
            values *= np.array([[signal.scale] for signal in self.signals], np.float32)
        return values

    @property
    def left_out(self) -> dict[str, list[str]]:
        """The channels and columns that are not used as EEG, by the reason."""
        rate, found = self._eeg_rate(), defaultdict(list)
        for signal in self.signals:
            if signal.left_out or signal.sfreq != rate:
                found[signal.left_out or "at another rate"].append(signal.name)
        for name, reason in self.dropped:
            found[reason].append(name)
        return dict(found)

    def pick(self, names: Sequence[str]) -> "Recording":
        """The named channels, in the order given. They count as EEG from then on."""
        found = {name: find(name, self.channels) for name in names}
        if missing := [name for name, index in found.items() if index is None]:
            raise self.lacks(missing)
        return self.with_channels(names).take(
            [index for index in found.values() if index is not None]
        )

    def with_channels(self, names: Sequence[str]) -> "Recording":
        """With the named channels, and the electrodes of named pairs, taken for good EEG."""
        channels = self.channels
        parts = [part for name in names if find(name, channels) is None for part in spelling(name)]
        chosen = {find(name, channels) for name in (*names, *parts)}
        signals = (
            replace(signal, declared=EEG, left_out="") if i in chosen else signal
            for i, signal in enumerate(self.signals)
        )
        return replace(self, signals=tuple(signals))

    trusting = with_channels  # its name in the release 65516f3

    def take(self, positions: Sequence[int]) -> "Recording":
        return replace(self, signals=tuple(self.signals[i] for i in positions))

    def eeg(self) -> "Recording":
        """The EEG channels, at the rate that most of them share."""
        if (rate := self._eeg_rate()) is None:
            found = "; ".join(f"{listing(names)} ({why})" for why, names in self.left_out.items())
            raise InputError(
                f"{self.name} has no channel that looks like EEG, only {found}. "
                f"Choose with {CHANNELS_OPTION}."
            )
        return replace(self, signals=tuple(s for s in self.signals if s.is_eeg and s.sfreq == rate))

    def _eeg_rate(self) -> float | None:
        rates = Counter(signal.sfreq for signal in self.signals if signal.is_eeg)
        return rates.most_common(1)[0][0] if rates else None

    def lacks(self, missing: Sequence[str]) -> InputError:
        return InputError(
            f"{self.name} has no channel {listing(missing)}. It has: {listing(self.channels, 80)}."
        )

    def _require_one_rate(self) -> None:
        if len({signal.sfreq for signal in self.signals}) > 1:
            rates = listing(f"{s.name} at {s.sfreq:g} Hz" for s in self.signals)
            raise InputError(f"{self.name}: choose channels of one rate. These differ: {rates}.")


def annotated(recording: Recording, marks: Iterable[Mark], options: ReadOptions) -> Recording:
    """The recording with the seizures that its own marks give."""
    found = find_seizures(marks, recording.name, options.seizure_words)
    check_lengths(found, recording.name, recording.duration)
    events = tuple(clip(found.events, recording.duration, recording.name))
    return replace(recording, events=events, ignored=found.ignored, unpaired=tuple(found.unpaired))


def from_array(
    name: str,
    values: np.ndarray,
    sfreq: float | None,
    channels: Sequence[str] | None = None,
    simulated: bool = False,
) -> Recording:
    """A recording over an array of (channels, time), which may be memory-mapped."""
    if sfreq is None:
        raise InputError(
            f"{name} does not state its sampling rate. Give it with {option('sfreq', 'HZ')}."
        )

    def fetch(rows: Sequence[int], start: int, stop: int) -> np.ndarray:
        with np.errstate(over="ignore"):
            piece = np.asarray(values[:, start:stop][list(rows)], np.float32, order="C")
        piece[np.isinf(piece)] = np.nan
        return piece

    names = make_unique(channels or (f"ch{i + 1}" for i in range(len(values))))
    signals = tuple(
        Channel(names[row], sfreq, values.shape[1], row, left_out=reason)
        for row, reason in enumerate(kinds.reasons(tuple(names)))
    )
    return Recording(name, signals, fetch, named=bool(channels), simulated=simulated)
