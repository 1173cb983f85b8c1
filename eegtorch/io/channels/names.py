"""Channel names and units as recording systems write them."""

import functools
import re
from collections import Counter
from collections.abc import Iterable

MICROVOLT = "µV"
_MICROVOLTS_PER = {"uv": 1.0, "mv": 1e3, "v": 1e6, "nv": 1e-3}
_OTHER_UNITS = re.compile(r"%|bpm|deg.*|°.*|boolean|mmhg|.?bar|k?ohm|cmh2o|l/.*|m?g|hz|m?s|c")

EARS = {"A1", "A2", "M1", "M2"}
_ALIASES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8", "01": "O1", "02": "O2"}
_ALIASES |= {"M1": "A1", "M2": "A2"}
_NO_ELECTRODE = "REF|LE|AVG|AV|AR|CAR|AVE|ORG|G2|CREF"  # references
_ROWS = "FP|AF[FP]?|F|F[FT]T|F[FC]C|FT|FC|C|T|[CT][CT]P|[CT]P?P|P|P[PO]?O|OI?|I"
_SCALP = rf"(?:{_ROWS})(?:\d\d?|Z)H?|NZ"
_PREFIX = re.compile(r"^(?:EEG[ _:.-]*|(?:POL|RAW|[SI]EEG|ECOG)[ _:.-]+)(?=.)|(?<=.)[ _]EEG$")
# Pairs with no hyphen: Fp1_REF, C3M2, and Fp1.F7 as R rewrites it.
_JOINED = re.compile(
    rf"({_SCALP})[ _./]?({_SCALP}|[AM][12]|{_NO_ELECTRODE})|(.+)[ _./]({_NO_ELECTRODE})"
)


@functools.lru_cache(maxsize=256)
def microvolts_per(unit: str) -> float | None:
    """The factor from a voltage unit to µV, or None if it is no voltage unit."""
    text = re.sub("(Â|Î)?[µμ¼]|micro", "u", unit.strip()).lower().replace("milli", "m")
    return _MICROVOLTS_PER.get(re.sub("volts?", "v", text))


def is_other_unit(unit: str) -> bool:
    return bool(_OTHER_UNITS.fullmatch(unit.strip().lower()))


@functools.lru_cache(maxsize=8192)
def spelling(name: str) -> tuple[str, ...]:
    """The electrodes in a label: 'EEG T3-REF' gives (T3,), and 'Fp1:M2' gives (FP1, M2)."""
    label = _PREFIX.sub("", name.partition("#")[0].strip().upper())
    parts = [part.strip(" .") for part in re.split("[-:–]", label)]
    if len(parts) == 1 and (joined := _JOINED.fullmatch(parts[0])):
        parts = list(filter(None, joined.groups()))
    if len(parts) == 3 and len(parts[2]) == 1 and parts[2].isdigit():  # MNE's 'T8-P8-0'
        parts.pop()
    if len(parts) > 1 and re.fullmatch(_NO_ELECTRODE, parts[-1]) and parts[-2:] != ["G1", "G2"]:
        parts.pop()
    return tuple(parts)


def electrodes(name: str) -> tuple[str, ...]:
    """As ``spelling``, by today's names: 'EEG T3-REF' gives (T7,)."""
    return tuple(_ALIASES.get(part, part) for part in spelling(name))


@functools.lru_cache(maxsize=8192)
def is_scalp(electrode: str) -> bool:
    return bool(re.fullmatch(_SCALP, electrode))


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
