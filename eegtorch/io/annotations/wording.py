"""What an annotation's text says: a seizure, its start, its end, or none of these."""

import functools
import re
import unicodedata
from collections.abc import Sequence
from typing import Literal

Role = Literal["seizure", "start", "end"]

_WORDS = (
    "sz[rs]?|seiz|seizures?|ictal|status epilepticus|tonic clonic|gtcs?|fbtcs?|fias"
    "|(?:fn|gn|sp|cp|ab|tn|cn|tc|at|my)sz"  # the Temple University corpus
    "|(?:epileptic|infantile) spasms?|(?:a?typical|myoclonic) absences?"  # the ILAE's terms
    "|eyelid myoclonia|ncse"
    "|focal (?:onset )?(?:aware|unaware|(?:impaired|preserved) (?:awareness|consciousness))"
    "|(?:krampf)?anfall(?:e|s)?|crises?|crisis?|convuls(?:ion|ao)e?s?|aanval|napadu?|приступа?"
)
_START = (
    "onset|ons|start(?:s|ed)?|begins?|beginning|beginn|anfang|debut|inicio|inizio|poczatek|начало"
)
_END = (
    "end(?:s|ed|ing)?|off ?set|stop(?:s|ped)?|terminat(?:ion|e[sd])|finish(?:e[sd])?|cease[sd]"
    "|resolve[sd]|ende|fin|fine|fim|einde?|koniec|конец"
)
_DISMISSED = "rejected|deleted|unlikely|false (?:alarm|positive)"
_DENIED = re.compile(
    r"\b(?:(?:no|not|never|without|denie[sd]|rule out|history|hx|(?:absence|risk) of|negative for"
    r"|(?:admitted|reviewed|checked|screened) for|indication|reason"
    r"|kein\w*|ohne|nicht|pas|sans|aucune?|sin|sem|nao|nessuna?|geen|brak|bez|нет|без)"
    r"(?: (?!during|with|in\b|at\b|\d)\w+){0,4}"
    rf"|^0|non|pre|post|inter|peri|pseudo|anti|false|{_DISMISSED}"
    r"|(?:before|after|between|prior to|waiting for|mimick?\w*|nach|vor|apres|avant)"
    r"(?: (?:an?|the|dem|la))?"
    r"|(?:non ?epileptic|psychogen\w*|functional|dissociative)(?: \w+)?) $"
)
_ONLY_ABOUT = re.compile(
    r" (?:free|frei|like|ruled out|excluded|medications?|meds|drugs?|precautions?|button|alarm"
    r"|detector|risk|history|diary|onset zone|probability|threshold|spect|disorder|workup"
    r"|evaluation|count|check|review(?! ?$)|log|test|education|provocation|induction|montage|det"
    r"|yesterday|(?:\w+ ){1,3}ago"
    r"|(?:not (?:seen|confirmed|present|detected)|no|none|false|negative"
    rf"|{_DISMISSED}) *$)\b"
)
# In 'focal without awareness seizure', what is denied is the awareness.
_LACKING = re.compile(
    r"\b(?:without|with no|no(?= loss| impair)|ohne|sans|sin)"
    r"(?: (?:loss|of|any|impair\w+|altered|preserved|observable|obvious|overt|clinical|motor"
    r"|secondary|perte|de))* (?:aware\w*|consci\w+|responsiveness|manifestations?|symptoms?"
    r"|signs?|correlates?|aura|warning|generali[sz]ation|bewusst\w+)\b(?! (?:of|or|nor)\b)"
    r"|\b(?:not|nicht) (?:aware|respon\w+|classified|otherwise|bewusst|motor\w+)\b"
    r"|(?<=\bfo[ck]al )(?:without|with no|no|not|nicht|ohne)"
    rf"(?= (?!(?:an?|any|eeg|clinical|electrographic|evidence|signs?|{_WORDS})\b))"
)
# What a detector or a ward does about seizures, unless the seizure came 'during monitoring'.
_STATUS = re.compile(
    r"\b(?:detect(?:ions?|ors?|ing)|monitor(?:s|ing)?|analy[sz](?:is|er|ed|ing)|process(?:ed|ing|or)"
    r"|algorithms?|software|modules?|trends?|trending|burden|sensitivity|settings?|alarms?|alerts?"
    r"|notifications?|surveillance|watch|protocol|prophylaxis|pads|prediction|scan(?:ning)?|search"
    r"|mode|models?|engine|system|service|sensors?|filters?|classifier|recognition|tracking"
    r"|screening|scoring|marking|testing|deteccion"
    r"|(?:en|dis)abled|(?:dis)?armed|(?:de)?activated|\w*erkennung|\w*detektion|\w*uberwachung)\b"
)
# In 'seizure AI on', whatever stands between the two is what is switched.
_SWITCHED = re.compile(r"(?: (?!eeg|clinical|activity|event|pattern|is\b)[^\W\d]+)+ (?:on|off) *$")
_REPORTED = re.compile(
    r"\b(?:says?|said|asks?|asked|feels?|felt|thinks?|thought|reports?|reported|states|tells?"
    rf"|i (?:am|m|have|had))\b.*\b(?:{_WORDS})\b"
)
_CIRCUMSTANCE = re.compile(r"\b(?:during|while|by|despite|with|(?:on|in|at)(?= \w))\b.*")
_WITHDRAWN = re.compile(
    rf"\| (?:{_DISMISSED}|non ?epileptic|psychogenic|pnes|detect\w+ (?:on|off|(?:en|dis)abled))$"
    r"|^(?=(?:detect|analy)\w+ (?:\w+ )?\|).*\b(?:on|off|start(?:ed)?|stop(?:ped)?)(?: \||$)"
)
_SHORTHAND = {"r/o": "rule out", "w/o": "without", "n't": " not", "=0": " no", ": 0": " no"}
_DOUBT = re.compile(
    r"\?|\b(poss\w*|probabl\w*|suspect\w*|maybe|unclear|questionable|verdacht)\b|detected"
    r"|arti?e?fact\W*$|^@"  # Persyst's own comments start so
    # What starts or stops may be something that is only about seizures.
    r"|(seizures?|sz)[ _](?!activity|pattern|event|episode|discharge|clinical|electro)[a-z]{5,}"
    r"[ _](start(ed)?|stop(ped)?|finished|paused|resumed)$"
)
_SIDE = "eeg|electrographic(?:al)?|electrical|clinical|clin"
_WHERE = (
    r"(?!(?:hv|ips|stim|n|rem|run|task|of|in|at) )[a-z]{1,4} \d+"  # a contact
    r"|\d+|left|right|(?:bi)?lateral|diffuse|all|mesial|in|at"
    r"|from|and|channels?|contacts?|(?:tempor|front|pariet|occipit|centr|hippocamp|anteri)\w+"
)
# Epileptologists mark the 'earliest EEG change' and the 'unequivocal EEG onset'.
_EDGE_ALONE = re.compile(
    rf"(?:(?:\w+ )*(?:{_SIDE}) |(?:\w|\d+|(?:xl )?event|earliest|definite|unequivocal) )*"
    rf"(?:({_START}|eec|ueo|on$)|{_END}|off$|over$)(?: (?:of event|{_SIDE}|{_WHERE}))*"
)
_ONSET_ALONE = re.compile(
    r"(?:(?:comment|note|annotation|marker|event) \| )?"
    r"[^|]*(?:onset|electrographic|clinical|eec|ueo)[^|]*"
)


@functools.lru_cache(maxsize=4096)
def plain_words(text: str) -> str:
    """Lower-case words with no accents, and '|' between clauses: 'SzEnd, ok' is 'sz end | ok'."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text[:500])
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text)).lower()
    text = re.sub(r"\b[rw]/o\b|n't|(=|: )0$", lambda short: _SHORTHAND[short[0]], text)
    text = re.sub(r"[,;.(/]| - | but ", "|", text)
    return " ".join(re.findall(r"[^\W\d_]+|\d+|\|", text))


@functools.cache
def _pattern(words: tuple[str, ...]) -> re.Pattern[str]:
    own = [re.escape(plain) for word in words if (plain := plain_words(word))]
    # Chinese and Japanese put no space between words.
    unspaced = "".join(f"|{word}" for word in own if word[-1] >= "\u3000")
    return re.compile(rf"\b(?:{'|'.join([*own, _WORDS])})({_START}|{_END}|on|off)?\b{unspaced}")


@functools.lru_cache(maxsize=4096)
def _role(text: str, words: tuple[str, ...]) -> Role | None:
    plain = plain_words(text)
    named = bool(plain) and plain in map(plain_words, words)
    if not named and _WITHDRAWN.search(plain):
        return None
    for clause in _LACKING.sub("with", plain).split("|"):
        if (status := _STATUS.search(_CIRCUMSTANCE.sub("", clause))) and not any(
            status[0] in plain_words(word) for word in words
        ):
            continue
        for word in _pattern(words).finditer(clause):
            before, after = clause[: word.start()], clause[word.end() :]
            is_switch = _SWITCHED.match(_CIRCUMSTANCE.sub("", after))
            if not (_DENIED.search(before) or _ONLY_ABOUT.match(after) or is_switch):
                named, plain = True, f"{plain} {word[1]}" if word[1] else plain
    if not named:
        return None
    plain = re.sub(r"\b(focal|generali[sz]ed|unknown) onset (?=\w)", "", plain)  # ILAE's types
    plain = re.sub(r"(\||\bwith)( \w+)+ (on|off)$", "", plain)  # 'seizure, lights on'
    starts = re.search(rf"\b({_START}|on$)\b|開始|开始", plain)
    ends = re.search(rf"\b({_END}|off$|over$)\b|終了|结束", plain)
    return "seizure" if bool(starts) == bool(ends) else "start" if starts else "end"


def role(text: str, words: Sequence[str] | None = None) -> Role | None:
    """``words`` also mean a seizure, beside the usual ones."""
    return _role(text, tuple(words or ()))


def names_seizure(text: str, words: Sequence[str] | None = None) -> bool:
    """True for 'sz_foc_ia', 'Anfall' and 'ictal'; false for 'pre-ictal' and 'not a seizure'."""
    return role(text, words) is not None


def is_bare(text: str, words: Sequence[str] | None = None) -> bool:
    """True for 'Seizure 2' and 'sz onset'; false for a comment, such as 'seizure spreads'."""
    rest = _pattern(tuple(words or ())).sub("", plain_words(text))
    return names_seizure(text, words) and not re.sub(rf"\b({_START}|{_END})\b|[\d |]", "", rest)


def is_described(text: str, words: Sequence[str] | None = None) -> bool:
    """True for 'Seizure' and 'clinical sz onset'; false for 'Seizure study'."""
    kinds = rf"\b({_SIDE}|foc\w*|gen\w*|aura|subclinical)\b"
    return is_bare(text, words) or bool(re.search(kinds, plain_words(text)))


def is_denial(text: str, words: Sequence[str] | None = None) -> bool:
    """True for 'not a seizure'; false for a comment on one, such as 'long post-ictal phase'."""
    clause = plain_words(text).partition(" |")[0]
    word = _pattern(tuple(words or ())).search(clause)
    is_brief = len(clause.split()) <= 3 and word is not None and word.end() == len(clause)
    return is_brief and not names_seizure(text, words)


def _placeless(text: str) -> str:
    """'onset (left temporal)' gives 'onset'."""
    return re.sub(rf" \|(?: (?:{_WHERE})){{1,6}}$", "", plain_words(text))


@functools.lru_cache(maxsize=4096)
def edge(text: str) -> Role | None:
    """For a text such as 'offset' or 'EEG onset', which does not say of what."""
    clause = _placeless(text).rpartition("| ")[2]
    match = _EDGE_ALONE.fullmatch(clause) if clause.count(" ") < 8 else None
    return None if match is None else "start" if match[1] else "end"


def is_onset(text: str) -> bool:
    """True for 'onset' and 'EEG onset'; false for 'EEG start', which may be the recording's."""
    return edge(text) == "start" and bool(_ONSET_ALONE.fullmatch(_placeless(text)))


def is_reported(text: str) -> bool:
    """True for what someone said of a seizure, such as 'nurse asks if the seizure is over'."""
    return bool(_REPORTED.search(plain_words(text)))


def is_doubtful(text: str) -> bool:
    return bool(_DOUBT.search(text.lower()))
