"""Deriving the channels that a model wants from those that a recording has."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eegtorch.core.errors import InputError, listing
from eegtorch.io.channels import electrodes, find, is_scalp
from eegtorch.io.recording import Recording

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
        if len(self.names) < 2:
            raise InputError(f"{self.source.name}: an average montage needs several channels.")
        weights = (
            np.eye(len(self.names), dtype=np.float32) if self.weights is None else self.weights
        )
        return Derivation(self.source, self.names, weights - weights.mean(axis=0))


def _terms(wanted: str, names: list[str]) -> dict[int, float] | None:
    if (index := find(wanted, names)) is not None:
        return {index: 1.0}
    if len(pair := electrodes(wanted)) != 2:
        return None
    if (index := find(f"{pair[1]}-{pair[0]}", names)) is not None:
        return {index: -1.0}
    plus, minus = find(pair[0], names), find(pair[1], names)
    if plus is None or minus is None or electrodes(names[plus])[1:] != electrodes(names[minus])[1:]:
        return None
    return {plus: 1.0, minus: -1.0}


def missing_channels(recording: Recording, wanted: Sequence[str]) -> list[str]:
    return [name for name in wanted if _terms(name, recording.channels) is None]


def derive(recording: Recording, wanted: Sequence[str]) -> Derivation:
    """The wanted channels: as recorded, reversed, or as the difference of two electrodes."""
    if missing := missing_channels(recording, wanted):
        raise recording.lacks(missing)
    terms = [_terms(name, recording.channels) or {} for name in wanted]
    if all(list(term.values()) == [1.0] for term in terms):
        return Derivation(recording.take([i for term in terms for i in term]), list(wanted))
    used = sorted({i for term in terms for i in term})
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
