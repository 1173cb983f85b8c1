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
    r"|kein\w*|ohne|nicht|pas|sans|aucune?|sin|sem|nao|nessuna?|geen|brak|bez|нет|без)"
    r"(?: (?!during|with|in\b|at\b|\d)\w+){0,4}"
    rf"|non|pre|post|inter|peri|pseudo|anti|false|{_DISMISSED}"
    r"|(?:before|after|between|prior to|waiting for|mimick?\w*|nach|vor|apres|avant)"
    r"(?: (?:an?|the|dem|la))?"
    r"|(?:non ?epileptic|psychogen\w*|functional|dissociative)(?: \w+)?) $"
)
_ONLY_ABOUT = re.compile(
    r" (?:free|frei|like|ruled out|excluded|medications?|meds|drugs?|precautions?|button|alarm"
    r"|detector|risk|history|diary|onset zone|probability|threshold|spect"
    rf"|(?:not (?:seen|confirmed|present)|no|none|false|negative|{_DISMISSED}) *$)\b"
)
_WITHDRAWN = re.compile(rf"\| (?:{_DISMISSED})$")
_SHORTHAND = {"r/o": "rule out", "w/o": "without", "n't": " not", "=0": " no"}
_DOUBT = re.compile(r"\?|\b(poss\w*|probabl\w*|suspect\w*|maybe|unclear|questionable|verdacht)\b")
_EDGE_ALONE = re.compile(rf"(?:(?:eeg|electrographic|clinical) )?(?:({_START})|{_END})")


def _plain(text: str) -> str:
    """Lower-case words with no accents, and '|' between clauses: 'SzEnd, ok' is 'sz end | ok'."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text[:500])
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text)).lower()
    text = re.sub(r"\b[rw]/o\b|n't|=0$", lambda short: _SHORTHAND[short[0]], text)
    text = re.sub(r"[,;.(/]| - | but ", "|", text)
    return " ".join(re.findall(r"[^\W\d_]+|\d+|\|", text))


@functools.cache
def _pattern(words: tuple[str, ...]) -> re.Pattern[str]:
    own = [re.escape(plain) for word in words if (plain := _plain(word))]
    # Chinese and Japanese put no space between words.
    unspaced = "".join(f"|{word}" for word in own if word[-1] >= "\u3000")
    return re.compile(rf"\b(?:{'|'.join([*own, _WORDS])})({_START}|{_END}|on|off)?\b{unspaced}")


@functools.lru_cache(maxsize=4096)
def _role(text: str, words: tuple[str, ...]) -> Role | None:
    plain = _plain(text)
    named = bool(plain) and plain in map(_plain, words)
    if not named and _WITHDRAWN.search(plain):
        return None
    for clause in plain.split("|"):
        for word in _pattern(words).finditer(clause):
            before, after = clause[: word.start()], clause[word.end() :]
            if not (_DENIED.search(before) or _ONLY_ABOUT.match(after)):
                named, plain = True, f"{plain} {word[1]}" if word[1] else plain
    if not named:
        return None
    plain = re.sub(r"\b(focal|generali[sz]ed|unknown) onset (?=\w)", "", plain)  # ILAE's types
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
    rest = _pattern(tuple(words or ())).sub("", _plain(text))
    return names_seizure(text, words) and not re.sub(rf"\b({_START}|{_END})\b|[\d |]", "", rest)


def is_denial(text: str, words: Sequence[str] | None = None) -> bool:
    """True for 'not a seizure'; false for a comment on one, such as 'long post-ictal phase'."""
    clause = _plain(text).partition(" |")[0]
    word = _pattern(tuple(words or ())).search(clause)
    is_brief = len(clause.split()) <= 3 and word is not None and word.end() == len(clause)
    return is_brief and not names_seizure(text, words)


def edge(text: str) -> Role | None:
    """For a text such as 'offset' or 'EEG onset', which does not say of what."""
    match = _EDGE_ALONE.fullmatch(_plain(text).rpartition("| ")[2])
    return None if match is None else "start" if match[1] else "end"


def is_doubtful(text: str) -> bool:
    return bool(_DOUBT.search(text.lower()))
