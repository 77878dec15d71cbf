"""What a route's table may say of a stop: when it is open, how long it takes, what comes first."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from eafix.columns import names
from eafix.columns.account import Account
from eafix.columns.cells.units import TIMES, name_of
from eafix.columns.cells.values import is_time, is_value
from eafix.columns.measures import HOUR
from eafix.columns.timetable import timetable, window_in

RULES = ("window", "open", "close", "service", *names.PRECEDENCE)


def take_rules(account: Account) -> None:
    sheet, wishes = account.sheet, account.wishes
    if not wishes.rules:
        found = [c for role in RULES if role != "service" for c in account.fitting(role)]
        if found and "windows" not in wishes.given:
            sheet.source.warn(
                f"{sheet.called(found[0])} is not kept to: name such columns in columns=, "
                "give speed=, or use eafix.read(frame)"
            )
        return
    _take_windows(account)
    # Without windows or a speed, a time at each stop changes nothing.
    if account.taken.keys() & RULES or wishes.speed is not None or "service" in account.chosen:
        account.optional("service")
    names.take_precedence(account)


def _take_windows(account: Account) -> None:
    """In one column, in two, or as clock times under from and to."""
    sheet = account.sheet
    both = account.chosen.get("window") or [
        column
        for role in ("window", "open")
        for column in account.fitting(role)
        if sheet.holds(column, _is_window) and not account.chosen.keys() & {"open", "close"}
    ]
    if both:
        account.take("window", both[0])
        return
    for role, plainly in (("open", "from"), ("close", "to")):
        if account.optional(role) is None:
            for column in account.fitting(plainly)[:1]:
                if sheet.holds(column, is_time):
                    account.take(role, column)


def _is_window(cell: str) -> bool:
    ends = window_in(cell)
    return len(ends) == 2 and all(map(is_value, ends))


def rules(
    account: Account, labels: Sequence[Hashable] | None, kind: str, cost_unit: float | None = None
) -> dict[str, Any]:
    """The keywords of a route. `cost_unit` is in seconds, if the costs are known to be times."""
    keywords = {"labels": labels} | names.precedence(account, labels)
    unit = None
    if account.taken.keys() & RULES[:4]:
        times, unit = timetable(account, RULES[:4], for_route=True)
        if times.keys() & {"open", "close"}:
            ends = np.broadcast_arrays(times.get("open", 0), times.get("close", math.inf))
            keywords["windows"] = np.column_stack(ends)
            if len(empty := np.flatnonzero(ends[0] > ends[1])):
                cause = "the window is empty: it closes before it opens (a day on, 2:00 is 26:00)"
                raise account.sheet.error(cause, int(empty[0]))
        if "service" in times:
            keywords["service"] = times["service"]
    timed = bool(keywords.keys() & {"windows", "service"})
    if (speed := _speed(account, kind, unit, cost_unit, timed)) is not None:
        keywords["speed"] = speed
    return keywords


def _speed(
    account: Account, kind: str, unit: float | None, cost_unit: float | None, timed: bool
) -> float | None:
    """Cost for each unit of the table's time. The user's is for an hour, if that unit is known."""
    sheet, speed = account.sheet, account.wishes.speed
    if speed is not None:
        account.remarks.append(f"speed {speed:g}{' an hour' if unit else ''}")
        return speed * unit / HOUR if unit else speed
    if not timed or "travel_times" in account.wishes.given:
        return None
    if kind == "latlon" or (unit and kind == "points"):
        length = "km" if kind == "latlon" else "units of distance"
        time = "an hour" if unit else "for each unit of the table's time"
        column = next(account.taken[role][0] for role in RULES if role in account.taken)
        raise sheet.error(
            f"times such as those in {sheet.called(column)} need a speed: give --speed in {length} "
            f"{time} (speed= in Python), or leave them out with --column ignore=HEADING"
        )
    if unit and cost_unit:
        return None if unit == cost_unit else unit / cost_unit
    if unit:
        sheet.source.warn(
            f"the costs are taken as {name_of(unit, TIMES)} of travel; "
            "if they are distances, give --speed (speed= in Python)"
        )
    account.remarks.append("travel takes as long as it costs")
    return None
