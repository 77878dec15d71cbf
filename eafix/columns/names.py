"""The names of the rows, and the columns that refer to rows by name."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from eafix.columns import roles
from eafix.columns.account import Account
from eafix.columns.cells.numerals import is_counting
from eafix.columns.cells.values import is_amount, is_no_value
from eafix.columns.source import Source, shown
from eafix.kernels.types import Array

PRECEDENCE = ("after", "before")


def leading_names(account: Account) -> int | None:
    """The first column, if it has words or merely counts the rows."""
    sheet = account.sheet
    first, cells = sheet.columns[0], sheet.filled(sheet.columns[0])
    if sheet.has_header:
        counts = roles.is_corner(sheet.headings[first])
    else:
        counts = len(sheet.columns) > 2 and len(cells) > 2 and is_counting(cells)
    return first if (counts or not sheet.holds(first)) and first in account.free() else None


def take_names(account: Account) -> None:
    """Call this when every other role has its column, and before any is read."""
    sheet = account.sheet
    is_named = sheet.index is not None or "labels" in account.wishes.given
    if is_named and not account.chosen.keys() & {"name", "id", "job"}:
        return
    preferred = sorted(("name", "id"), key=lambda role: role not in account.chosen)
    found = [*account.chosen.get("job", []), *map(account.find, preferred), leading_names(account)]
    found += [c for c in account.free() if not sheet.has_header and not sheet.holds(c, is_amount)]
    if (column := next((column for column in found if column is not None), None)) is not None:
        account.take("name", column)
        sheet.will_need(column)


def labels_of(account: Account, values: Array) -> Sequence[Hashable] | None:
    """The names of the rows that hold `values`."""
    sheet = account.sheet
    if "name" not in account.taken:
        return sheet.index
    column = account.taken["name"][0]
    names = sheet.words(column)
    is_total = len(names) > 1 and roles.fits(names[-1], "total")
    if is_total and np.isclose(values[:-1].sum(axis=0, dtype=float), values[-1], atol=0).any():
        raise sheet.error("this is a row of totals; remove it", len(names) - 1, column)
    chosen = [column] in account.chosen.values()
    promised = chosen or not sheet.has_header or roles.fits(sheet.headings[column], "name")
    if "" in names and (chosen or (promised and sheet.needs_every_name)):
        raise sheet.error("the cell is empty", names.index(""), column)
    if "" in names or (not promised and len(set(names)) < len(names)):
        del account.taken["name"]  # not names after all, but one more column to ignore
        return None
    return told_apart(names, sheet.source, sheet.place)


def told_apart(names: list[str], source: Source, place: Callable[[int], str]) -> list[str]:
    """The names, of which a second Springfield becomes Springfield (2)."""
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


def take_precedence(account: Account) -> None:
    for role in PRECEDENCE:
        if (column := account.find(role)) is not None:
            account.take(role, column)


def precedence(
    account: Account, labels: Sequence[Hashable] | None, rows: Sequence[int] | None = None
) -> dict[str, Any]:
    """The keyword `before`, as pairs of indices, from cells that list names or ids.

    `rows` gives the element of each row, where an element has several.
    """
    sheet = account.sheet
    pairs: dict[tuple[int, int], None] = {}
    for role in (role for role in PRECEDENCE if role in account.taken):
        column = account.taken[role][0]
        cells = sheet.words(column)
        known = _references(account, labels, len(cells), by_id=rows is None)
        for row, cell in enumerate(cells):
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
    account: Account, labels: Sequence[Hashable] | None, size: int, by_id: bool
) -> dict[str, int]:
    """The row for each name or id, or -1 if it has several. Without either, rows count from 1."""
    sheet = account.sheet
    namings = [] if labels is None else [list(map(str, labels))]  # later ones outrank earlier
    for role in ("id", "name") if by_id else ():
        if found := account.taken.get(role) or account.fitting(role):
            account.take(role, found[0])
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
    if is_no_value(cell):
        return []
    for marks in (r"[;|\n]", r"[,;|\n]", r"[,;|+&\s]"):
        if len(parts := list(filter(None, map(str.strip, re.split(marks, cell))))) > 1 and all(
            part.casefold() in known for part in parts
        ):
            return parts
    return list(filter(None, map(str.strip, re.split(r"[,;|\n]", cell))))
