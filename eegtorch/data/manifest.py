"""A manifest's rows, each checked."""

import re
import unicodedata
from pathlib import Path

from eegtorch.core.errors import InputError, listing
from eegtorch.data.entries import Item
from eegtorch.io import formats, tables
from eegtorch.io.annotations.tabular import titles
from eegtorch.io.recording import MAX_SFREQ
from eegtorch.io.remarks import remark


def _resolve(manifest: Path, cell: str, where: str) -> Path:
    path = manifest.parent / Path(cell.replace("\\", "/")).expanduser()
    if not (path.is_file() or (path.is_dir() and formats.suffix(path) in formats.FOLDERS)):
        raise InputError(f"{where}: {path} is no file. Paths are relative to the manifest.")
    return path


def _rate(cell: str, where: str) -> float | None:
    if cell.lower() in tables.MISSING:
        return None
    match = re.fullmatch(r"(\d+(?:[.,](?!000$)\d+)?(?:e\+?\d+)?)\s*(?:Hz)?", cell, re.IGNORECASE)
    if not match or not 0 < (rate := float(match[1].replace(",", "."))) <= MAX_SFREQ:
        raise InputError(f"{where}: sfreq is {cell!r}. Give a rate in Hz, such as 173.61.")
    return rate


def _check_spellings(file: Path, table: tables.Table) -> None:
    """'Normal' and 'normal' are two classes, and 'p1' and 'P1' two people, perhaps by mistake."""
    for key in sorted({"label", "subject"} & set(table.titles)):
        seen: dict[str, str] = {}
        for name in dict.fromkeys(row[key] for row in table.rows.values()):
            if "\ufffd" in name:
                remark(file, f"the {key} {name!r} has a damaged character. Save it as UTF-8.")
            plain = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
            if (first := seen.setdefault(plain, name)) != name:
                text = f"{first!r} and {name!r} count as two {key}s."
                remark(file, f"{text} If they are one, spell them alike.")


def _settle_others(table: tables.Table) -> None:
    """A column such as 'Patient ID' is the subject. One that may withdraw rows is named."""
    topics = {key: titles.topic(title) for key, title in table.titles.items()}
    people = [key for key, topic in topics.items() if topic == "subject"]
    if people and "subject" not in people:
        if len(people) == 1 and all(row[people[0]] for row in table.rows.values()):
            table.titles["subject"] = table.titles[people[0]]
            for row in table.rows.values():
                row["subject"] = row[people[0]]
        else:
            text = f"took no subjects from {listing(repr(table.titles[key]) for key in people)}."
            remark(table.path, f"{text} Title one column 'subject', and fill it in every row.")
    if verdicts := [repr(table.titles[k]) for k, t in topics.items() if t in ("keep", "drop")]:
        text = f"every row counts, whatever is in the column {listing(verdicts)}."
        remark(table.path, f"{text} Remove the rows that should not.")


def read_manifest(file: Path) -> list[Item]:
    table = tables.read_table(file, ("path",), ("label", "events"))
    _settle_others(table)
    filled = {key for row in table.rows.values() for key, cell in row.items() if cell}
    if filled >= {"label", "events"} or not table.rows:
        raise InputError(f"{file} needs rows with either a label or an events file, not both.")
    if "events" not in table.titles:
        filled.add("label")  # so that an empty one is reported
    items: dict[Path, Item] = {}
    for line, row in table.rows.items():
        where = f"{file}, line {line}"
        for key in sorted({"path"} | (filled & {"label", "subject", "fold"})):
            if not row[key]:
                raise InputError(f"{where}: {key} is empty. Fill it in every row.")
        path = _resolve(file, row["path"], where)
        if path.resolve() in items:
            raise InputError(f"{where}: {row['path']} is listed twice. Remove one row.")
        has_events = row.get("events", "").lower() not in tables.MISSING
        items[path.resolve()] = Item(
            path,
            row["path"],
            label=row.get("label") or None,
            subject=row.get("subject") or None,
            fold=row.get("fold") or None,
            annotations=_resolve(file, row["events"], where) if has_events else None,
            sfreq=_rate(row.get("sfreq", ""), where),
        )
    _check_spellings(file, table)
    return list(items.values())
