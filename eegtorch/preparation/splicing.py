"""New scenes from an excerpt of a recording: cut and joined, and as another clinic might see it.

Clips of seizures teach shortcuts. The seizure comes last and never ends, the sleep has one channel,
and each amplifier has its own filters. A scene takes those cues away, and adds what sets detectors
off and what they overlook. It draws on one excerpt alone, so nothing crosses a split.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.random import Generator

from eegtorch.io.events import Event
from eegtorch.preparation import artefacts
from eegtorch.preparation.artefacts import log_uniform
from eegtorch.preparation.discharges import with_discharges
from eegtorch.preparation.replay import Replay, remontage

_LONGEST = 200.0  # seconds of an excerpt
_SEIZURES = 5  # times as many scenes for a recording that has one
_FADE = 1.0  # seconds over which two pieces blend
_DROWNS = 2  # times as steep as the EEG, in a third of the channels


class Scene(NamedTuple):
    x: np.ndarray  # (channels, time)
    origin: np.ndarray  # for each sample, the one of the excerpt that gives its label

    def part(self, samples: slice | np.ndarray, gain: float = 1.0) -> "Scene":
        return Scene(gain * self.x[:, samples], self.origin[samples])


def excerpts(
    rng: Generator, seconds: float, duration: float, events: Sequence[Event]
) -> list[Replay]:
    """As many as fill ``seconds``, more for a long recording, and far more around its seizures.

    Background is also played much faster, which makes an adult's deep sleep like a child's.
    """
    length, count = min(duration, _LONGEST), seconds / _LONGEST
    found, around = [], round(count * _SEIZURES) if events else 0
    for number in range(around + max(1, round(count * max(1, duration / 300) ** 0.5))):
        start, speed = rng.uniform(0, duration - length), log_uniform(rng, 0.8, 1.25)
        if number < around:
            start = events[int(rng.integers(len(events)))].onset - rng.uniform(0.2, 0.7) * length
            start = min(max(start, 0), duration - length)
        elif not events and rng.random() < 0.15:
            speed = log_uniform(rng, 1.1, 1.8)
        found.append(Replay(start, start + length, 20 / round(20 / speed)))
    return found


def _joined(pieces: Sequence[Scene], sfreq: float) -> Scene:
    x, origin = pieces[0]
    for more, places in pieces[1:]:
        fade = min(round(_FADE * sfreq), len(origin), len(places))
        angle, kept = np.linspace(0, np.pi / 2, fade), len(origin) - fade
        blend = x[:, kept:] * np.cos(angle) + more[:, :fade] * np.sin(angle)
        x = np.hstack([x[:, :kept], blend, more[:, fade:]])
        origin = np.concatenate([origin[: kept + fade // 2], places[fade // 2 :]])
    return Scene(x, origin)


def _first_run(mask: np.ndarray) -> slice:
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return slice(*edges[:2]) if len(edges) else slice(0, 0)


def _rearranged(rng: Generator, scene: Scene, ictal: np.ndarray, sfreq: float) -> Scene:
    """A seizure after none, some or more of its background, and with an end.

    Background is joined to background as well, at another gain, so that a join is no sign.
    """
    calm, seizure = scene.part(_first_run(~ictal)), scene.part(_first_run(ictal))
    if len(calm.origin) < 10 * sfreq or rng.random() < (0.3 if ictal.any() else 0.85):
        return scene

    def background(gain: float = 1.0) -> Scene:
        return calm.part(slice(None, None, rng.choice([1, -1])), gain)

    if not ictal.any() or rng.random() < 0.15:
        return _joined([background(log_uniform(rng, 0.5, 1.6)) for _ in range(2)], sfreq)
    before = [background() for _ in range(rng.choice([0, 1, 1, 2]))]
    after = background(log_uniform(rng, 0.6, 1.5)).part(slice(round(30 * sfreq)))
    return _joined([*before, seizure.part(slice(None), log_uniform(rng, 0.8, 1.3)), after], sfreq)


def _other_channels(rng: Generator, x: np.ndarray, ictal: np.ndarray) -> np.ndarray:
    """Another montage, often with few channels. One channel of background also becomes several."""
    if len(x) == 1 and not ictal.any() and rng.random() < 0.5:
        count = rng.choice([2, 2, 4, 8])
        shifted = np.vstack([np.roll(x, rng.integers(x.shape[1]), 1) for _ in range(count)])
        return (np.eye(count) + rng.normal(0, 0.5, (count, count))) @ shifted
    x = remontage(rng, len(x)) @ x
    if not ictal.any():
        return rng.permutation(x)[: rng.integers(1, 9)] if rng.random() < 0.5 else x
    if rng.random() < 0.3:  # those in which the seizure is largest
        return x[np.argsort(-np.diff(x)[:, ictal[1:]].std(1))[: rng.choice([1, 1, 2, 4])]]
    return x


def _other_amplifier(rng: Generator, x: np.ndarray, sfreq: float) -> np.ndarray:
    """The spectrum tilted, and at times with a higher high-pass filter."""
    from scipy import signal

    tilt = [1, rng.uniform(-0.6, 0.6)]
    x = signal.lfilter(tilt, [1], x) if rng.random() < 0.5 else signal.lfilter([1], tilt, x)
    if rng.random() < 0.3:
        corner = min(log_uniform(rng, 0.3, 1.6), sfreq / 4)
        x = signal.lfilter(*signal.butter(1, corner, "high", fs=sfreq), x)
    return x


def _spreads(x: np.ndarray, window: int, stride: int) -> np.ndarray:
    return sliding_window_view(x, window, axis=1)[:, ::stride].std(-1)


def splice(
    rng: Generator,
    x: np.ndarray,
    ictal: np.ndarray,
    sfreq: float,
    window: int,
    stride: int,
    any_channels: bool,
) -> tuple[Scene, np.ndarray, np.ndarray]:
    """A scene from an excerpt (channels, time), whose ``ictal`` samples lie in seizures.

    For each of the scene's windows, also gives whether it drowns in artefacts, and so teaches no
    seizure; and the share of it that lies in a planted, synthetic seizure.
    """
    whole = Scene(x - np.median(x, axis=1, keepdims=True), np.arange(x.shape[1]))
    scene = _rearranged(rng, whole, ictal, sfreq)
    if len(scene.origin) < window:
        scene = whole
    if rng.random() < 0.25:
        scene = scene.part(slice(rng.integers(max(1, len(scene.origin) - 3 * window)), None))
    x, ictal = scene.x, ictal[scene.origin]
    if any_channels:
        x = _other_channels(rng, x, ictal)
    size, planted = float(np.median(_spreads(x, window, window))), np.zeros(len(ictal), bool)
    disturbed, draw = 0.6 if ictal.any() else 0.8, 1 if ictal.any() else rng.random()
    if draw < 0.27:
        x, disturbed = artefacts.with_decoys(rng, x, size, sfreq), 0.2
    elif draw < 0.42:
        (x, planted), disturbed = with_discharges(rng, x, size, sfreq), 0.4
    if rng.random() < 0.6:
        x = _other_amplifier(rng, x, sfreq)
    clean = x
    if rng.random() < disturbed:
        factor, term = artefacts.disturbances(rng, len(x), x.shape[1], sfreq)
        x = factor * x + np.median(_spreads(x, window, window)) * term
    added, own = (
        _spreads(np.diff(v, append=v[:, -1:]), window, stride) for v in (x - clean, clean)
    )
    drowned = (added > _DROWNS * own).mean(0) > 0.3
    shares = sliding_window_view(planted, window)[::stride].mean(1)
    return Scene(x.astype(np.float32), scene.origin), drowned, shares
