"""A list of edges. A pair that is missing has no edge, and a pair given once goes both ways."""

from __future__ import annotations

import numpy as np

from eafix.jit.arrays import Array
from eafix.tables import names, roles
from eafix.tables.column_roles import ColumnRoles, ProblemArguments, counted
from eafix.tables.kinds.matrices import in_one_unit, units_of, warn_of_no_roads
from eafix.tables.measures import measured
from eafix.tables.numerals import name_of
from eafix.tables.sheet import Sheet, is_value
from eafix.tables.source import MOST_MATRIX_ROWS, shown


def headed_ends(table: ColumnRoles) -> list[int]:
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


def edges(table: ColumnRoles) -> ProblemArguments:
    sheet = table.sheet
    *ends, cost = _take_columns(table)
    tails, heads = map(sheet.words, ends)
    for column, cells in zip(ends, (tails, heads), strict=True):
        if "" in cells:
            raise sheet.error("the cell is empty", cells.index(""), column)
    places = list(dict.fromkeys(name for pair in zip(tails, heads, strict=True) for name in pair))
    if all(name.isdecimal() and len(name) < 19 for name in places):
        places.sort(key=int)
    size = len(places)
    sheet.source.check_size(size, MOST_MATRIX_ROWS)
    names.warn_of_misspelling(places, sheet.source, "places")
    index = {name: place for place, name in enumerate(places)}
    a, b = (np.fromiter(map(index.get, cells), np.int64, len(cells)) for cells in (tails, heads))
    units = units_of([*sheet.filled(cost), f"0 {roles.unit_in(sheet.headings[cost])}"])
    numbers, unit = in_one_unit(measured(sheet, [cost], units), units, sheet.source)
    values = numbers.costs(a == b)
    matrix = matrix_of_edges(size, a, b, values)
    if matrix.dtype != values.dtype:  # a missing edge is inf, which makes floats of the rest
        values = numbers.as_floats()
    if len(twice := np.flatnonzero(matrix[a, b] != values)):
        row = int(twice[0])
        other = int(np.flatnonzero((a == a[row]) & (b == b[row]))[-1])
        step = f"from {shown(tails[row])} to {shown(heads[row])}"
        raise sheet.error(f"the step {step} has another cost on {sheet.place(other)}", row, cost)
    labels = names.made_unique(places, sheet.source, sheet.place)
    warn_of_no_roads(matrix, sheet.source, labels)
    if unit:
        table.remarks.append(f"costs in {name_of(unit, units)}")
    table.advice = "to go by one of them, give --column cost=HEADING"
    table.report(f"{counted(size, 'place')} and {counted(len(values), 'edge')}")
    speed = {} if table.options.speed is None else {"speed": table.options.speed}
    return ProblemArguments("matrix", matrix, {"labels": labels} | speed)


def _take_columns(table: ColumnRoles) -> list[int]:
    """From, to and cost; without such headings, in that order."""
    ends = headed_ends(table) or table.unassigned()[:2]
    if len(ends) < 2 or len(table.chosen.keys() & {"from", "to"}) > len(headed_ends(table)):
        ends = table.needed("from", "to")
    table.take("from", ends[0])
    table.take("to", ends[1])
    if not table.fitting("cost") and len(spare := table.with_numbers(is_value)) == 1:
        table.take("cost", spare[0])
        return [*ends, spare[0]]
    return ends + table.needed("cost")


def matrix_of_edges(
    size: int, tails: Array, heads: Array, values: Array, both_ways: bool = True
) -> Array:
    """A step that is not given is missing. Whole numbers stay so if none is."""
    matrix, given = np.zeros((size, size), values.dtype), np.eye(size, dtype=bool)
    for a, b in [(heads, tails)] * bool(both_ways) + [(tails, heads)]:
        matrix[a, b], given[a, b] = values, True
    return matrix if given.all() else np.where(given, matrix, np.inf)
