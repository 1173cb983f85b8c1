"""The user's word on a table's columns: ``--columns`` and ``data.columns``."""

import re
import shlex
from collections.abc import Mapping

from eegtorch.core.errors import InputError, unknown

ROLES = ("onset", "duration", "end", "type", "file", "keep")
NONE = "none"  # in place of a column: no column has this role
Columns = str | Mapping[str, str | int]


class Question(InputError):
    """A table is in doubt, and the message shows the value of ``--columns`` that settles it."""


def parse(columns: Columns | None) -> dict[str, str]:
    """'onset=Start,end=3' gives the title or the number for each role."""
    if isinstance(columns, str):
        pairs = [part.partition("=")[::2] for part in re.split(r",(?=\s*\w+\s*=)", columns)]
    else:
        pairs = [(role, str(name)) for role, name in (columns or {}).items()]
    found: dict[str, str] = {}
    for role, name in ((role.strip().lower(), name.strip(" ,")) for role, name in pairs):
        if not name:
            raise InputError(
                f"columns: {columns!r} lacks a role or its column. Give each by title or number, "
                "as in onset=Start,end=3."
            )
        if role not in ROLES:
            raise unknown("role in columns", role, ROLES)
        if role in found:
            raise InputError(f"columns: the role {role} is given twice. Give one column for it.")
        found[role] = name
    return found


def option(roles: Mapping[str, str]) -> str:
    value = ",".join(f"{role}={roles[role]}" for role in ROLES if role in roles)
    return f"--columns {shlex.quote(value)} (data.columns={shlex.quote(value)} in training)"
