"""A matrix of costs. Rows are from and columns to; named columns may come in any order."""

from __future__ import annotations

import math
import re
from collections.abc import Hashable, Sequence

import numpy as np

from eafix.jit.arrays import Array
from eafix.tables import names, roles
from eafix.tables.column_roles import ColumnRoles, ProblemArguments, counted
from eafix.tables.kinds.places import CONSTRAINTS, could_use, route_keywords, take_constraints
from eafix.tables.measures import CLOCK, MINUTE, Measures, measured, smallest_unit
from eafix.tables.numerals import (
    LENGTHS,
    TIMES,
    Numbers,
    Units,
    is_counting,
    is_numeral,
    name_of,
    split_unit,
)
from eafix.tables.sheet import SAMPLE_ROWS, Sheet, as_text
from eafix.tables.source import MOST_MATRIX_ROWS, Source, shown
from eafix.tables.times import is_clock

AS_FLOWS = "if it is a chart of flows, give the distances with --distance (distance= in Python)"

_CURE = "if that means no road, write inf"
_ZEROS_EXAMINED = 200
_ROUND = re.compile(r"9{3,}|10{3,}|32767|65535")

FLOW_WORDS = re.compile(r"(?<![a-z])(?:flows?|trips|loads|moves|traffic)(?![a-z])", re.I)

_BESIDE = ("id", "total", "ignore", "latitude", "longitude")
_NO_COST = re.compile(r"\D*|[-+]?[0.,:]+(?:e[-+]?\d+)? ?[a-z]*", re.I)


def empty_half(matrix: Array, filler: float = 0) -> str | None:
    """Whether all "above" or all "below" the diagonal is filler, while the other half is not."""

    def is_filler(values: Array) -> Array:
        return np.asarray(np.isnan(values) if np.isnan(filler) else values == filler)

    size = len(matrix)
    for side, rows in (("above", matrix), ("below", matrix.T)):
        if size > 2 and all(is_filler(rows[row, row + 1 :]).all() for row in range(size)):
            given = sum(np.count_nonzero(~is_filler(rows[row, :row])) for row in range(size))
            return side if given >= size - 1 else None
    return None


def mirrored(matrix: Array, empty: str) -> Array:
    lower = np.tril(matrix if empty == "above" else matrix.T, -1)
    return np.asarray(lower + lower.T)


def warn_of_no_roads(
    matrix: Array,
    source: Source,
    labels: Sequence[Hashable] | None,
    first: int = 1,
    may_be_flows: bool = False,
) -> None:
    """Warn of a cost of -1, or of 0 between two places. Unnamed ones count from `first`."""

    def step(a: int, b: int) -> str:
        start, end = (
            shown(int(city) + first if labels is None else labels[city]) for city in (a, b)
        )
        return f"the cost from {start} to {end}"

    size = len(matrix)
    if matrix.min() == -1 and not ((matrix < 0) & (matrix > -1)).any():
        source.warn(f"{step(*divmod(int(matrix.argmin()), size))} is taken to be -1; {_CURE}")
    if np.count_nonzero(matrix) >= size * (size - 1) or size < 3:
        return
    # A city that costs nothing to reach or to leave is the usual way to open a tour.
    zeros = (matrix == 0) & matrix.any(axis=0) & matrix.any(axis=1, keepdims=True)
    np.fill_diagonal(zeros, False)
    for a in np.flatnonzero(zeros.any(axis=1))[:_ZEROS_EXAMINED]:
        for b in np.flatnonzero(zeros[a])[:_ZEROS_EXAMINED]:
            if not np.array_equal(matrix[a], matrix[b]):  # or else it is one place, listed twice
                source.warn(
                    f"{step(a, b)} is taken to be 0; {_CURE}" + f"; {AS_FLOWS}" * may_be_flows
                )
                return


def warn_of_stand_in(matrix: Array, legs: Array) -> None:
    """Warn if a route uses a cost such as 99999 or 2³¹ - 1, far above all the others."""
    if not len(legs) or not 999 <= (longest := legs.max().item()) < np.inf:
        return
    if matrix.max(where=matrix < np.inf, initial=0) > longest:
        return
    others = matrix.max(where=matrix < longest, initial=0).item()
    is_round = longest % 1 == 0 and _ROUND.fullmatch(str(int(longest)))
    if others > 0 and longest >= (10 if is_round else 1000) * others:
        Source("the best route found").warn(
            f"{np.count_nonzero(legs == longest)} of its steps cost {longest:.19g}, far more than "
            "any other. If that stands for no road, this route is not possible: write inf there"
        )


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
    rows = len(sheet.sample(sheet.columns[0]))
    if lists_its_rows(sheet):
        down = sheet.index or sheet.sample(sheet.columns[0] if names_at is None else names_at)
        named = {sheet.headings[column].casefold(): column for column in columns}
        own = [named.get(as_text(name).casefold()) for name in down[:rows]]
        return _is_filler({sheet.sample(c)[r] for r, c in enumerate(own) if c is not None}, rows)
    if rows < len(columns) and not sheet.is_longer_than_sample():
        columns = [column for column in columns if sheet.has_any(column)]
    if rows != len(columns) and not (rows < len(columns) and sheet.is_longer_than_sample()):
        return False
    return _is_filler({sheet.sample(c)[row] for row, c in enumerate(columns[:rows])}, rows)


def _is_filler(diagonal: set[str], rows: int) -> bool:
    return all(map(_NO_COST.fullmatch, diagonal)) or len(diagonal) == 1 < rows - 2


def take_matrix(table: ColumnRoles) -> tuple[list[int], Sequence[Hashable] | None]:
    """The columns of a square matrix, in the order of its rows, and the names of those."""
    sheet = table.sheet
    if (names_at := _names_column(table)) is not None:
        table.take("name", names_at)
        sheet.prefetch_words(names_at)
    size = sheet.row_count()
    sheet.source.check_size(size, MOST_MATRIX_ROWS)
    down = sheet.index if names_at is None else sheet.words(names_at)
    if names_at is not None and down and "" in down:
        raise sheet.error("the cell is empty", down.index(""), names_at)
    columns = _cost_columns(table, size, down)
    if down is not None and sheet.has_header:
        columns = _in_order_of_rows(sheet, columns, [*map(as_text, down)], names_at)
    table.take("matrix", *columns)
    return columns, _labels(sheet, columns, down, names_at)


def matrix(table: ColumnRoles) -> ProblemArguments:
    sheet = table.sheet
    columns, labels = take_matrix(table)
    size = len(columns)
    if not table.kind_is_given and FLOW_WORDS.search(sheet.headings[sheet.columns[0]]):
        sheet.source.warn(
            f"{sheet.name_of(sheet.columns[0])} is read as the costs of a route; {AS_FLOWS}, "
            "or confirm with --kind matrix"
        )
    take_constraints(table)
    units = units_of([cell for column in columns[:9] for cell in sheet.filled(column)])
    numbers, unit = in_one_unit(measured(sheet, columns, units, diagonal=True), units, sheet.source)
    values = _whole_chart(numbers, size, table)
    if not empty_half(values):
        warn_of_no_roads(values, sheet.source, labels, may_be_flows=not table.kind_is_given)
    if unit:
        table.remarks.append(f"costs in {name_of(unit, units)}")
    keywords = route_keywords(table, labels, "matrix", unit if units is TIMES else None)
    table.report(f"a matrix of {counted(size, 'place')}", could_use(table))
    return ProblemArguments("matrix", values, keywords, table.source_table())


def units_of(cells: Sequence[str]) -> Units:
    """Whether costs are times or lengths, if their cells say. An m alone is a metre."""
    timed = any(is_clock(cell) or split_unit(cell)[1] in TIMES.keys() - {"m"} for cell in cells)
    return TIMES if timed else LENGTHS


def in_one_unit(measures: Measures, units: Units, source: Source) -> tuple[Numbers, float | None]:
    unit = smallest_unit(measures, units, source)
    if unit is None and (measures.forms >= CLOCK).any():
        unit = MINUTE
    return measures.in_unit(unit), unit


def _whole_chart(numbers: Numbers, size: int, table: ColumnRoles) -> Array:
    """A mileage chart that has one half filled in is the same both ways."""
    values = numbers.values.reshape(size, size)
    np.fill_diagonal(values, 0)
    empty = empty_half(values, math.nan)
    if not empty and table.options.kind != "atsp" and (empty := empty_half(values)):
        table.sheet.source.warn(
            f"all costs {empty} the diagonal are 0, so the others are taken to go both ways; "
            "if the zeros are costs, give --kind atsp (kind= in eafix.read)"
        )
    if empty:
        table.remarks.append("the same both ways")
        given = np.tri(size, k=-1, dtype=bool)
        numbers.values[(~given if empty == "above" else ~given.T).ravel()] = 0
    numbers.refuse(~(values > -np.inf), "is not a cost; write inf where there is no edge")
    return mirrored(values, empty) if empty else values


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
    if roles.fits(texts[-1], "total") and roles.words_of(texts[-1])[1:] == ():
        raise sheet.error("this is a row of totals; remove it", len(texts) - 1, names_at)
    if names_at is not None and all(map(is_numeral, texts)) and not is_counting(texts):
        sheet.source.warn("the numbers in the first row and column are read as names, not as costs")
    return names.made_unique(texts, sheet.source, sheet.place)
