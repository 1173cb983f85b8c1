"""What each row of an annotation table is, and whether another column withdraws it."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from eegtorch.core.errors import listing
from eegtorch.io import tables
from eegtorch.io.annotations import wording
from eegtorch.io.annotations.marks import counted
from eegtorch.io.annotations.tabular import titles, values
from eegtorch.io.annotations.tabular.given import NONE
from eegtorch.io.annotations.tabular.owners import Key
from eegtorch.io.annotations.tabular.table import Column, Table
from eegtorch.io.remarks import remark

SEIZURE, NO_SEIZURE = "sz", "bckg"
_THE_WORD = re.compile(r"(?i)seizure|seiz|sz|ictal")
Texts = dict[int, str]  # by row
Words = Sequence[str] | None


def _examples(column: Column) -> str:
    return listing((repr(value[:30]) for value in column.values), 4)


def _numbers_seizures(column: Column, keys: dict[int, Key]) -> bool:
    """1, 2, 3 under 'Seizure', which may start again for each recording."""
    if not all(
        re.fullmatch(r"(?i)(#|s|sz|seizure)? ?0*[1-9]\d*", c) for c in column.cells.values()
    ):
        return False
    is_unique = len({(keys.get(row), c) for row, c in column.cells.items()}) == len(column.cells)
    is_code = column.values == ["2", "1"]  # for no and yes
    return is_unique and not is_code


def _answer(column: Column, cell: str) -> bool | None:
    """Beside ticks, a cross says no."""
    is_crossed = cell.lower() == "x" and any(value[0] in "✓✔☑√✅" for value in column.values)
    return False if is_crossed else values.answer(cell)


def _answers(table: Table, column: Column, words: Words, has_extent: bool) -> Texts:
    """A column that says of each row whether it is a seizure."""
    if not column.values and table.rows:
        remark(table.source, f"the column {column} is empty, so no row is a seizure.")

    def text(row: int, cell: str) -> str:
        if has_extent and cell.lower() in ("on", "off"):
            return SEIZURE if cell.lower() == "on" else NO_SEIZURE
        if wording.role(cell, words) or wording.edge(cell):
            return cell if wording.role(cell, words) else f"{SEIZURE} {cell}"
        if (said := _answer(column, cell)) is not None:
            return SEIZURE if said else NO_SEIZURE
        if values.is_kind(cell) or values.accepts(cell):
            return SEIZURE
        if not cell or words or values.rejects(cell) or values.is_other_event(cell):
            return cell or NO_SEIZURE
        likeliest = max(column.values, key=lambda v: (_is_yes(v), values.answer(v) is None))
        raise table.ask(
            f"the column {column} has {cell[:40]!r} in {table.place(row)}, which is neither yes "
            "nor no. Mend it, or name the value that counts",
            type=NONE,
            keep=f"{column.title or column.number}:{likeliest}",
        )

    return {row: text(row, cell) for row, cell in column.cells.items()}


def _is_yes(cell: str) -> bool:
    return bool(values.answer(cell))


def _names_any(column: Column, words: Words) -> bool:
    return any(wording.names_seizure(value, words) for value in column.values)


def _is_prose(column: Column) -> bool:
    return column.topic == "note" or tables.column_key(column.title).startswith("annotation")


def _holds_types(column: Column, words: Words, has_extent: bool) -> bool:
    """Under any title. Notes beside spans are types only if they read like types."""
    if column.topic in ("file", "subject", "keep", "drop") or titles.is_seizure(column.title):
        return False
    if column.is_flag and not column.title and column.number > 1:
        return True
    if not has_extent:  # a list of notes
        return _names_any(column, words) or any(map(wording.edge, column.values))
    if wording.names_seizure(column.title) or (column.topic == "detail" and column.title):
        return False
    if any(map(values.is_other_event, column.values)):
        return _names_any(column, words) or (column.topic is None and all(column.cells.values()))
    is_bare = any(wording.is_bare(value, words) for value in column.values)
    return (is_bare and all(column.cells.values())) or (
        not column.title and _names_any(column, words)
    )


def _coded(table: Table, column: Column, words: Words, is_alone: bool) -> Texts:
    """A column of types in which no word means a seizure. BIDS' 'value' holds trigger codes."""
    codes = [value for value in column.values if values.answer(value) is not False]
    if words or not any(map(_is_yes, codes)):
        return column.cells
    if not column.is_flag:
        if tables.column_key(column.title) == "value" and is_alone:
            return column.cells
        text = f"in the column {column}, took {max(codes, key=_is_yes)} for a seizure, and no other"
        remark(table.source, f"{text} value. Name those that are with --seizure-words.")
    said = {row: values.answer(cell) for row, cell in column.cells.items()}
    texts = {True: SEIZURE, False: NO_SEIZURE}
    return {row: column.cells[row] if yes is None else texts[yes] for row, yes in said.items()}


def _is_of_seizures(column: Column) -> bool:
    is_id = bool(re.fullmatch(r"(seizure|sz) (id|no|nr|number)", titles.plain(column.title)))
    return is_id or (column.role == "onset" and wording.names_seizure(column.title))


def _is_unknown(text: str) -> bool:
    is_none = values.disapproves(text) or values.may_reject(text) or wording.edge(text)
    return bool(text) and not is_none and values.number(text) is None


def _from_types(table: Table, typed: list[Column], words: Words) -> Texts:
    """The first column that tells seizures is the type. Others fill its gaps, and must agree."""

    def tells(column: Column) -> bool:
        is_code = column.is_flag and tables.column_key(column.title) != "value"
        return _names_any(column, words) or (is_code and any(map(_is_yes, column.values)))

    def says_seizure(column: Column) -> bool:
        """In so many words, unlike a column of their kinds."""
        return not _is_prose(column) and any(map(_THE_WORD.fullmatch, column.values))

    first, *others = sorted(typed, key=lambda c: (not says_seizure(c), not tells(c), not c.values))
    first.role = "type"
    is_worded = _names_any(first, words)
    texts = dict(first.cells if is_worded else _coded(table, first, words, not others))
    for column in others:
        is_rival = says_seizure(column)
        for row, cell in column.cells.items():
            counts, names = (wording.names_seizure(text, words) for text in (texts[row], cell))
            has_edge = wording.edge(texts[row]) or wording.role(texts[row]) in ("start", "end")
            if not texts[row] or (wording.edge(cell) and not has_edge):
                texts[row] = f"{texts[row]} {cell}".strip()
                column.role = "type" if cell else column.role
            elif cell and counts != names and (wording.is_bare(cell, words) or is_rival):
                if not counts and re.fullmatch("(?i)comment|note|annotation|marker", texts[row]):
                    texts[row], column.role = cell, "type"
                    continue
                raise table.ask(
                    f"the columns {first} and {column} disagree on whether {table.place(row)} is "
                    "a seizure. Say which is the type",
                    type=first,
                )
            elif names and not counts:
                text = f"{table.place(row)} is no seizure by the column {first}, though {column}"
                remark(table.source, f"{text} has {cell[:40]!r}. See {table.option(type=column)}.")
    # Under 'Seizure start', or beside a seizure's number, any other type is that of a seizure.
    is_list = not is_worded and any(map(_is_of_seizures, table.columns))
    kinds = {t for t in set(texts.values()) if values.is_kind(t) or (is_list and _is_unknown(t))}
    kinds = {text for text in kinds if not wording.role(text, words)}
    if kinds and not words:
        remark(table.source, f"took {listing(map(repr, sorted(kinds)), 5)} for kinds of seizure.")
        return {row: SEIZURE if text in kinds else text for row, text in texts.items()}
    return texts


def _flag(table: Table, keys: dict[int, Key], words: Words, has_extent: bool) -> Texts | None:
    """From a column with a title such as 'seizure', if there is one."""
    found: dict[Column, Texts] = {}
    for column in table.free():
        if titles.is_seizure(column.title):
            if _numbers_seizures(column, keys) and not (column.is_flag and len(keys) < 2):
                column.role = "the seizure's number"
            else:
                column.role, found[column] = "type", _answers(table, column, words, has_extent)
    if any(texts != next(iter(found.values())) for texts in found.values()):
        doubt = f"the columns {listing(found)} disagree on which rows are seizures. Choose one"
        raise table.ask(doubt, type=next(iter(found)))
    return next(iter(found.values()), None)


def _types(table: Table, keys: dict[int, Key], words: Words, has_extent: bool) -> Texts | None:
    """None if no column says what the rows are."""
    if column := table.named("type"):
        if titles.is_seizure(column.title) and not _names_any(column, words):
            return _answers(table, column, words, has_extent)
        return _from_types(table, [column], words)
    if "type" in table.given:
        return None
    flag = _flag(table, keys, words, has_extent)
    typed = [column for column in table.free() if titles.is_type(column.title)]
    typed = [c for c in typed if c.title.lower() != "event" or not _numbers_seizures(c, keys)]
    typed.sort(key=lambda column: (_is_prose(column), titles.type_rank(column.title)))
    edges = [c for c in table.free() if c not in typed and any(map(wording.edge, c.values))]
    if flag is not None:
        for column in (c for c in (*typed, *edges) if not has_extent):
            column.role = "type"
            flag = {n: f"{t} {column.cells[n]}" if t == SEIZURE else t for n, t in flag.items()}
        return flag
    if not any(_names_any(column, words) or column.is_flag for column in typed):
        typed += [c for c in table.free() if c not in typed and _holds_types(c, words, has_extent)]
    if not has_extent:
        typed += [column for column in edges if column not in typed]
        typed = typed or [column for column in table.free() if column.topic == "note"]
    return _from_types(table, typed, words) if typed else None


def _verdicts(
    table: Table, column: Column, rows: list[int], is_typed: bool
) -> dict[int, bool | None]:
    """Whether a column lets each row stay, or None if that is in doubt."""
    name = table.given.get("keep", "")
    if column.role == "keep" and table.find(name) is not column:
        wanted = name.rpartition(":")[2].casefold()
        if column.values and wanted not in map(str.casefold, column.values):
            remark(table.source, f"the column {column} has no {wanted!r}, but {_examples(column)}.")
        return {row: column.cells[row].casefold() == wanted for row in rows}
    is_inverse = column.topic == "drop"
    is_plain = column.topic == "keep" and not titles.is_feature(column.title)  # 'video confirmed'
    is_answer = is_inverse or is_plain or column.role == "keep"
    approves = [v for v in column.values if wording.is_bare(v) or v.lower() == "epileptic"]
    if any(map(values.rejects, column.values)):
        approves += filter(values.accepts, column.values)
    is_kinds = titles.is_kinds(column.title)
    is_verdict = is_answer or column.topic in ("keep", "review")
    is_verdict |= bool(approves) and column.topic != "note" and not is_kinds

    def stays(cell: str) -> bool | None:
        said = _answer(column, cell)
        if said is not None and is_answer and not (said and is_inverse):
            return said != is_inverse
        if is_inverse and (said or not values.accepts(cell)):  # also a reason, or a date
            return None if values.is_other_event(column.title) else False
        if values.rejects(cell) and (is_verdict or column.topic not in ("detail", "aside")):
            return False
        if is_verdict and re.search(r"\b(by|on|at|date|time)\b", titles.plain(column.title)):
            return None if said is False else True
        if (is_verdict or is_kinds) and (values.disapproves(cell) or (is_kinds and said is False)):
            return False
        if is_verdict:
            is_seizure = values.is_kind(cell) or wording.names_seizure(cell)
            return True if values.accepts(cell) or said or is_seizure else None
        if column.topic in ("detail", "aside"):
            return None if values.rejects(cell) else True
        return None if values.may_reject(cell) else True

    said = {value: stays(value) for value in column.values}
    # Where a column only ever says yes, as with crosses, an empty cell says no.
    is_ticked = is_answer and not is_inverse and set(said.values()) == {True} and column.is_flag
    is_open = (
        (is_answer or (is_kinds and not is_typed)) and not is_inverse and True in said.values()
    )
    said[""] = False if is_ticked else None if is_open else True
    return {row: said[column.cells[row]] for row in rows}


def _mates(texts: Texts, rows: list[int], words: Words) -> dict[int, int]:
    """For the row of a start mark, that of its end mark, and the other way round."""
    is_end = {r: (wording.role(texts[r], words) or wording.edge(texts[r])) == "end" for r in rows}
    pairs = {a: b for a, b in pairwise(rows) if is_end[b] and not is_end[a]}
    return pairs | {b: a for a, b in pairs.items()}


def _withdrawn(table: Table, rows: list[int], mates: dict[int, int], is_typed: bool) -> set[int]:
    """Those of the seizures' rows that another column takes back. A mark's goes for its mate."""
    if "keep" in table.given:
        columns = [column] if (column := table.named("keep")) else []
    else:
        columns = table.free()
    gone: set[int] = set()
    for column in columns:
        column.cells |= {a: column.cells[b] for a, b in mates.items() if not column.cells[a]}
        verdicts = _verdicts(table, column, rows, is_typed)
        out = [row for row, stays in verdicts.items() if stays is False]
        doubtful = [row for row, stays in verdicts.items() if stays is None]
        name = column.title or column.number
        if out and not column.role:
            cells = counted(Counter(column.cells[row] for row in out), 4)
            text = f"the column {column} withdraws {table.places(out)}, with {cells}. To count"
            remark(table.source, f"{text} every row, use {table.option(keep=NONE)}.")
        if doubtful:
            cells = counted(Counter(column.cells[row] for row in doubtful), 4)
            staying = (column.cells[row] for row, stays in verdicts.items() if stays)
            value = next(staying, "VALUE")
            remark(
                table.source,
                f"counted {table.places(doubtful)}, though the column {column} has {cells}. To "
                f"count only rows with one value, use {table.option(keep=f'{name}:{value}')}, or "
                "confirm this with keep=none.",
            )
        if out or doubtful or column.topic in ("keep", "drop", "review"):
            column.role = "keep"
        gone.update(out, (mates[row] for row in out if row in mates))
    return gone


def _is_harmless(column: Column, cells: set[str], is_told: bool, is_about_seizures: bool) -> bool:
    """``cells`` are its values in the rows that count, and so must all be seizures."""
    if not any(cells) or (column.counts_rows and not (column.is_flag and column.title)):
        return True
    if column.is_flag:  # a no under 'clinical seizure' may mean that there was none at all
        is_kind = wording.names_seizure(titles.plain(column.title).rpartition(" ")[2])
        is_feature = titles.is_feature(column.title) and (is_told or not is_kind)
        return all(map(_is_yes, cells)) or is_feature or values.is_other_event(column.title)
    is_unlikely = any(n is not None and n < 0.5 for n in map(values.number, cells))
    if is_unlikely and _THE_WORD.search(column.title) and not (column.time.role or is_told):
        return False  # a count of seizures, or their probability
    if column.topic == "note":  # where some rows say 'seizure', the others may be none
        says = {wording.names_seizure(cell) for cell in cells if cell}
        return is_about_seizures or len(says) < 2
    if column.topic in ("rater", "detail", "file", "subject") and column.title:
        return True
    if column.time.role or wording.names_seizure(column.title) or titles.is_type(column.title):
        return True
    if column.mostly(values.is_time) and not all(map(str.isdecimal, column.values)):
        return True  # a measure, and no code or id
    if all(values.is_kind(cell) or wording.names_seizure(cell) for cell in cells if cell):
        return True
    return is_about_seizures and (len(cells) < 2 or column.topic == "aside")


def _name_the_rest(table: Table, rows: list[int], is_typed: bool) -> None:
    """A column with no role is known to be harmless, or is named to the user."""
    is_told = is_typed or "type" in table.given or "keep" in table.given
    is_about_seizures = is_told or any(wording.names_seizure(c.title) for c in table.columns)
    is_settled = "keep" in table.given or table.given.get("type") == NONE
    unknown = []
    for column in table.free():
        column.role = "note" if column.topic == "note" else "not used"
        cells = {column.cells[row] for row in rows}
        if "onset" in table.given and not column.title and column.mostly(values.is_time):
            continue  # the user chose among these
        if not is_settled and not _is_harmless(column, cells, is_told, is_about_seizures):
            column.role = "not understood, and not used"
            unknown.append(column)
    flags = [c for c in unknown if c.is_flag and not titles.is_feature(c.title)]
    if flags and not is_told:
        doubt = f"the column {flags[0]} has {_examples(flags[0])}, and may say which rows are"
        raise table.ask(f"{doubt} seizures. Say so, or type=none if all are", type=flags[0])
    if unknown:
        named = listing((f"{column} ({_examples(column)})" for column in unknown), 5)
        option = table.option(**{"keep" if is_typed else "type": unknown[0]})
        what = "the seizures count" if is_typed else "every row counts as a seizure"
        remark(
            table.source,
            f"{what}, whatever is in the column {named}. Give it a role, such as {option}, or "
            f"confirm this with {'keep' if is_typed else 'type'}=none.",
        )


def find_texts(table: Table, keys: dict[int, Key], words: Words, has_extent: bool) -> Texts:
    """The text of each row that is not withdrawn. With no column of types, all are seizures."""
    types = _types(table, keys, words, has_extent)
    texts = dict.fromkeys(table.rows, SEIZURE) if types is None else types
    counting = [r for r, t in texts.items() if wording.names_seizure(t, words) or wording.edge(t)]
    gone = _withdrawn(table, counting, _mates(texts, counting, words), types is not None)
    _name_the_rest(table, [row for row in counting if row not in gone], types is not None)
    return {row: NO_SEIZURE if row in gone else text for row, text in texts.items()}
