"""One recording, whatever file it came from."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Annotated, Literal

import numpy as np

from eegtorch.core.errors import InputError, listing
from eegtorch.core.settings import Range, Settings
from eegtorch.io import channels as labels
from eegtorch.io.channels import MICROVOLT
from eegtorch.io.events import Event

MAX_CHANNELS = 2048
MAX_SFREQ = 100_000.0
MAX_SECONDS = 366 * 86_400.0
MAX_LOADED_BYTES = 2 * 2**30  # text and MAT files are read whole

Rate = Annotated[float, Range("a rate above 0 and up to 100,000 Hz", lambda v: 0 < v <= MAX_SFREQ)]
Unit = Literal["uV", "µV", "mV", "V", "nV"]
Layout = Literal["channels_first", "time_first"]
Decimal = Literal["point", "comma"]


@dataclass(frozen=True)
class ReadOptions(Settings):
    """What a file may leave open. ``unit`` also overrides the unit that a file states."""

    sfreq: Rate | None = None
    unit: Unit | None = None
    layout: Layout | None = None
    decimal: Decimal | None = None


def option(name: str, value: str) -> str:
    """How to give a read option, for error messages."""
    return f"--{name} {value} (data.{name}={value} in training)"


@dataclass(frozen=True)
class Channel:
    name: str
    sfreq: float
    samples: int
    row: int  # its position in the source
    unit: str = MICROVOLT
    scale: float = 1.0  # from the source's values to the unit

    @property
    def is_eeg(self) -> bool:
        return self.unit == MICROVOLT and not labels.names_other_signal(self.name)


Fetch = Callable[[Sequence[int], int, int], np.ndarray]
"""(rows, start, stop) -> a new float32 array (rows, stop - start), with NaN in gaps."""


@dataclass(frozen=True)
class Recording:
    """Signals in µV, read on demand, with the seizures that the file itself marks."""

    name: str
    signals: tuple[Channel, ...]
    fetch: Fetch = field(repr=False)
    start_time: datetime | None = None
    events: tuple[Event, ...] = ()
    named: bool = True  # false where the file has no channel names
    simulated: bool = False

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
        return [signal.name for signal in self.signals]

    @property
    def sfreq(self) -> float:
        self._require_one_rate()
        return self.signals[0].sfreq

    @property
    def samples(self) -> int:
        self._require_one_rate()
        return self.signals[0].samples

    @property
    def duration(self) -> float:
        return max(signal.samples / signal.sfreq for signal in self.signals)

    @property
    def data(self) -> np.ndarray:
        """All samples, as (channels, time)."""
        return self.read()

    def read(self, start: int = 0, stop: int | None = None) -> np.ndarray:
        """Samples ``start`` to ``stop`` as float32 (channels, time). Gaps are NaN."""
        start, stop, _ = slice(start, stop).indices(self.samples)
        values = self.fetch([signal.row for signal in self.signals], start, max(start, stop))
        if any(signal.scale != 1 for signal in self.signals):
            values *= np.array([[signal.scale] for signal in self.signals], np.float32)
        return values

    def pick(self, names: Sequence[str]) -> "Recording":
        """The named channels, in the order given."""
        found = {name: labels.find(name, self.channels) for name in names}
        if missing := [name for name, index in found.items() if index is None]:
            raise self.lacks(missing)
        return self.take([index for index in found.values() if index is not None])

    def take(self, positions: Sequence[int]) -> "Recording":
        return replace(self, signals=tuple(self.signals[i] for i in positions))

    def eeg(self) -> "Recording":
        """The EEG channels, at the rate that most of them share."""
        signals = [signal for signal in self.signals if signal.is_eeg]
        if not signals:
            raise InputError(
                f"{self.name} has no channel that looks like EEG. "
                f"Choose by name from: {listing(self.channels)}."
            )
        scalp = [s for s in signals if labels.is_scalp(labels.electrodes(s.name)[0])]
        if 2 * len(scalp) > len(signals):  # in a 10-20 recording, other names are auxiliary
            signals = scalp
        rate = Counter(signal.sfreq for signal in signals).most_common(1)[0][0]
        return replace(self, signals=tuple(s for s in signals if s.sfreq == rate))

    def lacks(self, missing: Sequence[str]) -> InputError:
        return InputError(
            f"{self.name} has no channel {listing(missing)}. It has: {listing(self.channels, 80)}."
        )

    def _require_one_rate(self) -> None:
        if len({signal.sfreq for signal in self.signals}) > 1:
            rates = listing(f"{s.name} at {s.sfreq:g} Hz" for s in self.signals)
            raise InputError(f"{self.name}: choose channels of one rate. These differ: {rates}.")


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
            piece = np.array(values[:, start:stop][list(rows)], np.float32, order="C")
        piece[np.isinf(piece)] = np.nan
        return piece

    names = labels.make_unique(channels or (f"ch{i + 1}" for i in range(len(values))))
    signals = tuple(Channel(n, sfreq, values.shape[1], row) for row, n in enumerate(names))
    return Recording(name, signals, fetch, named=bool(channels), simulated=simulated)
