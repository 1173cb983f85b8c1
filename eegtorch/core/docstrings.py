"""Lets a class's docstring describe the arguments that it hands on to its bases."""

import inspect
import re
from collections.abc import Sequence

_ARGS = re.compile(r"(?m)^Args:\n((?: {4}.*\n)+)")
_ENTRY = re.compile(r"(?m)^ {4}(\w+):.*\n(?: {8}.*\n)*")


def described_args(docstring: str | None) -> dict[str, str]:
    """The entries of a Google-style ``Args`` section, by their names."""
    section = _ARGS.search(inspect.cleandoc(docstring or "") + "\n")
    return {entry[1]: entry[0] for entry in _ENTRY.finditer(section[1] if section else "")}


def with_inherited_args(cls: type, names: Sequence[str]) -> str | None:
    """The class's docstring, with the nearest description of each of ``names`` under ``Args``."""
    known: dict[str, str] = {}
    for base in reversed(cls.__mro__):
        known |= described_args(base.__doc__)
    entries = "".join(known.get(name, "") for name in names)
    if not (cls.__doc__ and entries):
        return cls.__doc__
    text = inspect.cleandoc(cls.__doc__) + "\n"
    if own := _ARGS.search(text):
        return text.replace(own[0], f"Args:\n{entries}")
    head, example, tail = text.partition("\nExample:\n")
    return f"{head}\nArgs:\n{entries}{example}{tail}"
