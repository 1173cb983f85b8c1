"""What each row of an annotation table is: the text in its column of types, or else a seizure."""

import re
from collections.abc import Sequence

from eegtorch.core.errors import listing
from eegtorch.io import tables
from eegtorch.io.annotations import wording
from eegtorch.io.annotations.event_titles import TYPES
from eegtorch.io.annotations.marks import BACKGROUND
from eegtorch.io.remarks import remark

_YES, _NO = {"1", "1.0", "1,0", "true", "yes"}, {"0", "0.0", "0,0", "false", "no"}
_NUMBERING = re.compile(r"(?i)\bno?\b|nr|num|id|#")
_NOTES = re.compile(r"(?i)comment|note|remark")
_ABOUT_A_SEIZURE = re.compile(
    r"(?i)^\W*($|unnamed|index|channel|electrode|confidence|subject|patient|file|path|record|unit"
    r"|date|time|sample)"
)
_KIND = re.compile(
    r"(?:(?:simple|complex) )?(?:(?:focal|generali[sz]ed|(?:sub)?clinical|electrographic|absence"
    r"|a?tonic|(?:myo)?clonic|partial)(?:[ _-]|$)(?:(?:aware(?:ness)?|impaired|motor) ?)*)+"
)

Column = dict[int, str]  # the cells, by the number of their line
Words = Sequence[str] | None


def _untyped(
    columns: list[tuple[str, Column]], lines: Sequence[int], words: Words
) -> tuple[Column, str]:
    """Every row is a seizure, unless its notes deny that."""
    told = {
        n: text
        for _, cells in columns
        for n, text in cells.items()
        if wording.names_seizure(text, words) or wording.is_denial(text, words)
    }
    usual = (_ABOUT_A_SEIZURE, _NOTES, _NUMBERING)
    odd = [title for title, _ in columns if not any(known.search(title) for known in usual)]
    is_plain = not odd or any(wording.names_seizure(title) for title, _ in columns)
    doubt = "every row counts as a seizure, as no column is titled 'type' or the like."
    doubt += f" The others are {listing(map(repr, odd), 5)}." * bool(odd)
    is_sure = len(told) == len(lines) or (is_plain and not told)
    return {n: told.get(n, "sz") for n in lines}, "" if is_sure else doubt


def _typed(typed: list[Column], are_triggers: bool, words: Words) -> tuple[Column, str]:
    """``are_triggers`` is for BIDS' column 'value', where 1 among other codes is no seizure."""
    naming = [c for c in typed if any(wording.names_seizure(t, words) for t in set(c.values()))]
    texts = {}
    for n, first in typed[0].items():
        own = [cells[n] for cells in (*naming, *typed) if cells[n]]
        own = [first] if first.lower() in BACKGROUND else own
        texts[n] = " ".join([*own[:1], *(t for t in own[1:] if t != own[0] and wording.edge(t))])
    codes = {text.lower() for text in texts.values()} - _NO - {""}
    if codes and not naming and all(map(_KIND.fullmatch, codes)):
        doubt = f"took {listing(map(repr, sorted(codes)), 5)} for kinds of seizure."
        return {n: "sz" if text.lower() in codes else text for n, text in texts.items()}, doubt
    if naming or words or not codes & _YES or (are_triggers and not codes <= _YES):
        return texts, ""
    doubt = "" if codes <= _YES else "took the type 1 for a seizure, and no other number."
    return {n: "sz" if text.lower() in _YES else text for n, text in texts.items()}, doubt


def _is_flag(title: str, cells: Column) -> bool:
    binary = {cell.lower() for cell in cells.values()} <= _YES | _NO
    name = re.sub(r"(?i)^(is|has)|label|flag|present|event|y(es)?/no?", "", title)
    return binary and wording.is_bare(name) and not _NUMBERING.search(name)


def _holds_types(title: str, cells: Column, words: Words) -> bool:
    """Under any title: a column with no empty cell, some of which just say 'seizure'."""
    texts = set(cells.values())
    is_other = (
        _NOTES.search(title) or _ABOUT_A_SEIZURE.search(title) or wording.names_seizure(title)
    )
    return not is_other and all(texts) and any(wording.is_bare(text, words) for text in texts)


def row_texts(
    titles: list[str], rows: dict[int, list[str]], times: set[int], words: Words, source: object
) -> Column:
    """``times`` are the positions of the columns that hold times."""
    columns = [
        (title, {n: "" if row[i].lower() in tables.MISSING else row[i] for n, row in rows.items()})
        for i, title in enumerate(titles)
        if i not in times
    ]
    for title, cells in columns:
        if _is_flag(title, cells):
            return {n: "sz" if cell.lower() in _YES else "bckg" for n, cell in cells.items()}
    keyed = {tables.column_key(title): cells for title, cells in reversed(columns)}
    typed = [keyed[key] for key in TYPES if key in keyed]
    typed = typed or [cells for title, cells in columns if _holds_types(title, cells, words)]
    if typed:
        texts, doubt = _typed(typed, "value" in keyed and len(typed) == 1, words)
    else:
        texts, doubt = _untyped(columns, list(rows), words)
    if doubt:
        remark(source, doubt)
    return texts
