"""What a column's title says. Its values have a say too, before it gets a role."""

import functools
import re
from dataclasses import dataclass
from typing import Literal

from eegtorch.io import clock, tables
from eegtorch.io.annotations import wording
from eegtorch.io.recording import Times

_TIME_ROLES = (
    ("onset", "onset|t?start(s|ed|ing)?|tmin|begins?|beginning|beginn|anfang|debut|inicio|inizio"),
    ("duration", "durations?|dur|length|len|dauer|duree|duracion|duracao|durata|duur"),
    ("end", "t?end(s|ed|ing)?|t?stop|tmax|finish|offset|termination|ende|einde?|fin|fine|fim"),
    ("onset", "from|von|on"),
    ("end", "to|until|bis|off"),
    ("time", "times?|timestamp|datetime|zeit|uhrzeit|heure|temps|latency|elapsed|seconds?|secs?|t"),
    ("time", "date|datum|fecha|when"),
)
# Whose times a column holds. Of several for one role, the first of these is taken.
SCOPES = ("eeg seizure", "seizure", "eeg", "", "clinical", "segment", "other", "recording", "aside")
_SCOPE_WORDS = {
    "aside": r"post\w*|pre\w*|inter\w*|sleep|aura|arti?e?facts?|medication|drug|epilepsy|age|zone"
    r"|video|created|modified|birth|admission|response|reaction|stim\w*",
    "recording": r"files?|rec|record(ing)?s?|registration|edf|study|exam|session|monitoring|total"
    r"|acquisition|aufnahme|ableitung|enregistrement",
    "clinical": r"clin(ical)?|klinisch\w*",
    "eeg": r"i?eeg|electrographic(al)?|electrical",
    "segment": r"segment|window|epoch|clip|interval",
    "seizure": r"events?|episodes?|spells?",
}
_FILLERS = re.compile(
    r"times?|timestamp|date|datetime|datum|zeit|uhrzeit|heure|t|in|of|at|the|de|du|la|elapsed|rel"
    r"|relative|abs|absolute|approx|clock|local|day|no|nr|annotation|annot|label|mark|marker"
    r"|[hms]{2,6}|[ymd]{2,4}|f{3,6}"
)
_ORDINALS = {"first": "1", "second": "2", "third": "3", "fourth": "4", "fifth": "5"}
_ORIGIN = re.compile(r"(?<=\w )(?:from|since|after|into|relative to) (?!\d)[\w ]+")
_GLUED = re.compile(
    r"(?<=[a-z]{2})(?=time|zeit|start|onset|duration|dauer|beginn|stop|offset)"
    r"|\b(seizure|sz|event|file|recording|anfalls)(?=end)"
)

TYPES = (
    *("eventtype", "trialtype", "type", "label", "event", "description", "annotation", "value"),
    *("annotations", "text", "marker", "class", "category", "typ", "tipo", "ereignis"),
    *("eventname", "eventlabel", "hed", "labels", "classification", "kind", "target"),
)
_ID = r"( ?(name|path|idx?|index|no|nr|num|number|code|key|uid))*"
Topic = Literal[
    "file", "subject", "session", "drop", "keep", "review", "note", "rater", "detail", "aside"
]
_TOPICS: dict[Topic, str] = {
    "file": rf"((i?eeg|edf|data|source) ?)?(file|f ?name|path|edf|rec|record(ing)?|study|exam|datei"
    rf"|fichier|archivo|aufnahme|accession){_ID}|i?eeg ?(name|id|no|nr|num|number|code)",
    "subject": rf"(subject|subj?|patient|pat|pt|participant|case|paciente|baby|infant|animal){_ID}"
    r"|mrn|pid",
    "session": rf"(session|ses|run|night|day|visit|sheet){_ID}",
    "drop": r".*\b(reject\w*|exclu\w+|delet\w+|discard\w*|ignored?|invalid|removed?|drop(ped)?|skip"
    r"|omit\w*|withdrawn|dismissed|duplicate|false \w+|fp(?! \d| z)|pnes|non ?epileptic|psychogenic"
    r"|not (a )?(seizure|confirmed|valid)|unconfirmed|verworfen)\b.*|(is )?(arti?e?fact|bad)"
    r"|(is )?non? (seizure|sz|ictal)",
    "keep": r".*\b(confirm\w*|verified|valid(ated|ee?)?|accept\w*|approved?|included?|keep"
    r"|bestatigt|true positive|agrees?|agreed)\b.*"
    r"|(is )?(use( (for|in) .*)?|active|usable|real|true|correct|ok|epileptic|tp|genuine)"
    r"( seizure)?",
    "review": r"(?!.*(sleep|epilepticus|mental|vigilance))"
    r".*\b(review(ed)?|status|verdict|decision|validation|verification|check(ed)?"
    r"|adjudicat\w+|consensus|agreement|assessment|judge?ment|result|qc|opinion)\b.*",
    "note": r".*\b(comments?|notes?|remarks?|title|message|observations?|details?|findings?"
    r"|kommentar|bemerkung(en)?|notiz|commentaires?|comentarios?|descri\w+|beschreibung|text)\b.*",
    "rater": r".*\b(reviewer|annotator|reader|rater|scorer|author|user|by)\b.*",
    # What only a seizure has, or says nothing of what a row is.
    "detail": r"unnamed.*|.*\b(index|idx|row|no|nr|num|number|count|channels?|chan|ch|electrodes?"
    r"|leads?|montage|confidence|probability|prob|samples?|units?|side|hemisphere|lateral\w*|lobe"
    r"|locali[sz]\w+|location|region|focus|origin|zone|semiology|aura|aware\w*|spread|motor"
    r"|generali[sz]\w+|vigilance|sfreq|fs|rate|age|sex|gender|weight|height"
    r"|amplitude|frequency|freq|hz|severity|intensity|(event|annotation|marker) (id|uu?id))\b.*",
    "aside": r".*\b(outcome|background|sleep|asleep|awake|stage|state|video|medications?|drugs?"
    r"|site|hospital|ward|colou?r|pattern|rhythm|morphology|symptoms?|trigger|position|diagnosis"
    r"|treatments?|therapy|interventions?|rescue|behaviou?r|activity|clinical|created|modified|date|day|time)\b.*",
}
# A yes or no under one of these tells of a seizure, and not whether it is one.
_FEATURES = re.compile(
    r"\b(a?sleep|a?wake|night|nocturnal|aura|aware\w*|conscious\w*|responsive|spread|motor|focal"
    r"|generali[sz]\w+|bilateral|left|right|convulsive|(sub)?clinical|medications?|drugs?|video"
    r"|male|female|sex|gender|side|lobe|run|session|witnessed|button|status epilepticus)\b"
)
# The words with which a title asks whether there was a seizure.
_ASKING = re.compile(
    r"^(is|has|was|contains)|\b(it|this|there|an?|label|flag|bool(ean)?|binary|status|present|seen"
    r"|observed|occurred|detected|marked|event|activity|([io]n )?eeg|electrographic|epileptic"
    r"|y(es)? ?(or )?no?|t(rue)? (or )?f(alse)?)\b"
)


@dataclass(frozen=True)
class TimeTitle:
    role: str = ""  # onset, duration, end, or time for one that does not say which
    word: str = ""  # the one that says so
    scope: str = ""
    number: str = ""  # the 2 of 'seizure 2 start'
    unit: float | None = None
    unknown: bool = False  # whether it has a word in brackets that is no unit
    zone: str = ""
    times: Times | None = None


def _scope(word: str) -> str | None:
    fitting = (scope for scope, pattern in _SCOPE_WORDS.items() if re.fullmatch(pattern, word))
    return next(fitting, "seizure" if wording.names_seizure(word) else None)


def plain(title: str) -> str:
    """'Start_Time (s)' gives 'start time s'."""
    return " ".join(wording.plain_words(title[:80]).replace("|", " ").split())


def _words(text: str) -> list[str]:
    return _GLUED.sub(r"\1 ", _ORIGIN.sub("", plain(text.replace("µ", "u")))).split()


@functools.lru_cache(maxsize=4096)
def time_title(title: str) -> TimeTitle:
    zone = re.search(rf"(?<![a-z\d])(?=[a-z]{{3}})({clock.ZONE})(?![\w+-])", title.lower())
    title = re.sub(rf"(?i){re.escape(zone[0])}", "", title) if zone else title
    words, outside = _words(title), _words(re.sub(r"[(\[].*", "", title))
    ordinal = _ORDINALS.get(words[0]) if len(words) > 2 else None
    number = ordinal or "".join(filter(str.isdecimal, words))
    if len(words) > 2 and _scope(words[0]) == "seizure" and re.fullmatch("[a-f]", words[1]):
        number = words.pop(1)
    words = [w for w in words[bool(ordinal) :] if not re.fullmatch(r"\d+|st|nd|rd|th", w)]
    hits = ((role, w) for role, pattern in _TIME_ROLES for w in words if re.fullmatch(pattern, w))
    role, own = next(hits, ("", ""))
    is_clock = re.search(r"(?i)[hm]:m?[ms]", title)
    units = [] if is_clock else [u for w in words if (u := clock.unit_seconds(w)) is not None]
    rest = [w for w in words if w != own and clock.unit_seconds(w) is None]
    rest = [word for word in rest if not _FILLERS.fullmatch(word)]
    scopes = {_scope(word) or "other" for word in rest if word in outside}
    scopes |= {s for word in rest if (s := _scope(word)) in ("eeg", "clinical", "seizure")}
    scope = max(scopes, key=SCOPES.index, default="")
    hint = re.search(r"(?i)(elapsed)|clock|of day|uhrzeit", title)
    return TimeTitle(
        role,
        own,
        "eeg seizure" if scopes == {"eeg", "seizure"} else scope,
        number,
        next(iter(units), None),
        own == "latency" or any(w not in outside and _scope(w) not in scopes for w in rest),
        zone[0] if zone else "",
        None if not hint else "elapsed" if hint[1] else "clock",
    )


@functools.lru_cache(maxsize=4096)
def topic(title: str) -> Topic | None:
    """What a column that holds no times is about."""
    words = plain(re.sub(r"(?<=\w)\s*[(\[].*", "", title))
    return next((name for name, pattern in _TOPICS.items() if re.fullmatch(pattern, words)), None)


def type_rank(title: str) -> int | None:
    """Its place among the usual titles of a column of types."""
    key = tables.column_key(title).rstrip("0123456789")
    return TYPES.index(key) if key in TYPES else None


def is_type(title: str) -> bool:
    return type_rank(title) is not None


def is_text(title: str) -> bool:
    return is_type(title) or topic(title) == "note" or plain(title) in ("name", "entry")


def is_feature(title: str) -> bool:
    return bool(_FEATURES.search(plain(title)))


def is_seizure(title: str) -> bool:
    """True for 'isSeizure' and 'Seizure (Y/N)'; false for 'Seizure no' and 'seizure spread'."""
    title = re.sub(r"(?<=\w)\s*[(\[].*|\b[01] ?=.*|[01]\W?[01]", "", title)  # a legend
    return not re.search(r"#|\d", title) and wording.is_bare(_ASKING.sub("", plain(title)))


def is_kinds(title: str) -> bool:
    """True for 'Seizure type'."""
    rest, count = re.subn(
        r"(type?|class|kind|category|classification|art)\b( of)?", "", plain(title)
    )
    return bool(count) and wording.is_bare(rest)


def fit(titles: list[str]) -> bool:
    """Whether a line could be the header of a table of events."""
    if len(titles) > 200:
        return False
    times = [time_title(title) for title in titles]
    roles = [time.role for time in times if time.scope not in ("other", "aside")]
    has_text = any(is_text(title) or is_seizure(title) for title in titles)
    if "onset" in roles or "time" in roles:
        return has_text or "duration" in roles or "end" in roles
    return "duration" in roles and "offset" in map(tables.column_key, titles)
