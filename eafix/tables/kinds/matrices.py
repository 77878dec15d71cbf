"""Reading a square table from a grid or from a list of pairs, and the route whose costs it holds.

In a grid, rows are from and columns are to, and named columns may come in any order.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Hashable, Sequence

import numpy as np

from eafix.jit.arrays import Array
from eafix.tables import names, roles
from eafix.tables.column_roles import ColumnRoles, ProblemArguments, counted
from eafix.tables.kinds.places import CONSTRAINTS, could_use, route_keywords, take_constraints
from eafix.tables.measures import measured, rough_numbers
from eafix.tables.numerals import TIMES, is_counting, is_numeral, name_of
from eafix.tables.sheet import SAMPLE_ROWS, Sheet, is_value
from eafix.tables.source import MOST_MATRIX_ROWS, shown
from eafix.tables.squares import AS_FLOWS, Square, units_of
from eafix.tables.times import is_clock

CONTENTS = {
    "flows": re.compile(r"(?<![a-z])(?:flows?|trips|loads|moves|traffic)(?![a-z])", re.I),
    "distances": re.compile(
        r"dist(?!ri)|travel|driv|(?<![a-z])(?:met(?:re|er)s|feet|km|miles)(?![a-z])", re.I
    ),
    "changeovers": re.compile(r"set[- _]?up|change[- _]?over", re.I),
}
"""What a square table may hold besides a route's "costs", and the titles that say so."""

_TIMED = re.compile(
    r"(?<![a-z])(?:time|duration|min(?:ute)?s?|sec(?:ond)?s?|hours?|h)(?![a-z])", re.I
)
_BESIDE = ("id", "total", "ignore", "latitude", "longitude", *CONSTRAINTS)
_NO_COST = re.compile(r"\D*|[-+]?[0.,:]+(?:e[-+]?\d+)? ?[a-z]*", re.I)


def matrix(table: ColumnRoles) -> ProblemArguments:
    """A route whose costs are in the table itself, or in a chart that names the table's stops."""
    sheet, chart = table.sheet, table.options.chart
    square = chart or read_grid(table, "costs")
    corner = sheet.columns[0]
    if not table.kind_is_given and CONTENTS["flows"].search(sheet.headings[corner]):
        doubt = f"{sheet.name_of(corner)} is read as the costs of a route"
        sheet.source.warn(f"{doubt}; {AS_FLOWS}, or confirm with --kind matrix")
    values, unit = _costs(table, square)
    take_constraints(table)
    labels = square.names
    if chart:
        names.take_names(table)
        labels, rows = names.labels_of(table), names.rows_in(chart, table, "the table of distances")
        values = values[np.ix_(rows, rows)]
    keywords = route_keywords(table, labels, "matrix", unit if square.units is TIMES else None)
    table.report(f"a matrix of {counted(len(values), 'place')}", could_use(table))
    return ProblemArguments("matrix", values, keywords, table.source_table())


def edges(table: ColumnRoles) -> ProblemArguments:
    """A route from a list of pairs. The rows are not stops, so the answer does not repeat them."""
    values, _ = _costs(table, square := read_list(table, "costs"))
    table.report(f"{counted(square.size, 'place')} and {counted(table.sheet.size, 'edge')}")
    return ProblemArguments(
        "matrix", values, {"labels": square.names, "speed": table.options.speed}
    )


def _costs(table: ColumnRoles, square: Square) -> tuple[Array, float | None]:
    values, unit = square.costs(table.options.kind or ("matrix" if table.kind_is_given else None))
    if unit:
        table.remarks.append(f"costs in {name_of(unit, square.units)}")
    return values, unit


def read_grid(table: ColumnRoles, content: str) -> Square:
    """Read a matrix of "costs", or of one of the other `CONTENTS`. Its corner may have a unit."""
    sheet = table.sheet
    if (names_at := _names_column(table)) is not None:
        table.take("name", names_at)
    names.refuse_totals(sheet, names_at)
    sheet.source.check_size(sheet.size, MOST_MATRIX_ROWS)
    down = sheet.words(None) if names_at is None else sheet.names(names_at)
    columns = _cost_columns(table, down)
    if down and sheet.has_header:
        columns = _in_order_of_rows(sheet, columns, down, names_at)
    table.take("matrix", *columns)
    labels = _labels(sheet, columns, names_at)
    corner = "" if sheet.columns[0] in columns else sheet.headings[sheet.columns[0]]
    cells = [cell for column in columns[:9] for cell in sheet.filled(column)]
    if content != "changeovers" and any(map(is_clock, cells)):
        corner = ""  # a drive of 1:30 is in hours, whatever the corner says
    units = units_of(content, cells, corner)
    measures = measured(sheet, columns, units, corner, blanks=True, diagonal=content == "costs")
    diagonal = rough_numbers(_diagonal(sheet, columns))
    return Square(sheet.source, sheet.size, labels, measures, units, diagonal=diagonal)


def read_list(table: ColumnRoles, content: str) -> Square:
    """Read rows of from, to and a value; without such headings, in that order."""
    sheet, headed = table.sheet, _headed_ends(table)
    ends = headed or table.unassigned()[:2]
    if len(ends) < 2 or len(table.chosen.keys() & {"from", "to"}) > len(headed):
        ends = table.needed("from", "to")
    table.taken |= {"from": ends[:1], "to": ends[1:]}
    column = _value_column(table, content)
    names.refuse_totals(sheet, ends[0])
    froms, tos = map(sheet.names, ends)
    places = list(dict.fromkeys(itertools.chain.from_iterable(zip(froms, tos, strict=True))))
    if all(name.isdecimal() and len(name) < 19 for name in places):
        places.sort(key=int)
    sheet.source.check_size(len(places), MOST_MATRIX_ROWS)
    names.warn_of_misspelling(places, sheet.source, "places")
    units = units_of(content, sheet.filled(column), sheet.headings[column])
    measures = measured(sheet, [column], units, blanks=True)
    index = {name: place for place, name in enumerate(places)}
    tails, heads = (np.fromiter(map(index.get, cells), np.int64) for cells in (froms, tos))
    _, firsts, pair = np.unique(tails * len(places) + heads, return_index=True, return_inverse=True)
    firsts, values = firsts[pair], measures.in_unit(1).values
    differs = (values != values[firsts]) & ((tails != heads) | (content != "costs"))
    # A pair may come again with the same value, but not as a flow, which might be added.
    for row in np.flatnonzero(firsts < np.arange(sheet.size) if content == "flows" else differs):
        cause = f"the step from {shown(froms[row])} to {shown(tos[row])} has another {content[:-1]}"
        raise sheet.error(f"{cause} on {sheet.place(int(row))}", firsts[row], column)
    labels = names.made_unique(places, sheet.source, sheet.place)
    return Square(sheet.source, len(places), labels, measures, units, (tails, heads), is_list=True)


def _value_column(table: ColumnRoles, content: str) -> int:
    """Of several columns of numbers, the one that is headed as what the list should hold."""
    table.advice = "to go by one of them, give --column cost=HEADING"
    spare, headings = table.with_numbers(is_value), table.sheet.headings
    titled = [c for c in spare if content in CONTENTS and CONTENTS[content].search(headings[c])]
    timed = [c for c in spare if table.options.wants_times and _TIMED.search(headings[c])]
    if titled or timed:
        table.chosen.setdefault("cost", (titled + timed)[:1])
    return table.needed_or_only("cost", spare)


def is_list(table: ColumnRoles) -> bool:
    """Whether a table has a row for each pair, with from, to and a value."""
    sheet, free = table.sheet, table.unassigned()
    if table.chosen.keys() & {"from", "to", "cost"}:
        return True
    if len(free) < 2 or lists_its_rows(sheet) or has_filler_diagonal(table):
        return False
    if ends := _headed_ends(table):
        is_plain = {"from", "source", "origin"} & set(roles.words_of(sheet.headings[ends[0]]))
        return bool(is_plain) or could_be_ends(sheet, *ends)
    return not sheet.holds(free[0]) and len(free) == 3 and could_be_ends(sheet, *free[:2])


def _headed_ends(table: ColumnRoles) -> list[int]:
    """The columns for from and to, if there are both: from_name rather than from_lat."""
    headings, ends = table.sheet.headings, []
    for role in ("from", "to"):
        found = [c for c in table.fitting(role) if not roles.fits(headings[c], *roles.AXES)]
        ends += table.chosen.get(role) or found[:1]
    return ends if len(set(ends)) == 2 else []


def could_be_ends(sheet: Sheet, first: int, second: int) -> bool:
    """Whether two columns name the same places, in enough different pairs for a route."""
    some = sheet.sample(first) + sheet.sample(second)
    if not all(map(str.isdecimal if sheet.holds(first) or sheet.holds(second) else bool, some)):
        return False
    tails, heads = sheet.words(first), sheet.words(second)
    pairs, places = set(zip(tails, heads, strict=True)), {*tails, *heads}
    enough = len(pairs) >= len(places) - 1
    return len(pairs) == len(tails) > 1 and enough and not set(tails).isdisjoint(heads)


def _diagonal(sheet: Sheet, columns: Sequence[int]) -> list[str]:
    """The sampled cells on the diagonal of these columns."""
    return [sheet.sample(c)[row] for row, c in enumerate(columns[: min(sheet.size, SAMPLE_ROWS)])]


def are_the_same_names(along: Sequence[str], down: Sequence[str]) -> bool:
    """Whether all names down the side are along the top, or most of each are among the others."""
    shared = len({name.casefold() for name in along} & {name.casefold() for name in down} - {""})
    return shared == len(down) > 1 or 2 * shared > max(len(down), min(len(along) - 1, SAMPLE_ROWS))


def lists_its_rows(sheet: Sheet) -> bool:
    if sheet.index is None:
        return _listed_names(sheet) is not None
    return are_the_same_names(sheet.headings, sheet.sample(None))


def has_filler_diagonal(table: ColumnRoles) -> bool:
    """Whether the sheet starts like a square matrix with one value all along its diagonal."""
    sheet, names_at = table.sheet, _names_column(table)
    columns = [column for column in table.unassigned() if column != names_at]
    rows = min(sheet.size, SAMPLE_ROWS)
    if lists_its_rows(sheet):
        named = {sheet.headings[column].casefold(): column for column in columns}
        own = [
            named.get(name.casefold()) for name in sheet.sample(None if sheet.index else names_at)
        ]
        return _is_filler({sheet.sample(c)[r] for r, c in enumerate(own) if c is not None}, rows)
    if rows < len(columns) and sheet.size == rows:
        columns = [column for column in columns if sheet.has_any(column)]
    if rows != len(columns) and not rows < min(len(columns), sheet.size):
        return False
    return _is_filler(set(_diagonal(sheet, columns)), rows)


def _is_filler(diagonal: set[str], rows: int) -> bool:
    return all(map(_NO_COST.fullmatch, diagonal)) or len(diagonal) == 1 < rows - 2


def _listed_names(sheet: Sheet) -> int | None:
    """The first or last column, if it has the names that the header lists."""
    along = [sheet.headings[column] for column in sheet.columns]
    ends = (c for c in (sheet.columns[0], sheet.columns[-1]) if not is_numeral(sheet.headings[c]))
    return next((c for c in ends if are_the_same_names(along, sheet.sample(c))), None)


def _names_column(table: ColumnRoles) -> int | None:
    sheet, first = table.sheet, table.sheet.columns[0]
    if chosen := table.chosen.get("name") or table.chosen.get("id"):
        return chosen[0]
    if (listed := _listed_names(sheet)) is not None:
        return listed
    has_words = any(not _NO_COST.fullmatch(c) or c[:1].isalpha() for c in sheet.filled(first))
    is_side = has_words and not sheet.holds(first) and len(sheet.columns) > 1
    return first if is_side and sheet.index is None else None


def _cost_columns(table: ColumnRoles, down: list[str]) -> list[int]:
    """The matrix's own columns, without remarks or numbers whose heading gives another role."""
    sheet, columns, size = table.sheet, table.unassigned(), table.sheet.size
    if len(columns) > size:
        known, headings = {name.casefold() for name in down}, sheet.headings
        spare = {c for c in columns if not sheet.holds(c) or roles.fits(headings[c], *_BESIDE)}
        columns = [c for c in columns if c not in spare or headings[c].casefold() in known]
    if len(columns) != size:
        cause = f"a matrix must be square, but this has {size} rows of {len(columns)} numbers"
        if len(columns) > size and sheet.has_header:
            cause += "; leave a column out with --column ignore=HEADING"
        raise sheet.error(cause, min(len(columns), size - 1))
    return columns


def _in_order_of_rows(
    sheet: Sheet, columns: list[int], down: list[str], names_at: int | None
) -> list[int]:
    along = [sheet.headings[column] for column in columns]
    if down == along:
        return columns
    form = str if sorted(down) == sorted(along) else str.casefold
    unused = dict(zip(map(form, along), columns, strict=True))
    if unused.keys() != set(map(form, down)) and _are_default(along):
        return columns
    if unused.keys().isdisjoint(map(form, down)):
        sheet.source.warn(
            f"rows and columns have different names, so the column {sheet.name_of(columns[0])} is "
            f"taken to be the row {shown(down[0])}, and so on in order"
        )
        return columns
    ordered = []
    for row, name in enumerate(down):
        if form(name) not in unused:
            cause = f"the row {shown(name)} has no column of its own with that name"
            raise sheet.error(cause, row, names_at)
        ordered.append(unused.pop(form(name)))
    return ordered


def _are_default(headings: list[str]) -> bool:
    """Whether they only count the columns, as 0, 1... or polars' column_0, column_1... do."""
    return is_counting([heading.removeprefix("column_") for heading in headings])


def _labels(sheet: Sheet, columns: list[int], names_at: int | None) -> Sequence[Hashable] | None:
    """The names down the side, or else those along the top."""
    if names_at is not None:
        texts = sheet.words(names_at)
        if all(map(is_numeral, texts)) and not is_counting(texts):
            sheet.source.warn(
                "the numbers in the first row and column are read as names, not costs"
            )
        return names.made_unique(texts, sheet.source, sheet.place)
    texts = [sheet.headings[column] for column in columns]
    if sheet.index or not sheet.has_header or (_are_default(texts) and not sheet.needs_every_name):
        return sheet.index
    if "" in texts:
        raise sheet.error("the cell is empty", None, columns[texts.index("")])
    if names.is_total(texts[-1]):
        raise sheet.error("this is a row of totals; remove it", len(texts) - 1)
    return names.made_unique(texts, sheet.source, sheet.place)
