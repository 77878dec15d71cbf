"""What a table can hold: points, a cost matrix, or jobs."""

from __future__ import annotations

import re
from collections import Counter

import numpy as np

from eafix.formats.tables import headings
from eafix.formats.tables.table import Table, is_counting
from eafix.formats.text.decoding import MOST_MATRIX_ROWS, shown
from eafix.formats.text.numerals import Numbers, is_numeral
from eafix.problem import Problem
from eafix.scheduling import FlowShop, WeightedTardiness
from eafix.tsp import TSP

_ROLES = {
    "points": ("x", "y"),
    "latlon": ("latitude", "longitude"),
    "tardiness": ("processing", "due"),
}
_NO_COST = re.compile(r"\D*|[-+]?[0.,]+(?:e[-+]?\d+)?", re.I)


def read_table(table: Table, kind: str | None) -> Problem:
    if kind in (None, "tsp"):
        kind = _kind_of(table, routes_only=kind == "tsp")
    if kind in ("matrix", "atsp"):
        return _matrix(table)
    if kind == "flowshop":
        return _flow_shop(table)
    return _tardiness(table) if kind == "tardiness" else _points(table, kind == "latlon")


def _kind_of(table: Table, routes_only: bool) -> str:
    def ask(doubt: str, *kinds: str) -> str:
        kinds = tuple(k for k in kinds if not routes_only or k not in ("flowshop", "tardiness"))
        if len(kinds) == 1:
            return kinds[0]
        options = f"{', '.join(kinds[:-1])} or {kinds[-1]}"
        raise table.header_error(f"{doubt}; give --kind {options} (kind= in Python)")

    if table.lists_rows_in_header:
        return "matrix"
    named = [
        kind
        for kind, roles in _ROLES.items()
        if all(headings.columns_for(role, table.names) for role in roles)
    ]
    if len(named) > 1:
        return ask("the headings fit more than one kind of problem", *named)
    if named:
        return named[0]
    has = {role: bool(headings.columns_for(role, table.names)) for role in ("job", "weight", "due")}
    if not routes_only and sum(map(headings.is_machine, table.names)) > 1:
        return "flowshop"
    if not routes_only and has["job"]:
        return "tardiness" if has["weight"] or has["due"] else "flowshop"
    columns = _number_columns(table, _leading_names(table))
    if table.stated_rows and len(columns) == len(table.sample):
        return ask("a size and one matrix could also be half of a QAP", "matrix", "qap")
    if _has_filler_diagonal(table):
        return ask("four numbers are ambiguous", "matrix", "points") if _is_2x2(table) else "matrix"
    if len(columns) == 2 and not table.header:
        return "points"
    if len(columns) in (2, 3):
        doubt = "the columns have no headings, or not the usual ones (x and y, lat and lon)"
        square = ["matrix"] if len(columns) == len(table.sample) else []
        third = "latlon" if len(columns) == 2 else "tardiness"
        return ask(doubt, "points", *square, third, "flowshop")
    if len(columns) < 2:
        raise table.header_error("a table needs at least two columns of numbers")
    if table.header and any(headings.columns_for(r, table.names) for r in ("x", "latitude")):
        return "points" if headings.columns_for("x", table.names) else "latlon"
    return ask("nothing says what these numbers are", "matrix", "flowshop")


def _is_2x2(table: Table) -> bool:
    return len(table.columns) == 2 and not table.header


def _has_filler_diagonal(table: Table) -> bool:
    """Whether the table starts like a square matrix with one value all along its diagonal."""
    columns = table.columns[_has_row_names(table) :]
    rows = table.sample[_counts_columns(table) :]
    if len(rows) != len(columns) and not (len(columns) > len(rows) and table.is_longer_than_sample):
        return False
    diagonal = {"".join(row.cells[c : c + 1]) for row, c in zip(rows, columns, strict=False)}
    return all(map(_NO_COST.fullmatch, diagonal)) or len(diagonal) == 1 < len(rows) - 2


def _has_row_names(table: Table) -> bool:
    first = table.columns[0]
    return table.lists_rows_in_header or (len(table.columns) > 1 and not table.holds_numbers(first))


def _counts_columns(table: Table) -> bool:
    """Whether a matrix has pandas' 0,1,2... for a header, and so one row too many."""
    width = len(table.columns)
    counting = table.sample[0].cells == [str(column) for column in range(width)]
    return counting and not table.header and width > 2 and table.count_rows() == width + 1


def _leading_names(table: Table) -> int | None:
    """The first column, if it has words or merely counts the rows."""
    first, cells = table.columns[0], table.cells_in(table.columns[0])
    if table.header:
        counts = headings.is_corner(table.names[first])
    else:
        counts = len(table.columns) > 2 and len(cells) > 2 and is_counting(cells)
    return first if counts or not table.holds_numbers(first) else None


def _name_column(table: Table, used: list[int]) -> int | None:
    candidates = table.column_for("name"), table.column_for("id"), _leading_names(table)
    named = [column for column in candidates if column is not None and column not in used]
    words = [c for c in table.columns if not table.header and not table.holds_numbers(c)]
    return next(iter(named + words), None)


def _number_columns(table: Table, names: int | None) -> list[int]:
    """Every column that has any number, so that a faulty one is reported rather than dropped."""
    return [c for c in table.columns if c != names and any(map(is_numeral, table.cells_in(c)))]


def _columns(table: Table, roles: tuple[str, ...], counts: tuple[int, ...]) -> list[int]:
    """The columns with these headings or, if no heading is known, the only columns of numbers."""
    found = [table.column_for(role) for role in roles]
    if None not in found:
        return [column for column in found if column is not None]
    if found.count(None) < len(found):
        raise table.header_error(f"there is no {roles[found.index(None)]} column")
    columns = _number_columns(table, None)
    if len(columns) > counts[0] and (names := _leading_names(table)) is not None:
        columns = _number_columns(table, names)
    if len(columns) not in counts:
        raise table.header_error(
            f"there are {len(columns)} columns of numbers, and none is headed {' or '.join(roles)}"
        )
    return columns


def _read(
    table: Table, columns: list[int], degrees: bool = False
) -> tuple[Numbers, list[str] | None]:
    """The numbers in some columns, and the labels of the rows."""
    column = _name_column(table, columns)
    cells, names = table.gather(columns, column)
    numbers = cells.numbers(degrees)
    if column is None:
        return numbers, None
    if len(names) > 1 and headings.columns_for("total", names[-1:]):
        rows = numbers.finite().reshape(len(names), -1).astype(float)
        if np.isclose(rows[:-1].sum(axis=0), rows[-1], atol=0).any():
            raise table.error("this is a row of totals; remove it", table.lines[-1], column)
    promised = not table.header or column == table.column_for("name")
    if not promised and ("" in names or len(set(names)) < len(names)):
        return numbers, None  # not names after all, but one more column to ignore
    if "" in names:
        raise table.error("the cell is empty", table.lines[names.index("")], column)
    return numbers, _labels(table, names)


def _labels(table: Table, names: list[str]) -> list[str]:
    """The names, of which a second Springfield becomes Springfield (2)."""
    if table.text.encoding_guessed and not all(map(str.isascii, names)):
        example = shown(next(name for name in names if not name.isascii()))
        table.text.warn(f"read as Windows-1252; if {example} is misspelt, give --encoding")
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
    table.text.warn(
        f"names are repeated, so the one on line {table.lines[row]} is called {shown(labels[row])}"
    )
    return labels


def _points(table: Table, on_globe: bool) -> TSP:
    if not on_globe:
        columns = _columns(table, _ROLES["points"], (2, 3))
        if (height := table.column_for("z")) is not None and height not in columns:
            columns.append(height)
        numbers, labels = _read(table, columns)
        return TSP.from_coordinates(numbers.finite().reshape(-1, len(columns)), labels=labels)
    if table.column_for("latitude") is None and table.column_for("x") is not None:
        columns = _columns(table, ("y", "x"), (2,))  # as maps have them
    else:
        columns = _columns(table, _ROLES["latlon"], (2,))
    numbers, labels = _read(table, columns, degrees=True)
    places = numbers.finite().reshape(-1, 2)
    swapped = "; the two columns look swapped" if (np.abs(places) <= [360, 90]).all() else ""
    numbers.refuse(np.abs(places) > [90, np.inf], f"is not a latitude from -90 to 90{swapped}")
    numbers.refuse((places < -180) | (places > 360), "is not a longitude from -180 to 360")
    return TSP.from_latlon(places, labels=labels)


def _matrix(table: Table) -> TSP:
    """Rows are from and columns to. Named columns may come in any order."""
    if _counts_columns(table):
        del table.sample[0]
    names_at = table.columns[0] if _has_row_names(table) else None
    columns = list(table.columns[names_at is not None :])
    size = len(columns)
    table.text.check_size(size, MOST_MATRIX_ROWS, table.sample[0].line)
    names = table.gather(columns[:1], names_at, short_by=1)[1]
    if len(table.lines) != size:
        cause = f"a matrix must be square, but this has {len(table.lines)} rows of {size} numbers"
        raise table.text.error(cause, table.lines[min(size, len(table.lines) - 1)])
    if names_at is not None:
        if "" in names:
            raise table.error("the cell is empty", table.lines[names.index("")], names_at)
        if table.header:
            columns = _in_order_of_rows(table, columns, names)
    elif table.header:
        names = [table.names[column] for column in columns]
        if "" in names:
            raise table.header_error("the cell is empty", columns[names.index("")])
    if table.lists_rows_in_header and all(map(is_numeral, names)) and not is_counting(names):
        table.text.warn("the numbers in the first row and column are read as names, not as costs")
    numbers = table.gather(columns, short_by=1, blank_diagonal=True)[0].numbers()
    costs = numbers.costs(slice(None, None, size + 1)).reshape(size, size)
    return TSP.from_matrix(costs, labels=_labels(table, names) or None)


def _in_order_of_rows(table: Table, columns: list[int], names: list[str]) -> list[int]:
    if names == [table.names[column] for column in columns]:
        return columns
    unused = {table.names[column].casefold(): column for column in columns}
    ordered = []
    for line, name in zip(table.lines, names, strict=True):
        if name.casefold() not in unused:
            cause = f"the row {shown(name)} has no column of its own with that name"
            raise table.error(cause, line, table.columns[0])
        ordered.append(unused.pop(name.casefold()))
    return ordered


def _flow_shop(table: Table) -> FlowShop:
    """A row for each job. Every column of numbers is a machine, unless its heading says not."""
    first = table.columns[0]
    if (
        headings.is_machine(table.sample[0].cells[first])
        and "machine" in table.names[first].lower()
    ):
        raise table.header_error("the rows are machines; transpose the table to a row for each job")
    roles = ("name", "id", "job", "total", "due", "weight")
    spoken_for = {
        column
        for role in roles
        for column in headings.columns_for(role, table.names)
        if len(table.names[column]) > 1  # machines may be called A, B, C, D
    }
    # Without a header, a first machine that takes 1, 2, 3... is still a machine.
    names = _leading_names(table) if table.header or not table.holds_numbers(first) else None
    machines = {column for column in table.columns if headings.is_machine(table.names[column])}
    columns = sorted(machines | set(_number_columns(table, names)) - spoken_for)
    if not columns:
        raise table.header_error("there is no column of times")
    if machines and (others := [shown(table.names[c]) for c in columns if c not in machines]):
        columns = sorted(machines)
        table.text.warn(f"not named like the machines, and ignored: {', '.join(others[:5])}")
    numbers, labels = _read(table, columns)
    return FlowShop(numbers.times().reshape(-1, len(columns)), labels=labels)


def _tardiness(table: Table) -> WeightedTardiness:
    """Without headings the columns are processing time, weight and due date."""
    if table.column_for("processing") is None and table.column_for("due") is None:
        columns = _columns(table, _ROLES["tardiness"], (3,))
    else:
        columns = _columns(table, _ROLES["tardiness"], ())
        if (weight := table.column_for("weight")) is not None:
            columns.insert(1, weight)
        elif others := set(_number_columns(table, _name_column(table, columns))) - set(columns):
            name = shown(table.names[min(others)])
            table.text.warn(f"all weights are 1; if {name} holds them, head it 'weight'")
    numbers, labels = _read(table, columns)
    jobs = numbers.finite().reshape(-1, len(columns))
    numbers.refuse((jobs < 0) & (np.arange(len(columns)) < len(columns) - 1), "is negative")
    weights = jobs[:, 1] if len(columns) == 3 else np.ones(len(jobs), np.int64)
    return WeightedTardiness(jobs[:, 0], weights, jobs[:, -1], labels=labels)
