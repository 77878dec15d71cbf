"""A table of points or places, and what it says of each stop."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from eafix.jit.arrays import Array
from eafix.tables import names, roles
from eafix.tables.column_roles import ColumnRoles, ProblemArguments, counted
from eafix.tables.measures import measured
from eafix.tables.numerals import LENGTHS, TIMES, UNSAVED_FORMULA, Numbers, name_of
from eafix.tables.sheet import are_behind_utc, is_blank, is_value, is_wkt, point_in, window_in
from eafix.tables.source import shown
from eafix.tables.times import HOUR, parse_time
from eafix.tables.timetable import timetable

CONSTRAINTS = ("window", "open", "close", "service", *names.PRECEDENCE)

_NOT_AXES = ("id", "name", "total", "ignore", *CONSTRAINTS)
_NUMBERED_AXIS = re.compile(r"(?:x|y|lat|latitude|lon|lng|long|longitude)[012]")
_TWO_PLACES = (
    "each row has two places, but a route needs a row for each. For pickups and drop-offs, give "
    "each its own row, and name the pickup in a column 'after' on the drop-off's. For lines that "
    "may be drawn either way, pass both ends of each to TSP.from_coordinates, with the pairs in "
    "required=, as examples/pen_strokes.py in eafix's source does. To visit only one place of each "
    "row, name its columns with --column ROLE=HEADING"
)


def take_constraints(table: ColumnRoles) -> None:
    sheet, options = table.sheet, table.options
    if not options.use_constraints:
        found = [c for role in CONSTRAINTS if role != "service" for c in table.fitting(role)]
        if found and "windows" not in options.given:
            sheet.source.warn(
                f"the column {sheet.name_of(found[0])} is ignored; to use it as a time window or "
                "precedence, name it in columns=, give speed=, or use eafix.read(frame)"
            )
        return
    _take_windows(table)
    # Without windows or a speed, a time at each stop changes nothing.
    if table.taken.keys() & CONSTRAINTS or options.speed is not None or "service" in table.chosen:
        table.optional("service")
    names.take_precedence(table)


def _take_windows(table: ColumnRoles) -> None:
    """Take the windows, which may be in one column, in two, or under "from" and "to"."""
    sheet = table.sheet
    ends = [column for role in ("open", "close") for column in table.fitting(role)[:1]]
    cells = [cell for column in ends for cell in sheet.filled(column) if not is_blank(cell)]
    has_own_closing = {*table.fitting("close")} - {*table.fitting("open")}
    if has_own_closing and "window" not in table.chosen and are_behind_utc(cells):
        for role in ("open", "close"):
            table.optional(role, bool)
        return
    both = table.chosen.get("window") or [
        column
        for role in ("window", "open")
        for column in table.fitting(role)
        if _holds_windows(table, column) and not table.chosen.keys() & {"open", "close"}
    ]
    if both:
        table.take("window", both[0])
        return
    for role, plainly in (("open", "from"), ("close", "to")):
        if table.optional(role) is None:
            for column in table.fitting(plainly)[:1]:
                if sheet.holds(column, parse_time):
                    table.take(role, column)


def _holds_windows(table: ColumnRoles, column: int) -> bool:
    sheet = table.sheet
    if roles.fits(sheet.headings[column], "window") and UNSAVED_FORMULA in sheet.filled(column):
        return True  # so that it is refused
    return sheet.holds(column, _is_window)


def _is_window(cell: str) -> bool:
    """Whether a cell has a window. Several count too, so that they are refused, not ignored."""
    if "{" in cell and len(window_in(cell)) > 1:
        return True
    windows = [window_in(part.strip()) for part in re.split(r"[,;&/]| and ", cell)]
    return any(
        all(len(ends) == 2 and all(map(is_value, ends)) for ends in some)
        for some in ([window_in(cell)], windows)
    )


def route_keywords(
    table: ColumnRoles, labels: Sequence[Hashable] | None, kind: str, cost_unit: float | None = None
) -> dict[str, Any]:
    """The keywords of a route. `cost_unit` is in seconds, if the costs are known to be times."""
    keywords = {"labels": labels} | names.precedence(table, labels)
    if not table.taken.keys() & CONSTRAINTS[:4]:
        return keywords | {"speed": _speed(table, kind, None, None, timed=False)}
    first = _first_row(table, labels)
    times, unit = timetable(table, CONSTRAINTS[:4], first)
    if times.keys() & {"open", "close"}:
        opens, closes = np.broadcast_arrays(times.get("open", -np.inf), times.get("close", np.inf))
        if len(empty := np.flatnonzero(opens > closes)):
            cause = "the window is empty: it closes before it opens (2:00 next day is 26:00)"
            raise table.sheet.error(cause, int(empty[0]))
        if closes[first] < 0:
            raise table.sheet.error("the route starts here, but this closes before --origin", first)
        if (closes < 0).any():  # a route that could start at such a stop would be there in time
            keywords["start"] = first if labels is None else labels[first]
        keywords["windows"] = np.column_stack([np.minimum(np.maximum(opens, 0), closes), closes])
    if unit and table.options.lateness is not None:
        table.remarks.append(f"lateness is priced by the {name_of(unit, TIMES)[:-1]}")
    keywords |= {"service": times.get("service"), "time_format": table.time_format}
    return keywords | {"speed": _speed(table, kind, unit, cost_unit, timed=True)}


def could_use(table: ColumnRoles) -> list[str]:
    """The roles for which an ignored column of words deserves a warning."""
    taken = table.taken.keys()
    if not table.options.use_constraints:
        return [] if "before" in table.options.given else ["after"]
    windows = [] if "window" in taken else ["open", "close"] + ["window"] * ("open" not in taken)
    has_windows = not taken.isdisjoint(CONSTRAINTS[:3])
    return windows + ["service"] * has_windows + ["after"] * ("before" not in taken)


def _first_row(table: ColumnRoles, labels: Sequence[Hashable] | None) -> int:
    """The row of the stop at which the route starts."""
    if (start := table.options.start) is None:
        return 0
    size = table.sheet.size
    if isinstance(start, int) and (labels is None or start not in labels):
        return start if 0 <= start < size else 0
    return names.NameFinder(labels or range(1, size + 1)).find(str(start)) or 0


def _speed(
    table: ColumnRoles, kind: str, unit: float | None, cost_unit: float | None, timed: bool
) -> float | None:
    """Cost per unit of the table's time. `speed=` is per hour, if the times have a unit."""
    sheet, speed = table.sheet, table.options.speed
    if speed is not None:
        table.remarks.append(f"speed {speed:g}{' an hour' if unit else ''}")
        if timed and not unit and kind == "latlon" and not table.options.given:
            sheet.source.warn(
                f"the times have no unit, so the speed is {speed:g} km for each 1 of them; "
                "for km an hour, say what they are in, as in --unit min"
            )
        return speed * unit / HOUR if unit else speed
    if not timed or "travel_times" in table.options.given:
        return None
    if kind == "latlon" or (unit and kind == "points"):
        length = "km" if kind == "latlon" else "units of distance"
        time = "an hour" if unit else "for each unit of the table's time"
        column = next(table.taken[role][0] for role in CONSTRAINTS if role in table.taken)
        raise sheet.error(
            f"the times in {sheet.name_of(column)} need a speed: give --speed in {length} "
            f"{time}, or leave them out with --column ignore=HEADING"
        )
    if unit and cost_unit:
        return None if unit == cost_unit else unit / cost_unit
    if unit:
        doubt = f"the costs are taken as {name_of(unit, TIMES)} of travel"
        sheet.source.warn(f"{doubt}; if they are distances, give --speed")
    table.remarks.append("travel takes as long as it costs")
    return None


def places(table: ColumnRoles, kind: str) -> ProblemArguments:
    sheet, on_globe = table.sheet, kind == "latlon"
    columns = _take_axes(table, on_globe)
    take_constraints(table)
    names.take_names(table)
    unit = None
    if "point" in table.taken:
        numbers = _from_one_column(table, columns[0], on_globe)
    elif on_globe:
        numbers = sheet.numbers(columns, degrees=True)
    else:
        measures = measured(sheet, columns, LENGTHS)
        numbers = measures.in_unit(unit := measures.smallest_unit(LENGTHS, sheet.source))
    numbers.finite()
    points = numbers.as_floats().reshape(-1, max(len(columns), 2))
    _warn_of_placeholder(table, points[:, :2], on_globe)
    if on_globe:
        check_degrees(numbers)
    elif unit is None and _may_be_meant_as_degrees(table, columns, points):
        sheet.source.warn(
            f"{' and '.join(map(sheet.name_of, columns[:2]))} look like degrees, but are taken as "
            "points in a plane; give --kind latlon for places on the globe, or --kind points to "
            "confirm; `TSP.from_latlon` takes a frame of degrees"
        )
    keywords = route_keywords(table, names.labels_of(table), kind)
    table.report(counted(len(points), "place" if on_globe else "point"), could_use(table))
    return ProblemArguments(kind, points, keywords, table.source_table())


def _warn_of_placeholder(table: ColumnRoles, points: Array, on_globe: bool) -> None:
    """A stop at 0, 0 that is far from all others is often one whose address was not found.

    Far is 5° on the globe, where that is open sea, and ten times the others' extent in a plane.
    """
    at_zero = (points[:, 0] == 0) & (points[:, 1] == 0)
    if not at_zero.any() or len(others := points[~at_zero]) < 2:
        return
    far = 5 if on_globe else 10 * np.ptp(others, axis=0).max()
    if np.abs(others).max(axis=1).min() > far > 0:
        table.sheet.source.warn(
            f"{table.sheet.place(int(at_zero.argmax()))} is at 0, 0, far from all other stops; "
            "if that stands for an unknown place, correct it or remove it"
        )


def has_two_places_a_row(table: ColumnRoles) -> bool:
    """Whether it has headings such as pickup_lat and dropoff_lat, or x1, y1, x2 and y2."""
    headings = ["".join(roles.words_of(table.sheet.headings[c])) for c in table.unassigned()]
    if sum(bool(_NUMBERED_AXIS.fullmatch(heading)) for heading in headings) == 4:
        return not table.fits("x", "y") and not table.fits("latitude", "longitude")
    for axes in (roles.NEEDS["latlon"], roles.NEEDS["points"]):
        found = [[c for c in table.fitting(axis) if table.sheet.holds(c)] for axis in axes]
        if all(found):
            words = [roles.words_of(table.sheet.headings[c]) for c in found[0]]
            return min(map(len, found)) > 1 and all(len(some) > 1 for some in words)
    return False


def check_degrees(numbers: Numbers) -> None:
    """Refuse rows of latitude and longitude that are not on the globe."""
    places = numbers.values.reshape(-1, 2)
    swapped = "; the two columns look swapped" if (np.abs(places) <= [360, 90]).all() else ""
    numbers.refuse(np.abs(places) > [90, np.inf], f"is not a latitude from -90 to 90{swapped}")
    numbers.refuse((places < -180) | (places > 360), "is not a longitude from -180 to 360")


def point_columns(table: ColumnRoles) -> list[int]:
    """The columns with a whole point in each cell. Those with a fitting heading go first."""
    found = [column for column in table.unassigned() if table.sheet.holds(column, point_in)]
    headed = [column for column in table.fitting("point") if column in found]
    return table.chosen.get("point") or headed or found


def _take_axes(table: ColumnRoles, on_globe: bool) -> list[int]:
    """Take the coordinates: by heading, from a column of points, or as the only numbers."""
    axes = roles.NEEDS["latlon" if on_globe else "points"]
    if "point" not in table.chosen:
        if has_two_places_a_row(table):
            raise table.sheet.error(_TWO_PLACES)
        if table.fits(*axes):
            columns = table.needed(*axes)
            height = None if on_globe else table.optional("z")
            return columns if height is None else [*columns, height]
        if on_globe and table.fits("x", "y") and not table.chosen.keys() & set(axes):
            columns = table.needed("y", "x")  # as maps have them
            table.taken = {axis: [column] for axis, column in zip(axes, columns, strict=True)}
            return columns
    if found := point_columns(table):
        if len(found) > 1:
            both = " and ".join(map(table.sheet.name_of, found[:2]))
            raise table.sheet.error(f"{both} both hold points, so {_TWO_PLACES}")
        table.take("point", found[0])
        return found
    return _take_in_order(table, axes if on_globe else (*axes, "z"))


def _take_in_order(table: ColumnRoles, axes: tuple[str, ...]) -> list[int]:
    headed = {axis: column for axis in axes if (column := table.find(axis)) is not None}
    spare = [column for column in table.with_numbers() if column not in headed.values()]
    if len(spare) + len(headed) > 2:
        leading, headings = names.leading_names(table), table.sheet.headings
        spare = [c for c in spare if c != leading and not roles.fits(headings[c], *_NOT_AXES)]
    count = len(spare) + len(headed)
    if not 2 <= count <= len(axes) or (headed and not table.kind_is_given):
        if headed:
            table.needed(*axes[:2])  # says which is missing
        cure = table.hint(dict(zip(axes[:2], [*spare, None, None], strict=False)))
        cause = f"there are {count} columns of numbers, and none is {axes[0]} or {axes[1]}"
        raise table.sheet.error(f"{cause}; {cure}")
    headed |= zip([axis for axis in axes if axis not in headed], spare, strict=False)
    table.taken |= {axis: [headed[axis]] for axis in axes if axis in headed}
    return [headed[axis] for axis in axes if axis in headed]


def _from_one_column(table: ColumnRoles, column: int, on_globe: bool) -> Numbers:
    """Read a column of points. The longitude is last, except in WKT or if the heading says so."""
    heading = "".join(roles.words_of(table.sheet.headings[column]))
    cells = table.sheet.cells([column, column])
    texts = cells.texts()
    for index in range(0, len(texts), 2):
        if (pair := point_in(cell := texts[index])) is None:
            cause = f"{shown(cell)} is not a point" if cell else "the cell is empty"
            raise cells.fault(index, cause)
        turned = is_wkt(cell) or heading.startswith(("lon", "lng", "xy")) or pair[1][-1] in "NS"
        texts[index : index + 2] = pair[::-1] if on_globe and turned else pair
    return cells.holding(texts).numbers(degrees=True)


def _may_be_meant_as_degrees(table: ColumnRoles, columns: list[int], points: Array) -> bool:
    options, headings = table.options, [table.sheet.headings[column] for column in columns]
    if options.kind == "points" or table.chosen.keys() & {"x", "y"}:
        return False
    return roles.fits(headings[0], "latitude", "longitude") or look_like_degrees(points[:, :2])


def look_like_degrees(points: Array) -> bool:
    """Whether points are fractions within the range of degrees, and spread like real places.

    Drawings and made-up points start near 0. Real places either span the inhabited world, or lie
    in a region at least half its own width from 0. The limits are guesses, for a warning only.
    """
    low, high = points.min(axis=0).astype(float), points.max(axis=0).astype(float)
    largest = np.maximum(-low, high)
    if largest.min() > 90 or largest.max() > 180 or (points[:1000] % 1 != 0).mean() < 0.5:
        return False
    distance = np.maximum(low, -high)
    wide, narrow = largest.argmax(), largest.argmin()
    is_world = low[wide] < 0 and largest[wide] > 90 and low[narrow] > -60 and high[narrow] < 80
    return bool(is_world or ((distance >= 2) & (2 * distance >= high - low)).any())
