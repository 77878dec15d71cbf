"""Turning the caller's windows, service times, travel times and prices into checked arrays.

Numbers by city come back as objects, so that large integers are not yet rounded.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from eafix.core.errors import InputError
from eafix.elements.labels import Labels
from eafix.kernels.types import Array
from eafix.tsp.model import inputs


def travel_times(table: Any, labels: Labels) -> Array:
    try:
        travel, stated = inputs.stated_costs(table, {"labels": None})
    except InputError as error:
        raise InputError(f"travel_times is not a valid matrix: {error}") from None
    if len(travel) != labels.size:
        raise InputError(f"travel_times has {len(travel)} rows for {labels.size} cities")
    rows = _rows_of_cities(stated.get("labels"), labels, "travel_times")
    return travel if rows is None else travel[np.ix_(rows, rows)]


def windows(given: Any, labels: Labels, write: Callable[[float], str]) -> tuple[Array, Array]:
    """The opening and closing times. A missing opening is 0, or the earliest time below that."""
    if hasattr(given, "columns") and {"earliest", "latest"} <= set(given.columns):
        given = given[["earliest", "latest"]].astype(object)
    earliest, latest = _by_city(given, labels, "windows", (-math.inf, math.inf)).T.copy()
    if (empty := (earliest > latest) | (earliest == math.inf) | (latest == -math.inf)).any():
        city = int(empty.argmax())
        opens, closes = (
            write(time) if math.isfinite(time) else time for time in (earliest[city], latest[city])
        )
        raise InputError(
            f"the window of {labels.name(city)!r} is empty: "
            f"it opens at {opens} and closes at {closes}"
        )
    unstated = earliest == -math.inf
    earliest[unstated] = min(0.0, *earliest[~unstated], *latest)
    return earliest, latest


def service_times(given: Any, labels: Labels) -> Array:
    times = _by_city(given, labels, "service", 0.0)
    if (bad := (times < 0) | (times == math.inf)).any():
        raise InputError(
            f"the service at {labels.name(int(bad.argmax()))!r} must take a finite time "
            f"of 0 or more, not {times[bad.argmax()]}"
        )
    return times


def lateness_prices(given: Any, labels: Labels) -> Array:
    """Infinite where a window is hard."""
    prices = _by_city(given, labels, "lateness", math.inf)
    if (bad := prices < 0).any():
        raise InputError(
            f"lateness at {labels.name(int(bad.argmax()))!r} must have a price of 0 or more, "
            f"not {prices[bad.argmax()]}"
        )
    return prices


def _by_city(given: Any, labels: Labels, what: str, blank: Any) -> Array:
    """From an entry for each city, a dict of some, or one for all. `blank` stands in for None."""
    values = np.full((labels.size, *np.shape(blank)), blank, object)
    are_pairs = values.ndim == 2
    wanted = "a pair (earliest, latest) of numbers" if are_pairs else "a number"
    if given is None:
        return values
    if isinstance(given, bool):
        raise InputError(f"{what} needs {wanted}, not {given}")
    if isinstance(given, numbers.Real) and not are_pairs:
        given = [given] * labels.size
    if isinstance(given, Mapping):
        entries = [(labels.index(city, what), entry) for city, entry in given.items()]
    else:
        listed = given.to_numpy() if hasattr(given, "to_numpy") else given
        if isinstance(listed, str) or not hasattr(listed, "__len__"):
            raise InputError(
                f"{what} needs {wanted} for each of {labels.size} cities, not {given!r}"
            )
        if len(listed) != labels.size:
            raise InputError(
                f"{what} needs {wanted} for each of {labels.size} cities, not {len(listed)} entries"
            )
        rows = _rows_of_cities(list(given.index) if hasattr(given, "iloc") else None, labels, what)
        entries = list(enumerate(listed if rows is None else listed[rows]))
    by_city = values.reshape(labels.size, -1)
    for city, entry in entries:
        if entry is None:
            continue
        cells = list(entry) if are_pairs and np.iterable(entry) else [entry]
        if len(cells) != by_city.shape[1] or not all(map(_is_number_or_none, cells)):
            raise InputError(
                f"{what}: {labels.name(city)!r} needs {wanted}, not {entry!r} (None leaves one out)"
            )
        for side, cell in enumerate(cells):
            if cell is not None:
                by_city[city, side] = (
                    int(cell) if isinstance(cell, numbers.Integral) else float(cell)
                )
    return values


def _is_number_or_none(cell: Any) -> bool:
    is_number = isinstance(cell, numbers.Real) and not isinstance(cell, np.timedelta64)
    return cell is None or (is_number and not math.isnan(cell))


def _rows_of_cities(names: Any, labels: Labels, what: str) -> Array | None:
    """Which row of a frame with this index is each city's; None if they go by position."""
    if names is None or labels.names is None or list(names) == list(range(labels.size)):
        return None
    cities = np.array([labels.index(name, what) for name in names])
    if len(lacking := np.setdiff1d(np.arange(labels.size), cities)):
        raise InputError(f"{what} has no row for {labels.name(lacking[0])!r}")
    return np.argsort(cities)
