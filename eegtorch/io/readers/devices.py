"""What headsets and their programs write above the samples, and the order of their columns."""

import re
from collections.abc import Sequence

import numpy as np

_RATE = re.compile(
    r"(?i)(?<![a-z])(?:sampl(?:e|ing)[ _]?(?:rate|freq[a-z]*)|sampling|fs|sfreq|srate|abtastrate"
    r"|time(?=:\d+hz))(?: ?[(\[]hz[)\]])?[\s\"]*[:=,;\t ][\s\"]*(?:eeg_?)?"
    r"(\d\d?,\d00(?= ?hz)|\d{1,6}(?:\.\d+|,\d\d?(?!\d))?)(?![\d.]) ?(khz|[mu]?s\b|bit)?"
)
_OTHER_RATE = re.compile(r"(?i)\b(acc|gyr|imu|motion|ppg|e[ckmo]g|aux|audio|video|orig)[\w ]*$")
_BRAINFLOW = {15: 4, 24: 8, 32: 16}  # columns -> electrodes, for Ganglion, Cyton and Cyton + Daisy
_UNICORN = (
    *(f"EEG {i + 1}" for i in range(8)),
    *(f"{sensor} {axis}" for sensor in ("Accelerometer", "Gyroscope") for axis in "XYZ"),
    *("Battery Level", "Counter", "Validation Indicator"),
)


def stated_rate(above: Sequence[str]) -> float | None:
    """The rate in lines such as '%Sample Rate = 250 Hz' or 'sampling rate:eeg_128'."""
    for match in _RATE.finditer(text := "\n".join(line[:4000] for line in above)):
        number = re.sub(r",(?=\d{3})", "", match[1]).replace(",", ".")
        unit, value = (match[2] or "").lower(), float(number)
        before = text[max(0, match.start() - 30) : match.start()]
        if unit in ("", "khz") and value and not _OTHER_RATE.search(before):
            return value * (1000 if unit else 1)
    interval = re.search(r"SamplingInterval\[ms\]=(\d{1,3}\.\d+)", "\n".join(above))  # Nihon Kohden
    return 1000 / float(interval[1]) if interval and float(interval[1]) else None


def stated_unit(above: Sequence[str]) -> str | None:
    """The unit in a line such as '% Units mV'."""
    match = re.search(r"(?m)^[#% ]*Units?[:=,;\t ]+([uµμmn]?V)[,;\s]*$", "\n".join(above))
    return match[1] if match else None


def listed_titles(above: Sequence[str]) -> list[str] | None:
    """Emotiv's TestBench lists the columns in one field of its first line."""
    match = re.search(r"(?i)\blabels:([^,;\n]+)", "\n".join(above))
    return match[1].split() if match else None


def unicorn_titles(numbers: Sequence[np.ndarray | None]) -> list[str] | None:
    """g.tec's Unicorn writes 17 columns, which end in a counter and a flag."""
    if len(numbers) != len(_UNICORN) or numbers[-2] is None or numbers[-1] is None:
        return None
    fits = _counts(numbers[-2]) and np.isin(numbers[-1], (0, 1)).all()
    return list(_UNICORN) if fits else None


def _counts(column: np.ndarray) -> bool:
    steps = np.diff(column)
    return len(steps) > 1 and bool(steps.any() and np.mean(np.isin(steps, (0, 1, 2))) >= 0.9)


def openbci_titles(above: Sequence[str], numbers: Sequence[np.ndarray | None]) -> list[str] | None:
    """Titles for OpenBCI's files that have none: a counter, the electrodes, then all else."""
    header, width = "\n".join(above), len(numbers)
    counter, last = numbers[0], numbers[-2] if width > 1 else None
    if counter is None or not _counts(counter):
        return None
    if "openbci" in header.lower():
        stated = re.search(r"(?i)number of channels\s*=\s*(\d{1,3})", header)
        values = sum(column is not None and not column[0] > 1e9 for column in numbers[1:])
        count = int(stated[1]) if stated else max(n for n in (0, 4, 8, 16) if n <= values)
    elif width in _BRAINFLOW and last is not None and 1e9 < last[0] < 5e9:
        count = _BRAINFLOW[width]
    else:
        return None
    titles = ["Sample Index", *(f"EXG Channel {i}" for i in range(count))]
    for column in numbers[len(titles) :]:
        is_time = column is None or column[0] > 1e9
        titles.append("Timestamp" if is_time else f"Other {len(titles) + 1}")
    return titles[:width]
