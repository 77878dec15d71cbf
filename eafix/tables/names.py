"""The names of the rows, and the columns that refer to rows by name."""

from __future__ import annotations

import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from eafix.tables import roles
from eafix.tables.column_roles import ColumnRoles
from eafix.tables.measures import rough_numbers
from eafix.tables.numerals import UNSAVED_CAUSE, UNSAVED_FORMULA, is_counting
from eafix.tables.sheet import Sheet, as_text, is_amount, is_blank
from eafix.tables.source import Source, listed, shown
from eafix.tables.squares import Square

PRECEDENCE = ("after", "before")

_TOTAL = re.compile(r"\b(?:(?:sub|grand)?totaa?l[se]?|sum|summe|suma|gesamt\w*)\b|^all$", re.I)
_TOTAL_STEMS = ("tota", "sum", "gesamt", "\nall")
_COLUMNS_SUMMED = 8
_LIST_MARKS = (r"[;|\n]", r"[,;|\n]", r"[,;|+&\s]")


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
    if not sheet.has_header:
        found += [column for column in table.unassigned() if not sheet.holds(column, is_amount)]
    if (column := next((column for column in found if column is not None), None)) is not None:
        table.take("name", column)


def labels_of(table: ColumnRoles) -> Sequence[Hashable] | None:
    """The names of the rows, if they have any."""
    sheet, column = table.sheet, next(iter(table.taken.get("name", ())), None)
    refuse_totals(sheet, column)
    if column is None:
        return sheet.index
    names = sheet.words(column)
    chosen = [column] in table.chosen.values()
    promised = chosen or not sheet.has_header or roles.fits(sheet.headings[column], "name")
    if chosen or (promised and sheet.needs_every_name) or UNSAVED_FORMULA in names:
        sheet.names(column)  # which refuses a gap
    if "" in names or (not promised and len(set(names)) < len(names)):
        del table.taken["name"]  # not names after all, but one more column to ignore
        return None
    return made_unique(names, sheet.source, sheet.place)


def is_total(name: str) -> bool:
    return bool(_TOTAL.fullmatch(name.lower().removeprefix("grand ")))


def refuse_totals(sheet: Sheet, column: int | None) -> None:
    """Refuse a row of totals or subtotals, given the column of names or None for a frame's index.

    Its name says so, or it is a last row without a name, and its numbers are sums of other rows.
    A stop may be called Total too.
    """
    names, last = sheet.words(column), sheet.size - 1
    text = "\n".join(names).lower()  # searching this for a few stems is much quicker than `_TOTAL`
    if len(names) < 2 or (names[-1] and not any(stem in text for stem in _TOTAL_STEMS)):
        return
    marked = [r for r, name in enumerate(names) if _TOTAL.search(name) or (r == last and not name)]
    numeric = (c for c in sheet.columns if marked and c != column and sheet.holds(c))
    columns = [rough_numbers(sheet.words(c)) for c in itertools.islice(numeric, _COLUMNS_SUMMED)]
    values = np.nan_to_num(np.reshape(columns, (-1, len(names))).T, posinf=0, neginf=0)
    of_all = np.delete(values, marked, axis=0).sum(axis=0)
    for above, row in itertools.pairwise([-1, *marked]):
        sums = np.array([of_all, values[above + 1 : row].sum(axis=0)])
        slack = 0.02 if row > 1 and is_total(names[row]) else 1e-5  # a total may have been rounded
        agree = np.isclose(sums, values[row], slack, 0)[:, values[row] != 0].sum(axis=0)
        is_last = row == last and bool(names[row])
        is_sum = agree.any() and (is_last or (agree.all() and (row - above > 2 or not row)))
        if is_sum or (is_last and is_total(names[row]) and names[row] == sheet.headings[-1]):
            raise sheet.error("this is a row of totals; remove it", row, column)


class NameFinder:
    """Finds an index by a name. Case and spaces matter only if two names differ in nothing else."""

    def __init__(self, names: Iterable[Hashable]) -> None:
        self.names = [str(name) for name in names]
        self._exact = {name: index for index, name in enumerate(self.names)}
        self._loose: dict[str, int | None] = {}

    def find(self, name: str) -> int | None:
        if name in self._exact:
            return self._exact[name]
        if not self._loose:
            for index, key in enumerate(map(_loosely, self.names)):
                self._loose[key] = None if key in self._loose else index
        return self._loose.get(_loosely(name))


def _loosely(name: str) -> str:
    return unicodedata.normalize("NFKC", " ".join(name.split())).casefold()


def naming_columns(table: ColumnRoles) -> list[int]:
    """The columns that may have the names used in a square table, the likeliest first."""
    found = [c for role in ("family", "job", "name", "id") for c in table.fitting(role)]
    found += [*table.taken.get("name", ()), *table.unassigned()[:1]]
    return table.chosen.get("family") or list(dict.fromkeys(found))


def only_naming(table: ColumnRoles, matches: dict[int, list[int]]) -> list[int]:
    """Take the column that a square table's names refer to, and return each row's place there.

    `matches` has those places for each column whose cells are all among the names. Families and
    jobs may have the same names, such as 1, 2, 3, and then the user must choose.
    """
    (column, places), *others = matches.items()
    is_family = column in table.fitting("family") or column not in naming_columns(table)
    for other in (other for other, theirs in others if is_family and theirs != places):
        both = " and ".join(map(table.sheet.name_of, (column, other)))
        cure = (
            "say which with --column family=HEADING, or leave one out with --column ignore=HEADING"
        )
        raise table.sheet.error(f"the names in the square table could be those in {both}; {cure}")
    if is_family:
        table.take("family", column)
    return places


def rows_in(square: Square, table: ColumnRoles, what: str) -> list[int]:
    """For each row of a table, its row in a square table, which may list more than these."""
    sheet, size = table.sheet, table.sheet.size
    if square.names is None:
        if square.size != size:
            cause = f"a matrix without names needs a row for each of the {size:,} jobs or stops"
            raise square.source.error(f"{cause}, and this has {square.size:,}")
        return list(range(size))
    finder, usual = NameFinder(map(as_text, square.names)), naming_columns(table)
    words = [c for c in table.unassigned() if not sheet.holds(c) and "family" not in table.chosen]
    candidates = [*usual, *words, *[None] * bool(sheet.index)] or sheet.columns[:1]
    found: dict[Any, list[Any]] = {c: [*map(finder.find, sheet.words(c))] for c in candidates}
    column = min(found, key=lambda column: found[column].count(None))
    if None in (rows := found[column]):
        cause = f"{shown(sheet.names(column)[rows.index(None)])} is not in {what}"
        cure = "if another column has its names, give --column family=HEADING"
        raise sheet.error(f"{cause}; {cure}", rows.index(None), column)
    if column is not None:
        rivals = usual if column in usual else words or [column]
        only_naming(table, {c: found[c] for c in rivals if None not in found[c]})
    if unused := [shown(finder.names[row]) for row in sorted({*range(square.size)} - {*rows})]:
        table.remarks.append(f"not needed from {what}: {listed(unused, most=8)}")
    return rows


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
    table.needed(*filter(table.fitting, PRECEDENCE))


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
        if UNSAVED_FORMULA in cells:
            raise sheet.error(UNSAVED_CAUSE, cells.index(UNSAVED_FORMULA), column)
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
    labels = list(keywords["labels"])
    pairs = [(labels[a], labels[b]) for a, b in keywords["before"]]
    return keywords | {"labels": labels, "before": pairs}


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
    splits = [list(filter(None, map(str.strip, re.split(marks, cell)))) for marks in _LIST_MARKS]
    whole = (names for names in splits if names[1:] and all(n.casefold() in known for n in names))
    return next(whole, splits[1])
