"""Whose a recording is, going by its path."""

import re
from collections.abc import Sequence
from pathlib import PurePath, PurePosixPath

from eegtorch.core.errors import InputError, listing
from eegtorch.io.remarks import remark

SUBJECT_OPTION = "--subject-from PATTERN (data.subject_from=PATTERN in training)"
_SAME_PERSON = {"chb21": "chb01"}  # recorded again a year and a half later
_CORPUS_NAME = re.compile(r"(?<![a-z])(sub-[A-Za-z0-9]+|chb\d\d|PN\d\d|[a-z]{8}(?=_s\d{3}_t\d{3}))")
_PERSON = (
    r"(?:patient|paciente|subject|participant|proband|subj?|pat|pt|p|case|id|baby|infant|child"
    r"|animal|dog|rat|mouse)[ _#-]*\d+"
)
_DATE = r"(?:19|20)\d\d(?:[-_. ]?\d\d){0,2}|\d\d[-_.]\d\d[-_.](?:19|20)\d\d"
_OCCASION = rf"{_DATE}|(?:night|day|visit|ses|session|run|rec|eeg)[ _-]?\d+|(?:pre|post)[ _-]?op"
_GROUP = re.compile(
    rf"(?i){_OCCASION}|v\d[\d.]*|\d+(\.\d+){{2}}|q[1-4]"
    r"|(pre|post|before|after|eyes|with|without|on|off)[ _-]\w+|drug|placebo|focal|generali[sz]ed"
    r"|archive|backup|misc|other|extra|unsorted"
    r"|(site|cent(er|re)|hospital|clinic|lab|ward|cohort|group|batch|part|set|fold|year|condition"
    r"|night|day|visit|ses|session|run)([ _-]\w+|\d+|(?-i:[A-Z]))?"
    r"|(train(ing)?|test(ing)?|val(id(ation)?)?|dev|eval|raw|data|edfs?|i?eegs?|recordings?|files"
    r"|patients|subjects|controls?|healthy|(ab)?normal|epilep(sy|tic)|adults?|children|icu|emu"
    r"|a?wake|a?sleep|rest|baseline|pre|post|before|after|old|new|background|annotations|labels"
    r"|(non?|pre|post|inter)?[ _-]?(ictal|seizures?))([ _-]?(data|set|files))?"
)


def same_person(subject: str) -> str:
    return _SAME_PERSON.get(subject.lower(), subject)


def check_pattern(pattern: str) -> None:
    try:
        groups = re.compile(pattern).groups
    except re.error as error:
        raise InputError(f"subject_from: '{pattern}' is no regular expression: {error}.") from None
    if not groups:
        raise InputError(
            f"subject_from: '{pattern}' has no group. Put brackets around the subject, as in "
            r"'(patient\d+)'."
        )


def by_pattern(paths: Sequence[str], pattern: str) -> list[str]:
    check_pattern(pattern)
    found = [(match := re.search(pattern, path)) and match[1] for path in paths]
    if lacking := [path for path, subject in zip(paths, found, strict=True) if not subject]:
        raise InputError(
            f"subject_from: '{pattern}' finds no subject in {listing(lacking, 3)}. Make its first "
            "group match in every relative path."
        )
    return [same_person(subject or "") for subject in found]


def _person(name: str) -> str | None:
    """'p1' for 'p1', '2023_p1' and 'p1_night'."""
    pattern = rf"(?i)(?:(?:{_DATE})[ _-])?({_PERSON})(?:[ _.-]+(?:{_DATE}|[^\W\d_].*))?"
    return (match := re.fullmatch(pattern, name)) and match[1]


def _whose(name: str) -> str:
    """A folder's name without its date or session: 'anna' for 'anna_2023'."""
    bare = re.sub(
        rf"(?i)^(?:{_DATE})[ _-](?=[^\W\d_])|(?<=[^\W\d_])[ _-](?:{_OCCASION})$", "", name
    )
    return _person(name) or bare


def _spelling(name: str) -> tuple[str, ...]:
    """The same for 'patient1' and 'Patient_01'."""
    return tuple(word.lstrip("0") for word in re.findall(r"[^\W\d_]+|\d+", name.casefold()))


def _is_group(folders: Sequence[str], level: int) -> bool:
    is_month = level > 0 and re.fullmatch(r"\d{4}/[01]\d/.*", "/".join(folders[level - 1 :]))
    return bool(is_month or _GROUP.fullmatch(_whose(folders[level])))


def _level(folders: Sequence[str], shared: int) -> tuple[int, bool]:
    """Which folder is the subject, and whether there is no doubt. All paths share the first few."""
    for level, name in enumerate(folders):
        if _person(name):
            return level, True
    plain = [level for level in range(len(folders)) if not _is_group(folders, level)]
    plain = [level for level in plain if level >= shared] or plain[-1:]
    return (plain[0], len(plain) == 1) if plain else (min(shared, len(folders) - 1), False)


def suggestion(paths: Sequence[str]) -> str | None:
    """A pattern for paths that all seem to name a person, such as 'p3_night.edf'."""
    words = set()
    for path in paths:
        named = re.search(rf"(?i)(?<![a-z])(?:{_PERSON}|(?:chb|PN)\d\d)", path)
        words.add(named and named[0].rstrip("0123456789"))
    return f"({word}[0-9]+)" if len(words) == 1 and (word := words.pop()) else None


def advice(pattern: str | None) -> str:
    if pattern is None:
        return SUBJECT_OPTION
    return f"--subject-from '{pattern}' ('data.subject_from={pattern}' in training)"


def by_folders(paths: Sequence[str], source: object) -> list[str | None]:
    """A corpus's own name for the subject, or else a folder that is no year, site or condition."""
    places = [PurePosixPath(path).parent.parts for path in paths]
    levels = list(zip(*places, strict=False))
    shared = next((i for i, names in enumerate(levels) if len(set(names)) > 1), len(levels))
    subjects: list[str | None] = []
    doubtful: dict[str, tuple[str, int]] = {}
    spelt: dict[tuple[str, ...], str] = {}
    for path, folders in zip(paths, places, strict=True):
        if named := _CORPUS_NAME.search(path):
            subjects.append(same_person(named[1]))
        elif folders:
            level, is_sure = _level(folders, shared)
            name, own = _whose(folders[level]), _person(PurePosixPath(path).stem)
            if own and _is_group(folders, level):  # as in '2023/p1_night.edf'
                name = own
            elif not is_sure or (
                own and not _person(name) and _spelling(name)[-1:] != _spelling(own)[1:]
            ):
                doubtful.setdefault(folders[level], (path, level))
            subjects.append(spelt.setdefault(_spelling(name) or (name,), name))
        else:
            subjects.append(None)
    for i, path in enumerate(paths):  # 'p1_extra.edf' beside the folder 'p1'
        words = _spelling(path)
        starts = (spelt.get(words[:n]) for n in range(len(words), 0, -1))
        subjects[i] = subjects[i] or next(filter(None, starts), None)
    if doubtful and len(set(subjects)) > 1:
        path, level = next(iter(doubtful.values()))
        is_deep = len(PurePath(path).parts) > level + 2
        pattern = suggestion(paths) or (f"^{'[^/]+/' * (level + 1)}([^/]+)/" if is_deep else None)
        remark(
            source,
            f"took the folders {listing(doubtful, 5)} for subjects, as in {path}. If they are not, "
            f"one person may be on both sides of a split: use {advice(pattern)}.",
        )
    return subjects


def completed(subjects: Sequence[str | None], names: Sequence[str], source: object) -> list[str]:
    """Where only some recordings have a subject, each of the others becomes one of its own."""
    pairs = list(zip(subjects, names, strict=True))
    if any(subjects) and (loose := [name for subject, name in pairs if not subject]):
        remark(
            source,
            f"no subject is known for {listing(loose, 5)}, so each counts as a subject of its own. "
            f"If it belongs to another, move it to that folder, or use {SUBJECT_OPTION}.",
        )
    return [subject or name for subject, name in pairs] if any(subjects) else [""] * len(names)
