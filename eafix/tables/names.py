"""The names of the rows, and the columns that refer to rows by name."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from eafix.jit.arrays import Array
from eafix.tables import roles
from eafix.tables.column_roles import ColumnRoles
from eafix.tables.numerals import UNSAVED_CAUSE, UNSAVED_FORMULA, is_counting
from eafix.tables.sheet import is_amount, is_blank
from eafix.tables.source import Source, shown

PRECEDENCE = ("after", "before")


def leading_names(table: ColumnRoles) -> int | None:
    """The first column, if it has words or merely counts the rows."""
    sheet = table.sheet
    first, cells = sheet.columns[0], sheet.filled(sheet.columns[0])
    if sheet.has_header:
        counts = roles.is_corner(sheet.headings[first])
    else:
        counts = len(sheet.columns) > 2 and len(cells) > 2 and is_counting(cells)
    return first if (counts or not sheet.holds(first)) and first in table.unassigned() else None


def take_names(table: ColumnRoles) -> None:
    """Take the column of names. Call it after all other roles are taken, before any reading."""
    sheet = table.sheet
    is_named = sheet.index is not None or "labels" in table.options.given
    if is_named and not table.chosen.keys() & {"name", "id", "job"}:
        return
    preferred = sorted(("name", "id"), key=lambda role: role not in table.chosen)
    found = [*table.chosen.get("job", []), *map(table.find, preferred), leading_names(table)]
    found += [
        c for c in table.unassigned() if not sheet.has_header and not sheet.holds(c, is_amount)
    ]
    if (column := next((column for column in found if column is not None), None)) is not None:
        table.take("name", column)
        sheet.prefetch_words(column)


def labels_of(table: ColumnRoles, values: Array) -> Sequence[Hashable] | None:
    """The names of the rows that hold `values`."""
    sheet = table.sheet
    if "name" not in table.taken:
        return sheet.index
    column = table.taken["name"][0]
    names = sheet.words(column)
    if UNSAVED_FORMULA in names:
        raise sheet.error(UNSAVED_CAUSE, names.index(UNSAVED_FORMULA), column)
    is_total = len(names) > 1 and roles.fits(names[-1], "total")
    if is_total and np.isclose(values[:-1].sum(axis=0, dtype=float), values[-1], atol=0).any():
        raise sheet.error("this is a row of totals; remove it", len(names) - 1, column)
    chosen = [column] in table.chosen.values()
    promised = chosen or not sheet.has_header or roles.fits(sheet.headings[column], "name")
    if "" in names and (chosen or (promised and sheet.needs_every_name)):
        raise sheet.error("the cell is empty", names.index(""), column)
    if "" in names or (not promised and len(set(names)) < len(names)):
        del table.taken["name"]  # not names after all, but one more column to ignore
        return None
    return made_unique(names, sheet.source, sheet.place)


def made_unique(names: list[str], source: Source, place: Callable[[int], str]) -> list[str]:
    """Number repeated names, with a warning: a second Springfield becomes "Springfield (2)"."""
    if source.encoding_guessed and not all(map(str.isascii, names)):
        example = shown(next(name for name in names if not name.isascii()))
        source.warn(f"read as Windows-1252; if {example} is misspelt, give --encoding")
    taken = set(names)
    if len(taken) == len(names):
        return names
    seen: Counter[str] = Counter()
    labels = []
    for name in names:
        seen[name] += 1
        while seen[name] > 1 and f"{name} ({seen[name]})" in taken:
            seen[name] += 1
        labels.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    row = next(row for row, name in enumerate(names) if name != labels[row])
    source.warn(f"names are repeated, so the one on {place(row)} is called {shown(labels[row])}")
    return labels


def warn_of_misspelling(names: Iterable[str], source: Source, things: str) -> None:
    """Warn of two names that differ only in case, spaces or punctuation."""
    first: dict[str, str] = {}
    for name in names:
        letters = re.sub(r"\.0+$|(?<!\d)[\W_]+(?!\d)", "", unicodedata.normalize("NFKC", name))
        if (other := first.setdefault(letters.casefold(), name)) != name:
            source.warn(f"{shown(other)} and {shown(name)} are taken as different {things}")
            return


def take_precedence(table: ColumnRoles) -> None:
    for role in PRECEDENCE:
        if (column := table.find(role)) is not None:
            table.take(role, column)


def precedence(
    table: ColumnRoles, labels: Sequence[Hashable] | None, rows: Sequence[int] | None = None
) -> dict[str, Any]:
    """The keyword `before`, as pairs of indices, from cells that list names or ids.

    `rows` gives the element of each row, where an element has several.
    """
    sheet = table.sheet
    pairs: dict[tuple[int, int], None] = {}
    for role in (role for role in PRECEDENCE if role in table.taken):
        column = table.taken[role][0]
        cells = sheet.words(column)
        known = _references(table, labels, len(cells), by_id=rows is None)
        for row, cell in enumerate(cells):
            if cell == UNSAVED_FORMULA:
                raise sheet.error(UNSAVED_CAUSE, row, column)
            own = row if rows is None else rows[row]
            for name in _names_in(cell, known):
                if (other := known.get(name, known.get(name.casefold()))) is None:
                    cure = "if this column is no precedence, give --column ignore=HEADING"
                    raise sheet.error(f"no row is called {shown(name)}; {cure}", row, column)
                if other < 0:
                    raise sheet.error(f"several rows are called {shown(name)}", row, column)
                pairs[(other, own) if role == "after" else (own, other)] = None
    return {"before": list(pairs)} if pairs else {}


def by_label(keywords: dict[str, Any]) -> dict[str, Any]:
    """The keywords with `before` in labels, since an index could be mistaken for one."""
    if keywords.get("labels") is None or "before" not in keywords:
        return keywords
    labels = keywords["labels"]
    return keywords | {"before": [(labels[a], labels[b]) for a, b in keywords["before"]]}


def _references(
    table: ColumnRoles, labels: Sequence[Hashable] | None, size: int, by_id: bool
) -> dict[str, int]:
    """The row for each name or id, or -1 if it has several. Without either, rows count from 1."""
    sheet = table.sheet
    namings = [] if labels is None else [list(map(str, labels))]  # later ones outrank earlier
    for role in ("id", "name") if by_id else ():
        if found := table.taken.get(role) or table.fitting(role):
            table.take(role, found[0])
            namings.append(sheet.words(found[0]))
    known: dict[str, int] = {}
    for form in (str.casefold, str):
        for names in namings or [[str(row + 1) for row in range(size)]]:
            counts = Counter(map(form, names))
            known |= {n: row if counts[n] == 1 else -1 for row, n in enumerate(map(form, names))}
    known.pop("", None)
    return known


def _names_in(cell: str, known: dict[str, int]) -> list[str]:
    if cell in known or cell.casefold() in known:
        return [cell]
    if is_blank(cell):
        return []
    for marks in (r"[;|\n]", r"[,;|\n]", r"[,;|+&\s]"):
        if len(parts := list(filter(None, map(str.strip, re.split(marks, cell))))) > 1 and all(
            part.casefold() in known for part in parts
        ):
            return parts
    return list(filter(None, map(str.strip, re.split(r"[,;|\n]", cell))))
