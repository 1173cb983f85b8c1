"""Which channels are EEG, going by their names and the layouts that those belong to."""

import functools
import re
from collections import defaultdict
from collections.abc import Sequence

from eegtorch.io.channels.names import EARS, electrodes, is_scalp, spelling

SENSOR = "named as other signals"
REFERENCE = "references"
UNKNOWN = "unknown names beside the electrodes"

_OTHER = re.compile(
    r"(?<![A-Z])((?:[VHLRI]?E[CKOM]G|DC|EXG|AUX|STI|STIM|MARK|SP[O0]2|SA[O0]2|OSAT|(?:ET)?CO2|PPG"
    r"|GSR|EDA|CQ|EQ|POW|HSI|CPAP|OTHER|SYNC|CLASS|STAGE|STATE|INDEX|ID|TRIAL|EPOCH|SZ|ICTAL|CHIN"
    r"|(?:LOW|MID|HIGH)?(?:DELTA|THETA|ALPHA|BETA|GAMMA)|FLOW|LIGHT|SOUND|BODY|MISC|ANALOG|DIGITAL"
    r"|NOT USED|ERG|MKR|PROB|PROBABILITY|PREDICTION|SCORE)(?![A-Z])"
    # Devices join these to other words, as in GYROX or MarkerValueInt.
    r"|D?TRIG|STATUS|MARKER|EVENT|ANNOT|COMMENT|ELEMENTS|LABEL|TARGET|SEIZURE|SUBJECT|PATIENT"
    r"|RESP|THOR|ABDO|CHEST|NASAL|AIRFLOW|CANNULA|THERM|SNOR|PULSE|PLETH|HEART|POSITION|PRESSURE"
    r"|TEMPERAT|PHOTIC|BURSTS|SUPPR|ACCEL|GYR|MAGNET|QUATERN|OPTICS|COUNTER|INTERPOL|BATTERY|RAWCQ"
    r"|QUALITY|IMPEDANCE|HEADBAND|VALIDATION|PACKAGE|PACKET|TIME.?STAMP|MELLOW|CONCENTRATION"
    r"|SAMPLE.?COUNT|ATTENTION|MEDITATION|BLINK|POOR.?SIGNAL|SIGNAL.?STR)"
    r"|^(PM|MOT|MC|FE)\.|^ACC(?=[XYZ]$)|^ACTIVITY$|_OFF$"
)
# Depth electrodes are named after the anatomy, and so may have any of these names too.
_SENSOR_OR_SHAFT = re.compile(
    r"(?<![A-Z])(ACC|TEMP|HR|IBI|LOC|ROC|LUE|PHO|VNS|ATM|EO|EM|MK|MIC|POS|THO|ABD|NAF|LEG|AIR|MAG"
    r"|PR)(?![A-Z])"
)
_ORIGIN = re.compile("SEIZURE|SZ|ICTAL|SUBJECT|PATIENT|TRIAL|EPOCH|STATE|CLASS|ID")
_NUMBERED = {"", "CH", "CHAN", "CHANNEL"}
_SPARE_INPUTS = {"X", "BP", "EX", "IN", "PG", "V", "$A"}
# An amplifier numbers these as it does contacts. In a file with nothing else, they may be the EEG.
_SYSTEM = re.compile(
    r"(REF|GND|GROUND|TTL|AINP?|ADC|D(IG)?IN|EMPTY|UNUSED|SPARE|BLANK|AUDIO|VIDEO|NIBP|ABP|ICP)"
    r"[ _]*\d*|0V|CO2.*|FIO2|O2 ?SAT.*|"
)
_KOHDEN_INPUTS = {"PG": 2, "BN": 2, "BP": 4, "X": 2}  # up to these numbers, no depth electrodes


def names_other_signal(name: str) -> bool:
    """Whether a label can only be something other than EEG, such as ECG or a trigger."""
    return bool(_OTHER.search(name.upper()))


def may_name_a_recording(name: str) -> bool:
    """'seizure' and 'patient 1' title a column of labels, or else say whose samples it holds."""
    return bool(_ORIGIN.search(name.upper())) and not names_other_signal(
        _ORIGIN.sub("", name.upper())
    )


@functools.lru_cache(maxsize=8192)
def _series(name: str) -> tuple[str, int] | None:
    match = re.fullmatch(r"(\D*?)[ _.]*(\d{1,4})", spelling(name)[0])
    return (match[1], int(match[2])) if match else None


def _longest_run(numbers: set[int]) -> int:
    starts = sorted(n for n in numbers if n - 1 not in numbers)
    ends = sorted(n for n in numbers if n + 1 not in numbers)
    return max(end - start + 1 for start, end in zip(starts, ends, strict=True))


def _shafts(names: Sequence[str]) -> set[str]:
    """The names that are numbered through as a depth electrode's or a grid's contacts are."""
    numbers = defaultdict(set)
    for name in names:
        if series := _series(name):
            numbers[series[0]].add(series[1])
    beside_scalp = any(is_scalp(electrodes(name)[0]) for name in names)
    shafts = set()
    for prefix, found in numbers.items():
        if prefix in _SPARE_INPUTS or is_scalp(f"{prefix}1"):
            continue
        if prefix in _NUMBERED:
            needed = 3 if min(found) <= 1 else len(found) + 1
        elif _SENSOR_OR_SHAFT.search(prefix):
            needed = 4
        else:
            needed = 3 if beside_scalp or f"{prefix}1" in EARS else 2
        if max(_longest_run(found), len(found) - 1) >= needed:
            shafts.add(prefix)
    return shafts


def _beside_contacts(name: str, names: Sequence[str]) -> str:
    """Why a channel of an intracranial recording is no contact, or '' if it is one."""
    first = spelling(name)[0]
    if _SYSTEM.fullmatch(first):
        return REFERENCE if first.startswith(("REF", "GND", "GROUND")) else SENSOR
    if not (series := _series(name)):
        if _SENSOR_OR_SHAFT.search(name.upper()):
            return SENSOR
        return "" if re.search(r"\d", name) else UNKNOWN
    last = max(other[1] for other in map(_series, names) if other and other[0] == series[0])
    if name.upper().startswith("POL") and last <= _KOHDEN_INPUTS.get(series[0], -1):
        return UNKNOWN
    return SENSOR if last < 2 and _SENSOR_OR_SHAFT.fullmatch(series[0]) else ""


def _is_surely_scalp(name: str) -> bool:
    first, *rest = electrodes(name)
    return is_scalp(first) and (first.endswith("Z") or bool(EARS.intersection(rest)))


@functools.lru_cache(maxsize=256)
def are_contacts(names: tuple[str, ...]) -> bool:
    """Whether this is an intracranial recording, in which T3 is the third contact of shaft T."""
    possible = [name for name in names if not names_other_signal(name)]
    return bool(_shafts(possible) - _NUMBERED) and not any(map(_is_surely_scalp, possible))


@functools.lru_cache(maxsize=256)
def reasons(names: tuple[str, ...]) -> tuple[str, ...]:
    """For each channel, why it is no EEG, or '' if it is."""
    possible = [name for name in names if not names_other_signal(name)]
    if not possible:  # OpenBCI calls its electrodes EXG; BioSemi, only its extra ones
        return tuple("" if re.match(r"(?i)exg", name) else SENSOR for name in names)
    shafts, contacts = _shafts(possible), are_contacts(names)
    plain = [name for name in possible if not _SENSOR_OR_SHAFT.search(name.upper())]
    scalp = {name for name in plain if is_scalp(electrodes(name)[0])}
    known = scalp or {name for name in plain if "EEG" in name.upper()}

    def reason(name: str) -> str:
        series = _series(name)
        if names_other_signal(name):
            return SENSOR
        if spelling(name)[0].startswith("$"):  # Nihon Kohden's copies of its reference inputs
            return REFERENCE
        if contacts and not all(_SYSTEM.fullmatch(shaft) for shaft in shafts):
            return _beside_contacts(name, names)
        if series and (contacts or series[0] in shafts):
            return ""
        if _SENSOR_OR_SHAFT.search(name.upper()):
            return SENSOR
        if name in known or not known:
            return ""
        return REFERENCE if electrodes(name)[0] in {*EARS, "REF"} else UNKNOWN

    return tuple(map(reason, names))
