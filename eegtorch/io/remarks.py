"""Warnings about files, which a corpus gathers from its threads and says once for all files."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from eegtorch.core.errors import listing, warn

Remark = tuple[str, str]  # the file, and what there is to say about it
_gathering: ContextVar[list[Remark] | None] = ContextVar("remarks", default=None)


def remark(source: object, text: str) -> None:
    if (remarks := _gathering.get()) is None:
        warn(f"{source}: {text}")
    else:
        remarks.append((str(source), text))


@contextmanager
def gathered() -> Iterator[list[Remark]]:
    """Keep this thread's remarks in a list, in place of warning."""
    remarks: list[Remark] = []
    token = _gathering.set(remarks)
    try:
        yield remarks
    finally:
        _gathering.reset(token)


def beyond_overview(remarks: Iterable[Remark]) -> list[Remark]:
    """Without those on what was left out, which a corpus's overview lists itself."""
    return [(source, text) for source, text in remarks if not text.startswith("left out")]


def condensed(remarks: Iterable[Remark]) -> list[Remark]:
    """One remark for all those on different files that differ only in their names and numbers."""
    alike: dict[str, dict[str, list[str]]] = defaultdict(dict)
    for source, text in dict.fromkeys(remarks):
        kind = re.sub(r"\S*[\d']\S*( |$)", "", text)
        alike[kind].setdefault(source, []).append(text)
    short = []
    for files in alike.values():
        (source, texts), *others = files.items()
        more = f" Likewise {listing((name for name, _ in others), 2)}." if others else ""
        short += [(source, text) for text in texts[:-1]] + [(source, texts[-1] + more)]
    return short


def repeat(remarks: Iterable[Remark]) -> None:
    for source, text in condensed(remarks):
        remark(source, text)
