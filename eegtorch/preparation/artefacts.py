"""Synthetic artefacts and normal rhythms, which a detector must learn to pass over.

Each function gives a waveform of about unit size at the times ``t``, in seconds from 0. They are
caricatures with the usual ranges of rate and length, and are fitted to no recording.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

_EPISODE = (4.0, 120.0)  # seconds
_STEADY, _DISTURBED, _DETACHED = 0.3, 0.5, 0.03  # shares of the time
_COMMON = 0.15  # of the episodes


def log_uniform(rng: Generator, low: float, high: float) -> float:
    """Uniform in the logarithm."""
    return low * (high / low) ** rng.random()


def _noise(rng: Generator, t: np.ndarray, gain: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Gaussian noise with an amplitude spectrum."""
    points = 2 ** len(t).bit_length()
    hertz = np.fft.rfftfreq(points, t[1])[1:]
    spectrum = rng.standard_normal(2 * len(hertz)).view(complex) * gain(hertz)
    x = np.fft.irfft(np.append(0, spectrum))
    return x[: len(t)] / x.std()


def band(rng: Generator, t: np.ndarray, centre: float, width: float) -> np.ndarray:
    return _noise(rng, t, lambda f: 1 / (1 + ((f - centre) / width) ** 2))


def _swell(rng: Generator, t: np.ndarray, hertz: float) -> np.ndarray:
    """An envelope that comes and goes."""
    return np.exp(max(0, rng.uniform(-0.3, 1.2)) * (band(rng, t, 0, hertz) - 0.5))


def _since_beat(rng: Generator, t: np.ndarray, rate: float, jitter: float) -> np.ndarray:
    """Seconds from the nearest of a train of beats, whose intervals vary by ``jitter``."""
    count = int(2 * t[-1] * rate) + 4
    beats = np.cumsum(rng.lognormal(0, jitter, count)) / rate - rng.uniform(1, 2) / rate
    return t - beats[np.searchsorted((beats[1:] + beats[:-1]) / 2, t)]


def bump(x: np.ndarray) -> np.ndarray:
    return np.exp(-np.minimum(x * x, 50))


def blinks(rng: Generator, t: np.ndarray) -> np.ndarray:
    since = _since_beat(rng, t, log_uniform(rng, 0.25, 2.5), 0.5) / log_uniform(rng, 0.05, 0.12)
    return 3 * bump(np.where(since > 0, since / 1.6, since))


def pops(rng: Generator, t: np.ndarray) -> np.ndarray:
    """Sudden steps that decay, as from an electrode's contact."""
    since = _since_beat(rng, t, log_uniform(rng, 0.1, 2.0), 1.0)
    return 2 * (since > 0) * np.exp(-abs(since) / log_uniform(rng, 0.01, 1.5)) * _swell(rng, t, 0.3)


def movement(rng: Generator, t: np.ndarray) -> np.ndarray:
    corner, slope = log_uniform(rng, 0.2, 3.0), rng.uniform(1, 2.5)
    return _noise(rng, t, lambda f: 1 / (1 + (f / corner) ** slope)) * _swell(rng, t, 0.5)


def loose_contact(rng: Generator, t: np.ndarray) -> np.ndarray:
    slope = max(0, rng.uniform(-0.4, 1.3))
    return _noise(rng, t, lambda f: (f + 0.3) ** -slope) * _swell(rng, t, 0.5)


def interference(rng: Generator, t: np.ndarray) -> np.ndarray:
    """A machine's tone, which is steadier than any brain's."""
    return np.sin(2 * np.pi * (log_uniform(rng, 3, 30) * t + rng.random()))


def muscle(rng: Generator, t: np.ndarray) -> np.ndarray:
    corner = log_uniform(rng, 10, 40)
    return _noise(rng, t, lambda f: 1 / (1 + (corner / f) ** 2)) * _swell(rng, t, 0.5)


def chewing(rng: Generator, t: np.ndarray) -> np.ndarray:
    """Regular bursts of muscle, each on a slow wave from the jaw and tongue."""
    bites = bump(
        _since_beat(rng, t, log_uniform(rng, 0.8, 2.0), 0.12) / log_uniform(rng, 0.08, 0.2)
    )
    return bites * (2 * muscle(rng, t) + rng.normal(0, 1.5))


def heartbeat(rng: Generator, t: np.ndarray) -> np.ndarray:
    since = _since_beat(rng, t, log_uniform(rng, 0.8, 2.2), 0.03)
    qrs, t_wave = since / log_uniform(rng, 0.012, 0.03), bump((since - 0.2) / 0.05)
    return 4 * ((1 + rng.normal() * qrs) * bump(qrs) + rng.uniform(0, 0.3) * t_wave)


def alpha(rng: Generator, t: np.ndarray) -> np.ndarray:
    return band(rng, t, log_uniform(rng, 8, 12), log_uniform(rng, 0.2, 1.0))


def drowsiness(rng: Generator, t: np.ndarray) -> np.ndarray:
    """Irregular theta."""
    return band(rng, t, log_uniform(rng, 4, 7.5), log_uniform(rng, 1.2, 3.0))


def spindles(rng: Generator, t: np.ndarray) -> np.ndarray:
    bursts = bump(
        _since_beat(rng, t, log_uniform(rng, 0.12, 0.35), 0.4) / log_uniform(rng, 0.3, 0.9)
    )
    return 2 * bursts * band(rng, t, log_uniform(rng, 11, 15.5), 0.3)


def light_sleep(rng: Generator, t: np.ndarray) -> np.ndarray:
    """Spindles and K-complexes."""
    since = _since_beat(rng, t, log_uniform(rng, 0.05, 0.25), 0.6) / log_uniform(rng, 0.15, 0.4)
    return spindles(rng, t) + 15 * since * bump(since)


def deep_sleep(rng: Generator, t: np.ndarray) -> np.ndarray:
    centre = log_uniform(rng, 0.6, 2.0)
    return band(rng, t, centre, centre * rng.uniform(0.5, 1.0))


class Kind(NamedTuple):
    waveform: Callable[[Generator, np.ndarray], np.ndarray]
    size: tuple[float, float]  # where it is strongest, as a multiple of the EEG's
    reach: tuple[float, float]  # the share of the channels that it hits
    sources: int = 1


STATES = (  # these can also last for a whole recording
    Kind(interference, (0.3, 5), (0.1, 2)),
    Kind(heartbeat, (0.3, 2), (0.1, 1)),
    Kind(alpha, (0.7, 4), (0.2, 1), sources=2),
    Kind(drowsiness, (0.5, 2), (0.3, 2), sources=3),
    Kind(spindles, (0.4, 2), (0.3, 2), sources=2),
    Kind(light_sleep, (0.4, 1.5), (0.3, 2)),
    Kind(deep_sleep, (1, 6), (0.5, 2), sources=3),
)
KINDS = (
    *STATES,
    Kind(blinks, (1, 8), (0.1, 0.4)),
    Kind(pops, (1, 40), (0.03, 1), sources=2),
    Kind(movement, (1, 40), (0.1, 2), sources=4),
    Kind(movement, (1, 40), (0.03, 1)),
    Kind(loose_contact, (1, 40), (0.03, 1), sources=2),
    Kind(loose_contact, (2, 40), (0.01, 0.1)),
    Kind(muscle, (0.5, 8), (0.1, 1), sources=3),
    Kind(chewing, (0.5, 6), (0.2, 1)),
)


def _episode(
    rng: Generator, kinds: Sequence[Kind], channels: int, samples: int, sfreq: float
) -> np.ndarray:
    """(channels, samples): the sources of one of the kinds, spread over random channels."""
    kind, t = kinds[int(rng.integers(len(kinds)))], np.arange(max(2, samples)) / sfreq
    field = bump(rng.permutation(channels) / (channels * log_uniform(rng, *kind.reach)))
    mixing = rng.standard_normal((channels, kind.sources))
    mixing *= field[:, None] / np.linalg.norm(mixing, axis=1, keepdims=True)
    sources = np.stack([kind.waveform(rng, t) for _ in range(kind.sources)])
    if rng.random() < _COMMON:  # it came in through the reference electrode
        mixing = 0.2 * mixing + mixing[field.argmax()]
    fade = np.minimum(1, 2 * np.minimum(t, t[-1] - t))
    return log_uniform(rng, *kind.size) * mixing @ (sources * fade)[:, :samples]


def disturbances(
    rng: Generator, channels: int, samples: int, sfreq: float
) -> tuple[np.ndarray, np.ndarray]:
    """A factor and a term, each (channels, samples), for EEG of unit size.

    The term holds episodes of one kind after another, at times on top of a lasting state. The
    factor is 1, but for the odd episode in which electrodes come off: their return is no onset.
    """
    factor, term = np.ones((2, channels, samples), np.float32)
    term[:] = _episode(rng, STATES, channels, samples, sfreq) if rng.random() < _STEADY else 0
    start = 0
    while start < samples:
        length = max(2, round(log_uniform(rng, *_EPISODE) * sfreq))
        skip = 0 if start else int(rng.integers(length))  # the first is already under way
        stop = start + length - skip
        if rng.random() < _DISTURBED:
            episode = _episode(rng, KINDS, channels, length, sfreq)
            term[:, start:stop] += episode[:, skip : skip + samples - start]
        if rng.random() < _DETACHED:
            left = rng.choice([0, log_uniform(rng, 1e-3, 0.1)])
            factor[rng.random(channels) < rng.uniform(0, 2), start:stop] = left
        start = stop
    return factor, term


def with_decoys(rng: Generator, x: np.ndarray, size: float, sfreq: float) -> np.ndarray:
    """Background (channels, time) of a typical ``size``, with the commonest false alarms added.

    Those are drowsy runs of slow waves, which are of ordinary size and do not evolve, and movements
    that drive the amplifier into its limits.
    """
    x, start = x.copy(), round(rng.uniform(0, 40) * sfreq)
    while start < x.shape[1] - 5 * sfreq:
        part = x[:, start : start + max(2, round(log_uniform(rng, 5, 35) * sfreq))]
        t = np.arange(part.shape[1]) / sfreq
        field = bump(rng.permutation(len(x)) / (len(x) * log_uniform(rng, 0.4, 2)))
        envelope = field[:, None] * np.minimum(1, np.minimum(t, t[-1] - t))
        if rng.random() < 0.6:
            run = band(rng, t, log_uniform(rng, 2.5, 6), log_uniform(rng, 0.3, 1.2))
            part += size * log_uniform(rng, 0.6, 2) * envelope * run * _swell(rng, t, 0.3)
        else:
            sources = [movement(rng, t) + rng.uniform(0, 0.4) * muscle(rng, t) for _ in range(3)]
            limit, mixing = size * log_uniform(rng, 5, 15), rng.normal(0, 0.6, (len(x), 3))
            part += limit * log_uniform(rng, 0.5, 4) * envelope * (mixing @ np.stack(sources))
            part.clip(-limit, limit, out=part)
        start += part.shape[1] + round(rng.uniform(20, 90) * sfreq)
    return x
