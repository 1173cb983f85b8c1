"""Seeded EEG-like signals for demos and tests. Scores on them say nothing about real EEG."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import numpy as np

from eegtorch.core.errors import InputError
from eegtorch.core.settings import Count, Natural, Positive, between, checked
from eegtorch.core.storage import atomic, write_table
from eegtorch.data.corpus import Corpus, in_memory
from eegtorch.io.annotations.reading import write_szcore
from eegtorch.io.events import Event
from eegtorch.io.readers.edf import SIMULATED_MARK
from eegtorch.io.recording import Rate, from_array

ELECTRODES = "Fp1 F7 T7 P7 O1 F3 C3 P3 Fp2 F8 T8 P8 O2 F4 C4 P4 Fz Cz Pz F9 F10 P9 P10".split()  # noqa: SIM905
Channels = Annotated[int, between(1, len(ELECTRODES))]


def _coloured(rng: np.random.Generator, gain: np.ndarray, channels: int, n: int) -> np.ndarray:
    noise = np.fft.irfft(np.fft.rfft(rng.standard_normal((channels, n))) * gain, n)
    return noise / (noise.std(axis=1, keepdims=True) + 1e-12)


def _bump(t: np.ndarray, centre: float, width: float) -> np.ndarray:
    return np.exp(-0.5 * ((t - centre) / width) ** 2)


def _spike_and_wave(t: np.ndarray) -> np.ndarray:
    """One complex over a third of a second, with a mean near zero."""
    return _bump(t, 0.04, 0.012) - 0.45 * _bump(t, 0.09, 0.02) + 0.6 * _bump(t, 0.21, 0.05) - 0.24


def simulate(
    rng: np.random.Generator,
    seconds: float,
    sfreq: float,
    channels: int,
    seizures: Sequence[Event] = (),
    spikes_per_minute: float = 2.0,
    strength: tuple[float, float] = (2.0, 6.0),
) -> np.ndarray:
    """(channels, time) in µV: 1/f noise, alpha, spikes, blinks, muscle, and 3 Hz seizures.

    ``strength`` bounds a seizure's height, as a multiple of the background's standard deviation.
    """
    n = round(seconds * sfreq)
    hertz = np.fft.rfftfreq(n, 1 / sfreq)
    pink = (hertz > 0.3) / np.maximum(hertz, 1) ** rng.uniform(0.5, 0.9) / (1 + (hertz / 45) ** 2)
    x = 0.8 * _coloured(rng, pink, channels, n) + 0.6 * _coloured(rng, pink, 1, n)
    alpha = _coloured(rng, _bump(hertz, rng.uniform(8.5, 11.5), 0.5), 1, n)
    x += rng.uniform(0, 1.2) * rng.uniform(0.3, 1, (channels, 1)) * alpha

    def add(onset: float, wave: np.ndarray) -> None:
        part = x[:, round(onset * sfreq) :][:, : len(wave)]
        part += rng.uniform(0.5, 1, (channels, 1)) * wave[: part.shape[1]]

    def moments(per_minute: float) -> np.ndarray:
        return rng.uniform(0, seconds, rng.poisson(per_minute * seconds / 60))

    second = np.arange(0, 1, 1 / sfreq)
    for onset in moments(spikes_per_minute):
        add(onset, rng.uniform(3, 7) * (_spike_and_wave(second) + 0.24))
    for onset in moments(3):  # blinks
        add(onset, rng.uniform(2, 6) * _bump(second, 0.4, 0.09))
    for onset in moments(1.5):  # muscle
        add(onset, np.diff(rng.standard_normal(len(second) + 1)) * _bump(second, 0.5, 0.2))
    for event in seizures:
        t = np.arange(0, event.duration, 1 / sfreq)
        cycles = np.cumsum(rng.uniform(2.8, 3.4) - 0.4 * t / event.duration) / sfreq
        envelope = np.minimum(1, 2 * np.minimum(t, event.duration - t))
        envelope *= 1 + 0.3 * np.sin(rng.uniform(0.5, 1.5) * t + rng.uniform(0, 6))
        add(event.onset, 2 * rng.uniform(*strength) * envelope * _spike_and_wave(cycles % 1 / 3))
    return (25 * rng.lognormal(0, 0.3) * x).astype(np.float32)


@checked
def simulated(
    recordings: Count = 50,
    seconds: Positive = 23.6,
    sfreq: Rate = 173.61,
    channels: Channels = 1,
    classes: Annotated[int, between(2, 3)] = 2,
    seed: Natural = 0,
) -> Corpus:
    """``recordings`` of each class: background, seizure and, as a third, interictal spiking."""
    names = [*["background", "interictal"][: classes - 1], "seizure"]
    entries = []
    for kind, label in enumerate(names):
        for i in range(recordings):
            rng = np.random.default_rng([seed, kind, i])
            seizures = [Event(0, seconds)] if label == "seizure" else []
            spikes = 60 if label == "interictal" else 2
            values = simulate(rng, seconds, sfreq, channels, seizures, spikes)
            name = f"simulated_{label}_{i:03d}"
            recording = from_array(name, values, sfreq, ELECTRODES[:channels], simulated=True)
            entries.append(in_memory(recording, label))
    return Corpus("Simulated EEG", entries, names)


@checked
def write_recordings(
    folder: Path,
    subjects: Count = 4,
    minutes: Count = 10,
    channels: Channels = 8,
    sfreq: Annotated[int, between(32, 4096)] = 256,
    seed: Natural = 0,
) -> None:
    """Write an EDF and its seizure times for each subject, and a manifest of all but the last.

    The last subject goes into ``new/``, to stand for a recording that a model has not seen.
    """
    import edfio

    if folder.exists() and any(folder.iterdir()):
        raise InputError(f"{folder} is not empty. Choose a new folder.")
    rows, seconds = [], 60 * minutes
    for subject in range(1, subjects + 1):
        rng = np.random.default_rng([seed, subject])
        slots = np.linspace(0, seconds, max(1, minutes // 5) + 1)
        seizures = [
            Event(round(start + slots[1] * rng.uniform(0.25, 0.45)), round(rng.uniform(20, 30)))
            for start in slots[:-1]
        ]
        values = simulate(rng, seconds, sfreq, channels, seizures, strength=(3, 6))
        signals = [
            edfio.EdfSignal(row.astype(float), sfreq, label=name, physical_dimension="uV")
            for name, row in zip(ELECTRODES, values, strict=False)
        ]
        stem = f"{'new/' if subject == subjects > 1 else ''}simulated_{subject:02d}"
        with atomic(folder / f"{stem}.edf") as partial:
            edf = edfio.Edf(signals, recording=edfio.Recording(equipment_code=SIMULATED_MARK))
            edf.write(partial)
        write_szcore(folder / f"{stem}_events.tsv", seizures, seconds)
        if "/" not in stem:
            rows.append([f"{stem}.edf", f"{stem}_events.tsv", f"s{subject:02d}"])
    write_table(folder / "manifest.csv", ["path", "events", "subject"], rows)
