"""Reading a square table from a grid or from a list of pairs, and the route whose costs it holds.

In a grid, rows are from and columns are to, and named columns may come in any order.
"""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence

import numpy as np

from eafix.jit.arrays import Array
from eafix.tables import names, roles
from eafix.tables.column_roles import ColumnRoles, ProblemArguments, counted
from eafix.tables.kinds.places import CONSTRAINTS, could_use, route_keywords, take_constraints
from eafix.tables.measures import measured, rough_numbers
from eafix.tables.numerals import TIMES, is_counting, is_numeral, name_of
from eafix.tables.sheet import SAMPLE_ROWS, Sheet, as_text, is_value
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

_BESIDE = ("id", "total", "ignore", "latitude", "longitude")
_NO_COST = re.compile(r"\D*|[-+]?[0.,:]+(?:e[-+]?\d+)? ?[a-z]*", re.I)


def matrix(table: ColumnRoles, as_list: bool = False) -> ProblemArguments:
    """A route whose costs are in the table itself, or in a chart that names the table's stops."""
    sheet, square = table.sheet, table.options.chart
    if square is None:
        square = read_square(table, "costs", as_list)
        corner = sheet.columns[0]
        if not (as_list or table.kind_is_given) and CONTENTS["flows"].search(
            sheet.headings[corner]
        ):
            sheet.source.warn(
                f"{sheet.name_of(corner)} is read as the costs of a route; {AS_FLOWS}, "
                "or confirm with --kind matrix"
            )
    values, unit = square.costs(table.options.kind or ("matrix" if table.kind_is_given else None))
    if unit:
        table.remarks.append(f"costs in {name_of(unit, square.units)}")
    if as_list:  # its rows are not stops, so they have no windows and are not given back
        table.report(f"{counted(square.size, 'place')} and {counted(sheet.size, 'edge')}")
        return ProblemArguments(
            "matrix", values, {"labels": square.names, "speed": table.options.speed}
        )
    take_constraints(table)
    labels = square.names
    if table.options.chart is not None:
        names.take_names(table)
        labels = names.labels_of(table)
        rows = names.rows_in(square, table, "the table of distances")
        values = values[np.ix_(rows, rows)]
    keywords = route_keywords(table, labels, "matrix", unit if square.units is TIMES else None)
    table.report(f"a matrix of {counted(len(values), 'place')}", could_use(table))
    return ProblemArguments("matrix", values, keywords, table.source_table())


def read_square(table: ColumnRoles, content: str, as_list: bool) -> Square:
    """Read a square table that holds "costs", or one of the other `CONTENTS`."""
    sheet = table.sheet
    labels: Sequence[Hashable] | None
    if as_list:
        *ends, column = _take_list(table, content)
        (labels, pairs), columns, diagonal = _pairs(sheet, ends), [column], None
        heading = sheet.headings[column]
    else:
        (columns, labels), pairs = _take_grid(table), None
        diagonal = rough_numbers(_diagonal(sheet, columns))
        heading = sheet.headings[sheet.columns[0]] if sheet.columns[0] not in columns else ""
    cells = [cell for column in columns[:9] for cell in sheet.filled(column)]
    if not as_list and content != "changeovers" and any(map(is_clock, cells)):
        heading = ""  # a drive of 1:30 is in hours, whatever the corner says
    units = TIMES if content == "changeovers" else units_of([*cells, f"0 {roles.unit_in(heading)}"])
    skips_diagonal = content == "costs" and not as_list
    measures = measured(sheet, columns, units, heading, blanks=True, diagonal=skips_diagonal)
    size = len(labels or columns)
    if pairs is not None:
        _refuse_repeats(
            sheet, ends, column, pairs[0] * size + pairs[1], measures.in_unit(1).values, content
        )
    return Square(sheet.source, size, labels, measures, units, pairs, as_list, diagonal)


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


def _take_list(table: ColumnRoles, content: str) -> list[int]:
    """The columns of from, to and the value; without such headings, in that order."""
    ends = _headed_ends(table) or table.unassigned()[:2]
    if len(ends) < 2 or len(table.chosen.keys() & {"from", "to"}) > len(_headed_ends(table)):
        ends = table.needed("from", "to")
    table.take("from", ends[0])
    table.take("to", ends[1])
    table.advice = "to go by one of them, give --column cost=HEADING"
    spare = table.with_numbers(is_value)
    if content in CONTENTS and "cost" not in table.chosen:
        titled = [c for c in spare if CONTENTS[content].search(table.sheet.headings[c])]
        timed = [c for c in spare if roles.unit_in(table.sheet.headings[c]) in TIMES]
        table.chosen["cost"] = (
            titled or timed * (content == "changeovers") or table.fitting("cost")
        )[:1]
    if not table.fitting("cost") and len(spare) == 1:
        table.chosen["cost"] = spare
    return ends + table.needed("cost")


def _pairs(sheet: Sheet, ends: list[int]) -> tuple[list[str], tuple[Array, Array]]:
    """The names in a list of pairs, and the numbers of each row's two."""
    tails, heads = map(sheet.names, ends)
    places = list(dict.fromkeys(name for pair in zip(tails, heads, strict=True) for name in pair))
    if all(name.isdecimal() and len(name) < 19 for name in places):
        places.sort(key=int)
    sheet.source.check_size(len(places), MOST_MATRIX_ROWS)
    names.warn_of_misspelling(places, sheet.source, "places")
    names.refuse_totals(sheet, ends[0])
    index = {name: place for place, name in enumerate(places)}
    a, b = (np.fromiter(map(index.get, cells), np.int64, len(cells)) for cells in (tails, heads))
    return names.made_unique(places, sheet.source, sheet.place), (a, b)


def _refuse_repeats(
    sheet: Sheet, ends: list[int], column: int, keys: Array, values: Array, content: str
) -> None:
    """A pair may come again only with the same value, and not as a flow, which might be added."""
    _, firsts, pair = np.unique(keys, return_index=True, return_inverse=True)
    firsts = firsts[pair]
    for row in np.flatnonzero(firsts < np.arange(len(keys))).tolist():
        tail, head = (sheet.words(end)[row] for end in ends)
        differs = values[row] != values[firsts[row]] and (tail != head or content == "changeovers")
        if differs or content == "flows":
            cause = f"the step from {shown(tail)} to {shown(head)} has another {content[:-1]}"
            raise sheet.error(f"{cause} on {sheet.place(row)}", int(firsts[row]), column)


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
    return are_the_same_names(sheet.headings, [*map(as_text, sheet.index[:SAMPLE_ROWS])])


def has_filler_diagonal(table: ColumnRoles) -> bool:
    """Whether the sheet starts like a square matrix with one value all along its diagonal."""
    sheet, names_at = table.sheet, _names_column(table)
    columns = [column for column in table.unassigned() if column != names_at]
    rows = min(sheet.size, SAMPLE_ROWS)
    if lists_its_rows(sheet):
        down = sheet.index or sheet.sample(sheet.columns[0] if names_at is None else names_at)
        named = {sheet.headings[column].casefold(): column for column in columns}
        own = [named.get(as_text(name).casefold()) for name in down[:rows]]
        return _is_filler({sheet.sample(c)[r] for r, c in enumerate(own) if c is not None}, rows)
    if rows < len(columns) and sheet.size == rows:
        columns = [column for column in columns if sheet.has_any(column)]
    if rows != len(columns) and not rows < min(len(columns), sheet.size):
        return False
    return _is_filler(set(_diagonal(sheet, columns)), rows)


def _is_filler(diagonal: set[str], rows: int) -> bool:
    return all(map(_NO_COST.fullmatch, diagonal)) or len(diagonal) == 1 < rows - 2


def _take_grid(table: ColumnRoles) -> tuple[list[int], Sequence[Hashable] | None]:
    """The columns of a square matrix, in the order of its rows, and the names of those."""
    sheet = table.sheet
    if (names_at := _names_column(table)) is not None:
        table.take("name", names_at)
    names.refuse_totals(sheet, names_at)
    down = sheet.index if names_at is None else sheet.names(names_at)
    sheet.source.check_size(size := sheet.size, MOST_MATRIX_ROWS)
    columns = _cost_columns(table, size, down)
    if down is not None and sheet.has_header:
        columns = _in_order_of_rows(sheet, columns, [*map(as_text, down)], names_at)
    table.take("matrix", *columns)
    return columns, _labels(sheet, columns, down, names_at)


def _listed_names(sheet: Sheet) -> int | None:
    """The first or last column, if it has the names that the header lists."""
    for column in (sheet.columns[0], sheet.columns[-1]) if sheet.has_header else ():
        if is_numeral(sheet.headings[column]):
            continue
        along = [sheet.headings[other] for other in sheet.columns]
        if are_the_same_names(along, sheet.sample(column)):
            return column
    return None


def _names_column(table: ColumnRoles) -> int | None:
    sheet, first = table.sheet, table.sheet.columns[0]
    if chosen := table.chosen.get("name") or table.chosen.get("id"):
        return chosen[0]
    if (listed := _listed_names(sheet)) is not None:
        return listed
    has_words = any(not _NO_COST.fullmatch(c) or c[:1].isalpha() for c in sheet.filled(first))
    is_side = has_words and not sheet.holds(first) and len(sheet.columns) > 1
    return first if is_side and sheet.index is None else None


def _cost_columns(table: ColumnRoles, size: int, down: Sequence[Hashable] | None) -> list[int]:
    """The matrix's own columns, without remarks or numbers whose heading gives another role."""
    sheet, columns = table.sheet, table.unassigned()
    if len(columns) > size:
        known = {as_text(name).casefold() for name in down or ()}
        columns = [
            column
            for column in columns
            if (heading := sheet.headings[column]).casefold() in known
            or (sheet.holds(column) and not roles.fits(heading, *CONSTRAINTS, *_BESIDE))
        ]
    if len(columns) != size:
        cause = f"a matrix must be square, but this has {size} rows of {len(columns)} numbers"
        if len(columns) > size and sheet.has_header:
            cause += "; leave a column out with --column ignore=HEADING (columns= in Python)"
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
    if unused.keys() != set(map(form, down)) and (is_counting(along) or _are_default(along)):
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
    """Such as polars' column_0, column_1..."""
    return is_counting([heading.removeprefix("column_") for heading in headings])


def _labels(
    sheet: Sheet, columns: list[int], down: Sequence[Hashable] | None, names_at: int | None
) -> Sequence[Hashable] | None:
    if names_at is None and (down is not None or not sheet.has_header):
        return down
    texts = [sheet.headings[column] for column in columns] if down is None else [*map(str, down)]
    if down is None and _are_default(texts) and not sheet.needs_every_name:
        return None
    if "" in texts:
        raise sheet.error("the cell is empty", None, columns[texts.index("")])
    if down is None and names.is_total(texts[-1]):
        raise sheet.error("this is a row of totals; remove it", len(texts) - 1)
    if names_at is not None and all(map(is_numeral, texts)) and not is_counting(texts):
        sheet.source.warn("the numbers in the first row and column are read as names, not as costs")
    return names.made_unique(texts, sheet.source, sheet.place)
