"""Telling what a sheet holds. Where the evidence leaves a choice, the user is asked."""

from __future__ import annotations

import contextlib
import functools
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from eafix.columns import frames, names, roles
from eafix.columns.account import Account, Statement, Wishes
from eafix.columns.cells.values import is_value, is_wkt, point_in
from eafix.columns.kinds import edges, jobs, matrices, places, shops, stops
from eafix.columns.sheet import Sheet
from eafix.columns.source import listed
from eafix.core.errors import InputError
from eafix.kernels.types import Array

_READERS: dict[str, Callable[[Account], Statement]] = {
    "points": functools.partial(places.places, kind="points"),
    "latlon": functools.partial(places.places, kind="latlon"),
    "matrix": matrices.matrix,
    "edges": edges.edges,
    "tardiness": jobs.tardiness,
    "flowshop": shops.flow_shop,
}
_FOR_JOBS = ("tardiness", "flowshop")


def statement_of(sheet: Sheet, wishes: Wishes, kind: str | None = None) -> Statement:
    """The one way from columns to a problem. `kind` is that of a constructor, if one is asking."""
    kind = kind or wishes.kind
    if not any(sheet.has_any(c, is_value) or sheet.is_numeric(c) for c in sheet.columns):
        raise sheet.error("there are no rows of numbers")
    account = Account(sheet, wishes, kind_is_given=kind not in (None, "tsp"))
    if kind in (None, "tsp"):
        kind = _kind_of(account)
    elif kind in ("matrix", "atsp"):
        kind = "edges" if _is_edge_list(account) else "matrix"
    elif kind in ("points", "latlon") and not _named(account) and _is_edge_list(account):
        raise sheet.error("this is a list of edges, not of points; its kind is edges")
    if kind == "tardiness" and wishes.objective not in (None, "tardiness"):
        kind = "flowshop"  # of one machine
        account.chosen.setdefault("processing", account.needed("processing"))
        del account.taken["processing"]
    return _READERS[str(kind)](account)


def arguments_of(
    frame: Any, kind: str, given: Mapping[str, Any], objective: str | None = None
) -> tuple[Array, dict[str, Any]]:
    """For a constructor: its array, and its other arguments with the frame's for any not given.

    Columns bind a route only when the call asks for it, since a caller who passes a whole frame
    for its coordinates may have other plans for the rest.
    """
    if not frames.is_frame(frame):
        raise InputError(f"columns= is for a data frame, not for a {type(frame).__name__}")
    given = {name: value for name, value in given.items() if value is not None}
    columns = given.pop("columns", None)
    named = {roles.role_called(str(role)) for role in columns or ()}
    asked = "speed" in given or "travel_times" in given or not named.isdisjoint(stops.RULES)
    rules = asked and "windows" not in given
    speed = given.get("speed") if rules else None
    wishes = Wishes(None, columns, objective, speed, rules=rules, given=given.keys())
    statement = statement_of(frames.sheet_of(frame), wishes, kind)
    if rules:
        given.pop("speed", None)  # the statement has it in the unit of its times
    keywords = statement.keywords | given
    if "before" in statement.keywords.keys() - given.keys():
        keywords["labels"] = None if keywords["labels"] is None else list(keywords["labels"])
        keywords = names.by_label(keywords)
    return statement.values, keywords


def _kind_of(account: Account) -> str:
    """The first evidence that there is, from the strongest to the weakest."""
    sheet, for_jobs = account.sheet, account.wishes.kind != "tsp"
    if len(chosen := _chosen_kinds(account)) == 1:
        return chosen[0]
    has_jobs = for_jobs and bool(account.fitting("job"))
    has_rivals = has_jobs or _named(account) or shops.names_machines(account)
    if matrices.lists_its_rows(sheet) and (not has_rivals or matrices.has_filler_diagonal(account)):
        return "matrix"
    if for_jobs and shops.is_long(account):
        return "flowshop"
    named = [kind for kind in _named(account) if for_jobs or kind not in _FOR_JOBS]
    if len(named) > 1:
        raise _doubt(account, "the headings fit more than one kind of problem", named)
    has_ties = any(len(account.fitting(role)) > 1 for kind in named for role in roles.NEEDS[kind])
    if not has_jobs and (not named or has_ties) and _is_edge_list(account):
        return "edges"
    if named:
        return named[0]
    if columns := places.point_columns(account):
        return _kind_of_points(account, columns[0])
    if for_jobs and (shops.names_machines(account) or shops.suggests_machines(account)):
        return "flowshop"
    found = [c for role in ("processing", "weight", "due") for c in account.fitting(role)]
    if has_jobs and any(len(sheet.headings[c]) > 1 or account.fitting("processing") for c in found):
        return "tardiness"  # which says what is missing
    if account.wishes.objective is not None:
        return "flowshop"
    return _kind_by_shape(account)


def _chosen_kinds(account: Account) -> list[str]:
    chosen = account.chosen.keys()
    if chosen & {"machines", "machine"}:
        return ["flowshop"]
    if chosen & {"from", "to", "cost"}:
        return ["edges"]
    told = [kind for kind, needs in roles.NEEDS.items() if chosen & set(needs)]
    # A flow shop has these too.
    return [kind for kind in told if kind != "tardiness" or _is_one_machine(account)]


def _is_one_machine(account: Account) -> bool:
    return account.fits("processing", "due") and not shops.is_long(account)


def _named(account: Account) -> list[str]:
    return [kind for kind, needs in roles.NEEDS.items() if account.fits(*needs)]


def _is_edge_list(account: Account) -> bool:
    sheet, free = account.sheet, account.free()
    if account.chosen.keys() & {"from", "to", "cost"}:
        return True
    if len(free) < 2 or matrices.lists_its_rows(sheet) or matrices.has_filler_diagonal(account):
        return False
    if ends := edges.headed_ends(account):
        is_plain = {"from", "source", "origin"} & set(roles.words_of(sheet.headings[ends[0]]))
        return bool(is_plain) or edges.could_be_ends(sheet, *ends)
    return not sheet.holds(free[0]) and len(free) == 3 and edges.could_be_ends(sheet, *free[:2])


def _kind_of_points(account: Account, column: int) -> str:
    """Of a column with a point in each cell."""
    cells = account.sheet.filled(column)
    heading = "".join(roles.words_of(account.sheet.headings[column]))
    points = _sampled([number for cell in cells for number in point_in(cell) or ()]).reshape(-1, 2)
    if re.search("lat|gps", heading) or any("°" in cell for cell in cells):
        return "latlon"
    if heading == "xy" or not _fit_the_globe(*points.T):
        return "points"
    if (points % 1).any() and not (is_wkt(cells[0]) and np.abs(points[:, 1]).max() > 90):
        return "latlon"
    cure = "give --kind points or latlon (kind= in Python)"
    raise account.sheet.error(f"{account.sheet.called(column)} may be in degrees, or not; {cure}")


def _kind_by_shape(account: Account) -> str:
    sheet, leading = account.sheet, names.leading_names(account)
    columns = [column for column in account.with_numbers() if column != leading]
    is_square = len(columns) == len(sheet.sample(sheet.columns[0])) or (
        len(columns) > 3 and sheet.is_longer_than_sample() and len(columns) == sheet.row_count()
    )
    if matrices.has_filler_diagonal(account):
        if len(sheet.columns) == 2 and not sheet.has_header:
            return _one_of(account, "four numbers are ambiguous", ["matrix", "points"])
        return "matrix"
    if len(columns) < 2:
        cure = f"; or {account.cure({'processing': None, 'due': None})}" if sheet.has_header else ""
        raise sheet.error(f"a table needs at least two columns of numbers{cure}")
    if len(columns) == 2 and not sheet.has_header:
        return "points"
    if len(columns) > 3 and (account.fitting("x") or account.fitting("latitude")):
        return "points" if account.fitting("x") else "latlon"  # which says what is missing
    values = [_sampled(sheet.filled(column)) for column in columns[:20]]
    are_times = all((column >= 0).all() for column in values[: 2 if len(values) == 3 else 20])
    has_jobs, are_whole = bool(account.fitting("job")), not any((v % 1).any() for v in values)
    are_jobs = has_jobs and are_whole
    could_be = {
        "points": len(columns) <= 3,
        "matrix": is_square,
        "edges": len(columns) == 3 and edges.could_be_ends(sheet, *columns[:2]),
        "latlon": len(columns) == 2 and _fit_the_globe(*values) and not are_jobs,
        "tardiness": are_times and len(columns) in (3, 2 * has_jobs),
        "flowshop": are_times and (values[-1] >= 0).all(),
    }
    doubt = "the columns have no headings, or not the usual ones"
    kinds = [kind for kind, could in could_be.items() if could]
    likeliest = "tardiness" if are_jobs else "points" if are_whole else "latlon"
    return _one_of(account, doubt, kinds, likeliest)


def _sampled(cells: list[str]) -> Array:
    """Rough values, enough to rule a kind out."""
    values = []
    for cell in cells:
        values.append(0.0)
        with contextlib.suppress(ValueError):
            values[-1] = float(cell.replace("−", "-").replace(",", "."))
    return np.nan_to_num(values)


def _fit_the_globe(*axes: Array) -> bool:
    """Either way round."""
    small, large = sorted(np.abs(axis).max(initial=0) for axis in axes)
    return bool(small <= 90 and large <= 360)


def _one_of(account: Account, doubt: str, kinds: list[str], likeliest: str = "") -> str:
    if account.wishes.kind == "tsp":
        kinds = [kind for kind in kinds if kind not in _FOR_JOBS]
        if len(kinds) == 1:
            return kinds[0]
    raise _doubt(account, doubt, kinds, likeliest)


def _doubt(account: Account, doubt: str, kinds: list[str], likeliest: str = "") -> InputError:
    leading = names.leading_names(account)
    columns = [c for c in account.with_numbers(is_value) if c != leading]
    shown = [kind for kind in (likeliest, *kinds) if kind in kinds and kind in roles.NEEDS]
    needs = roles.NEEDS[shown[0] if shown else "points"]
    example = {
        role: next(iter(account.fitting(role)), column)
        for role, column in zip(needs, [*columns, None, None], strict=False)
    }
    by_kind = f"give --kind {listed(kinds, ' or')} (kind= in Python), or " if kinds else ""
    return account.sheet.error(f"{doubt}; {by_kind}{account.cure(example)}")
