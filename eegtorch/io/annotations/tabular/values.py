"""What a cell says: a time, yes or no, or a verdict on its row."""

import re

from eegtorch.io import clock, tables
from eegtorch.io.annotations import wording

EMPTY = tables.MISSING | {"-", "--", "–", "—", "nat"}
_YES = re.compile(
    r"1([.,]0+)?|true|t|yes|y|x|ja|j|oui|s[iíì]|sim|da|tak|да|是|wahr|vrai|[✓✔☑√✅+*]\ufe0f?|ok"
    r"|pos(itive)?|present|\[x\]|checked|ticked"
)
_NO = re.compile(
    r"0([.,]0+)?|false|f|no|n|nein|non|n[aã]o|nee|nie|нет|否|falsch|faux|[✗✘❌☐]|neg(ative)?|absent"
    r"|\[ ?\]|unchecked|unticked"
)
_ACCEPTED = re.compile(
    r"(accept|confirm|approv|verifi|validat|includ|agree)\w*|valid|keep|kept|true positive|tp|real"
    r"|correct|definite|certain|good|final|done|reviewed|checked|epileptic|bestatigt|active|pass(ed)?"
)
_REJECTIONS = (
    r"reject(ed)?|deleted?|excluded?|dismissed|discard(ed)?|withdrawn|retracted|removed?|declined"
    r"|denied|cancell?ed|ignored?|invalid|incorrect|wrong|duplicate|mistake|(marked |entered )?in "
    r"error|false (positive|alarm|detection)|fp(?! \d| z)|arti?e?fa[ck]t(ual)?|pnes|psychogenic"
    r"|non ?epileptic"
    r"|not (confirmed|accepted|valid|real|epileptic|ictal)|do not (use|count)|verworfen|abgelehnt"
    r"|fehlalarm|rejetee?|rechazad[oa]"
    r"|(no|not|not an?|non|kein|pas de|pas une) (real |true |epileptic |eeg )?"
    r"(seizures?|sz|ictal|anfall|crise)"
)
_DISAPPROVED = re.compile(r"inactive|fail(ed)?|disagree[sd]?|overruled|bad|b(a?ck)?g(round)?")
_REJECTED = re.compile(
    rf"((this|it|is|was|actually|only|just|an?|reviewer|later) )*({_REJECTIONS})"
    r"( (event|only|after all|(by|as|of) .*|(on|after|at) (\w+ )?review))?"
)
_SUSPECT = re.compile(
    rf"\b({_REJECTIONS}|unlikely|unconfirmed|doubt\w*|uncertain|unsure|disagree\w*|overrul\w+"
    r"|mimic\w*|functional|not (sure|convinc\w+)|accident\w*|reclassif\w+|electrode pop|syncope"
    r"|^(test|arousal|normal|noise|background)$"
    r"|(just|only|rather|actually) (an? )?(chewing|movement|arousal|noise|sleep)"
    r"|no (eeg|ictal) (change|correlate)s?"
    r"|(no|not|non|never)( (?!before|after|during|the\b)\w+){0,3} (seizures?|sz))\b"
    r"(?! (the|his|her|answers?|words?|obscur\w+|hides?|during|at|over)\b)"
)
_OTHER_EVENTS = re.compile(
    r"(\w+ )?(arti?e?facts?|blinks?|eyes? \w+|spikes?|sharp waves?|ieds?|photic( \w+)?|hv|chewing"
    r"|hyperventilation|arousals?|impedance( \w+)?|calibration|background|bckg|baseline|normal"
    r"|inter ?ictal|pre ?ictal|noise|spindles?)"
)
_KIND = re.compile(
    r"(?:(?:simple|complex) )?(?:(?:focal|generali[sz]ed|(?:sub|electro)?clinical"
    r"|electrographic|absence|hypermotor|hyperkinetic|a?tonic|(?:myo)?clonic|partial|fas|fa|fia)"
    r"(?: |$)(?:(?:aware(?:ness)?|impaired|without|non|motor|onset) ?)*)+"
)


def is_time(cell: str) -> bool:
    """A number, perhaps with a unit, or a time of any kind."""
    number = re.fullmatch(r"[+-]?[.,]?\d[\d.,' ]*(?:[eE][+-]?\d+)?([^\W\d_]*)", cell[:60])
    if number and (not number[1] or clock.unit_seconds(number[1]) is not None):
        return True
    return bool(clock.read(re.sub(r"(?i)^d(ay)? ?\d+[ ,]+", "", cell[:60])))


def number(cell: str) -> float | None:
    """For comparing columns, before their decimal mark is known."""
    is_plain = re.fullmatch(r"[+-]?\d{1,15}([.,]\d*)?([eE][+-]?\d\d?)?", cell)
    return float(cell.replace(",", ".")) if is_plain else None


def seconds(cell: str, unit: float | None = None) -> float | None:
    """Roughly, for comparing cells. A time of day counts from midnight."""
    if reading := clock.read(cell):
        return reading.of_day if reading.elapsed is None else reading.elapsed
    return None if (value := number(cell)) is None else value * (unit or 1)


def answer(cell: str) -> bool | None:
    """True for yes and false for no, however they are spelt."""
    word = re.sub(r" *\(.+|, .+| - .+", "", cell.lower()).rstrip(".!")  # 'yes (focal)'
    return True if _YES.fullmatch(word) else False if _NO.fullmatch(word) else None


def rejects(cell: str) -> bool:
    """True for 'rejected' and 'Chewing, not a seizure'; false for 'artefact hides the onset'."""
    parts = [part.strip() for part in wording.plain_words(cell).strip(" |").split("|")]
    parts = [part for part in parts if len(parts) == 1 or not part.startswith("art")]
    return any(map(_REJECTED.fullmatch, parts))


def accepts(cell: str) -> bool:
    words = wording.plain_words(cell)
    return not rejects(cell) and bool(_ACCEPTED.fullmatch(words) or wording.is_bare(cell))


def disapproves(cell: str) -> bool:
    """What rejects a row only in a column of verdicts, such as 'fail' or 'arousal'."""
    return bool(_DISAPPROVED.fullmatch(wording.plain_words(cell))) or is_other_event(cell)


def may_reject(cell: str) -> bool:
    return bool(_SUSPECT.search(wording.plain_words(cell))) or wording.is_denial(cell)


def is_other_event(cell: str) -> bool:
    """True for what else is marked in EEG, such as 'eyes closed'."""
    return bool(_OTHER_EVENTS.fullmatch(wording.plain_words(cell)))


def is_kind(cell: str) -> bool:
    """True for a kind of seizure that does without the word, such as 'focal' or 'absence'."""
    return bool(_KIND.fullmatch(wording.plain_words(cell))) and not wording.edge(cell)
