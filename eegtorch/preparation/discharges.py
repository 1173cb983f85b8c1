"""Synthetic seizures of the two textbook kinds, to plant in real background.

A small corpus lacks whole kinds of seizure, such as absences, and has none in its sleep. Like the
artefacts, these are caricatures with the usual ranges, and are fitted to no recording.
"""

import numpy as np
from numpy.random import Generator

from eegtorch.preparation.artefacts import band, bump, log_uniform


def _cycles(rng: Generator, t: np.ndarray, first: float, last: float, jitter: float) -> np.ndarray:
    """The phase, in turns, of a rhythm that drifts from the ``first`` frequency to the ``last``."""
    hertz = first * (last / first) ** ((t / t[-1]) ** log_uniform(rng, 0.5, 1.5))
    return np.cumsum(hertz * np.exp(jitter * band(rng, t, 0, log_uniform(rng, 0.3, 1.5)))) * t[1]


def spike_and_wave(rng: Generator, t: np.ndarray) -> np.ndarray:
    """At about 3 Hz and slowing a little, as in an absence."""
    first = rng.uniform(2.5, 4.2)
    phase = _cycles(rng, t, first, first * rng.uniform(0.75, 0.98), log_uniform(rng, 0.003, 0.08))
    phase %= 1
    spike = log_uniform(rng, 0.5, 2.5) * bump((phase - 0.15) / rng.uniform(0.045, 0.09))
    trough = rng.uniform(0.3, 1.2) * bump((phase - 0.29) / 0.08)
    return spike - trough + bump((phase - 0.62) / rng.uniform(0.17, 0.25))


def evolving_rhythm(rng: Generator, t: np.ndarray) -> np.ndarray:
    """Sharp waves that build up while their frequency falls, or at times rises."""
    ends = [first := log_uniform(rng, 3.5, 11), max(1.8, first * rng.uniform(0.35, 0.75))]
    first, last = ends[:: -1 if rng.random() < 0.2 else 1]
    turns, orders = _cycles(rng, t, first, last, log_uniform(rng, 0.02, 0.12)), np.arange(1, 7)
    heights = rng.uniform(0.2, 0.7) ** orders * (orders * min(ends) < 22)
    phases = 2 * np.pi * (orders[:, None] * turns + rng.random()) + rng.normal(0, 0.3, (6, 1))
    return heights @ np.cos(phases) * np.minimum(1, 0.4 + t / rng.uniform(2, 15))


def with_discharges(
    rng: Generator, x: np.ndarray, size: float, sfreq: float
) -> tuple[np.ndarray, np.ndarray]:
    """Background (channels, time) of a typical ``size`` with some added, and their samples."""
    x, planted = x.copy(), np.zeros(x.shape[1], bool)
    start = round(max(0, rng.uniform(-10, 50)) * sfreq)
    while start < x.shape[1] - 10 * sfreq:
        absence = rng.random() < 0.75
        seconds = log_uniform(rng, 4, 40) if absence else log_uniform(rng, 15, 50)
        part = x[:, start : start + round(seconds * sfreq)]
        t = np.arange(part.shape[1]) / sfreq
        wave = (spike_and_wave if absence else evolving_rhythm)(rng, t)
        wave = (
            (wave - wave.mean()) / wave.std() * np.exp(rng.uniform(0, 0.25) * band(rng, t, 0, 0.4))
        )
        field = bump(rng.permutation(len(x)) / (len(x) * log_uniform(rng, 0.2, 3)))
        field *= rng.choice([-1, 1], len(x)) if rng.random() < 0.5 else 1
        fade = np.minimum(1, 2 * np.minimum(t, t[-1] - t))
        part += size * log_uniform(rng, 1.8, 8) * field[:, None] * wave * fade
        planted[start : start + len(t)] = True
        start += len(t) + round(rng.uniform(30, 90) * sfreq)
    return x, planted
