"""Deriving the channels that a model wants from those that a recording has."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eegtorch.core.errors import InputError, listing
from eegtorch.io.channels.matching import find
from eegtorch.io.channels.names import electrodes, is_scalp, spelling
from eegtorch.io.recording import Recording
from eegtorch.io.remarks import remark

_CHAINS = ("Fp1 F7 T7 P7 O1", "Fp1 F3 C3 P3 O1", "Fp2 F4 C4 P4 O2", "Fp2 F8 T8 P8 O2", "Fz Cz Pz")
DOUBLE_BANANA = tuple(
    f"{a}-{b}" for chain in map(str.split, _CHAINS) for a, b in itertools.pairwise(chain)
)


@dataclass(frozen=True)
class Derivation:
    """Channels that are weighted sums of a recording's."""

    source: Recording
    names: list[str]
    weights: np.ndarray | None = None  # (names, source channels); None leaves them as they are

    def mix(self, values: np.ndarray) -> np.ndarray:
        return values if self.weights is None else self.weights @ values

    def read(self, start: int, stop: int) -> np.ndarray:
        """(channels, stop - start), with NaN before and after the recording."""
        before = min(max(-start, 0), stop - start)
        values = self.mix(self.source.read(max(start, 0), max(stop, 0)))
        after = stop - start - before - values.shape[1]
        if before or after:
            values = np.pad(values, ((0, 0), (before, after)), constant_values=np.nan)
        return values

    def average_referenced(self) -> "Derivation":
        weights = (
            np.eye(len(self.names), dtype=np.float32) if self.weights is None else self.weights
        )
        return Derivation(self.source, self.names, weights - weights.mean(axis=0))


def _terms(wanted: str, names: list[str]) -> dict[int, float] | None:
    if (index := find(wanted, names)) is not None:
        return {index: 1.0}
    if len(pair := spelling(wanted)) != 2:
        return None
    if (index := find(f"{pair[1]}-{pair[0]}", names)) is not None:
        return {index: -1.0}
    # Two electrodes against one reference: (Fp1 - Cz) - (F7 - Cz) is Fp1 - F7.
    for reference in dict.fromkeys([(), *(spelling(name)[1:] for name in names)]):
        plus, minus = (find("-".join([part, *reference]), names) for part in pair)
        if plus is None or minus is None or plus == minus:
            continue
        if electrodes(names[plus])[1:] == electrodes(names[minus])[1:]:
            return {plus: 1.0, minus: -1.0}
    return None


def missing_channels(recording: Recording, wanted: Sequence[str]) -> list[str]:
    """Those that the recording lacks, or itself marks as bad or as no EEG."""
    names, signals = recording.channels, recording.signals
    terms = [(name, _terms(name, names)) for name in wanted]
    return [name for name, term in terms if not term or any(signals[i].ruled_out for i in term)]


def unused_channels(recording: Recording, wanted: Sequence[str]) -> list[str]:
    """The channels that have no part in the wanted ones."""
    used = {i for name in wanted for i in _terms(name, recording.channels) or ()}
    return [name for i, name in enumerate(recording.channels) if i not in used]


def derive(recording: Recording, wanted: Sequence[str]) -> Derivation:
    """The wanted channels: as recorded, reversed, or as the difference of two electrodes."""
    terms = [_terms(name, recording.channels) or {} for name in wanted]
    if missing := [name for name, term in zip(wanted, terms, strict=True) if not term]:
        raise recording.lacks(missing)
    used = sorted({i for term in terms for i in term})
    if doubtful := [signal for i in used if (signal := recording.signals[i]).ruled_out]:
        names = listing(f"{signal.name} ({signal.declared})" for signal in doubtful)
        remark(recording.name, f"using {names}, as the model or the choice of channels asks.")
        recording = recording.with_channels([signal.name for signal in doubtful])
    if all(list(term.values()) == [1.0] for term in terms):
        return Derivation(recording.take([i for term in terms for i in term]), list(wanted))
    weights = np.array([[term.get(i, 0.0) for i in used] for term in terms], np.float32)
    return Derivation(recording.take(used), list(wanted), weights)


def bipolar_channels(recording: Recording) -> list[str]:
    """The pairs of the longitudinal bipolar montage that a recording can give."""
    missing = missing_channels(recording, DOUBLE_BANANA)
    if len(missing) == len(DOUBLE_BANANA):
        raise InputError(
            f"{recording.name} has no pair of the bipolar montage, such as Fp1 and F7. "
            f"It has: {listing(recording.channels)}."
        )
    return [name for name in DOUBLE_BANANA if name not in missing]


def are_bipolar(names: Sequence[str]) -> bool:
    return all(len(pair := electrodes(name)) == 2 and is_scalp(pair[1]) for name in names)
