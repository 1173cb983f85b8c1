"""Channel names and units as recording systems write them."""

import re
from collections import Counter
from collections.abc import Iterable

MICROVOLT = "µV"
_MICROVOLTS_PER = {"uv": 1.0, "mv": 1e3, "v": 1e6, "nv": 1e-3}
_OTHER_UNITS = re.compile(r"%|bpm|deg.*|°.*|boolean|mmhg|.?bar|k?ohm|cmh2o|l/.*|m?g|hz|m?s|c")

_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8", "01": "O1", "02": "O2"}
_UNNAMED_REFERENCES = {"REF", "LE", "AVG", "AV", "AR", "CAR", "AVE", "ORG"}
_SCALP = re.compile(r"(FP|AF|F|FT|FC|C|T|TP|CP|P|PO|O|I)(\d{1,2}|Z)H?")
_NOT_EEG = re.compile(
    r"(?<![A-Z])(E[CKOM]G|[VH]EOG|EXG|RESP|TEMP|SP[O0]2|SA[O0]2|PULSE|PLETH|STATUS|STIM?|D?TRIG"
    r"|TRIGGER|MARKER|MARK|MK|EVENTS?|PHOTIC|PHO|VNS|HR|IBI|DC|LOC|ROC|LUE|CHIN|FLOW|AIRFLOW|ACC"
    r"|SNORE|BURSTS|SUPPR|ATM|EO|EM|LABEL|CLASS)(?![A-Z])"
)


def microvolts_per(unit: str) -> float | None:
    """The factor from a voltage unit to µV, or None if it is no voltage unit."""
    text = re.sub("(Â|Î)?[µμ¼]|micro", "u", unit.strip()).lower().replace("milli", "m")
    return _MICROVOLTS_PER.get(re.sub("volts?", "v", text))


def is_other_unit(unit: str) -> bool:
    return bool(_OTHER_UNITS.fullmatch(unit.strip().lower()))


def electrodes(name: str) -> tuple[str, ...]:
    """The electrodes that a label names: 'EEG T3-REF' gives (T7,), 'Fp1-F7' gives (FP1, F7)."""
    label = re.sub(r"^EEG[ _:-]*(?=.)", "", name.partition("#")[0].strip().upper())
    parts = [part.strip(" .") for part in label.split("-")]
    if len(parts) > 1 and parts[-1] in _UNNAMED_REFERENCES:
        parts.pop()
    return tuple(_OLD_NAMES.get(part, part) for part in parts)


def is_scalp(electrode: str) -> bool:
    return bool(_SCALP.fullmatch(electrode))


def names_other_signal(name: str) -> bool:
    """Whether a label names something other than EEG, such as ECG or a trigger."""
    return bool(_NOT_EEG.search(name.upper()))


def is_dummy(name: str) -> bool:
    return bool(re.fullmatch(r"[-.]+\d*", name.strip()))


def make_unique(names: Iterable[str]) -> list[str]:
    """The first of a repeated label keeps it; later ones become 'label#2', 'label#3'."""
    seen: Counter[str] = Counter()
    unique = []
    for name in names:
        seen[name] += 1
        unique.append(name if seen[name] == 1 else f"{name}#{seen[name]}")
    return unique


def find(wanted: str, names: list[str]) -> int | None:
    """The position of the channel that ``wanted`` means, however the system spelt it."""
    if wanted in names:
        return names.index(wanted)
    target, parsed = electrodes(wanted), [electrodes(name) for name in names]
    same = [i for i, parts in enumerate(parsed) if parts == target]
    if not same:  # C3-A2 can stand for C3, but the bipolar C3-P3 cannot
        same = [i for i, parts in enumerate(parsed) if parts[:-1] == target]
        same = [i for i in same if not is_scalp(parsed[i][-1])]
    if not same:
        return None
    repeat = wanted.partition("#")[2]
    return same[min(int(repeat) if repeat.isdecimal() else 1, len(same)) - 1]
