"""The clock of a route: windows, service and travel times, and the schedule that follows."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from eafix.core.errors import InputError
from eafix.elements.labels import Labels
from eafix.kernels.types import Array
from eafix.tsp.model import inputs

# 0.1 + 0.2 is not after 0.3. The grace is a share of the times' size, far above what rounding adds
# up to, so sums in any order agree on an arrival just in time. Whole numbers gain nothing by it.
_GRACE, _MOST_GRACE = 1e-12, 0.25


class RouteSchedule(NamedTuple):
    """When a route is at each city. The arrays are indexed by city.

    Service begins after `arrival` and `waiting`, and ends with `departure`. `earliest` and `latest`
    are the window. `finish` is the return of a round trip, or the last departure of a path.
    """

    arrival: Array
    waiting: Array
    departure: Array
    earliest: Array
    latest: Array
    finish: float


@dataclass(frozen=True, eq=False)
class Timing:
    """A step takes `travel[a, b]` or, without that matrix, its cost divided by `speed`."""

    earliest: Array
    latest: Array
    service: Array
    travel: Array | None
    speed: float

    @cached_property
    def deadline(self) -> Array:
        """The last arrival that counts as in time."""
        size = np.abs(self.latest) + abs(self.earliest.min())
        return self.latest + np.minimum(_GRACE * size, _MOST_GRACE)  # type: ignore[no-any-return]

    @cached_property
    def binds(self) -> bool:
        """Whether the clock can rule out a route."""
        gaps = self.travel is not None and np.isinf(self.travel).any()
        return bool(gaps or np.isfinite(self.latest).any())

    def arrivals(self, visits: Array, legs: Array) -> Array:
        """The arrival at each visit along the last axis, given the cost of each step between."""
        tails, heads = visits[..., :-1], visits[..., 1:]
        steps = legs / self.speed if self.travel is None else self.travel[tails, heads]
        return arrival_times(self.earliest[visits], steps + self.service[tails])

    def late(self, visits: Array, arrivals: Array) -> Array:
        """A mask of the visits that miss their window, or that a step never reaches."""
        return (arrivals > self.deadline[visits]) | np.isinf(arrivals)

    def schedule(self, visits: Array, legs: Array) -> RouteSchedule:
        times, size = self.arrivals(visits, legs), len(self.earliest)
        times = np.where(self.late(visits, times), times, np.minimum(times, self.latest[visits]))
        arrival = np.empty(size)
        arrival[visits[:size]] = times[:size]
        waiting = np.maximum(self.earliest - arrival, 0)
        departure = np.maximum(arrival, self.earliest) + self.service
        finish = float(times[-1] if len(visits) > size else departure[visits[-1]])
        return RouteSchedule(arrival, waiting, departure, self.earliest, self.latest, finish)


def arrival_times(opens: Array, durations: Array) -> Array:
    """Along the last axis, from each visit's opening and the time from its service to the next."""
    elapsed = np.zeros(opens.shape)  # since the start, if there were no waiting
    np.cumsum(durations, axis=-1, out=elapsed[..., 1:])
    delay = np.maximum.accumulate(opens - elapsed, axis=-1)
    elapsed += np.concatenate([delay[..., :1], delay[..., :-1]], axis=-1)
    return elapsed


def timing_from(options: Mapping[str, Any], labels: Labels, costs: Array | None) -> Timing | None:
    """The checked keywords of a route's times, or None if there is none of them."""
    windows, service, travel, speed = map(
        options.get, ("windows", "service", "travel_times", "speed")
    )
    if windows is None and service is None and travel is None and speed is None:
        return None
    if speed is not None and travel is not None:
        raise InputError("give travel_times or speed, not both")
    if speed is not None and not (isinstance(speed, numbers.Real) and 0 < float(speed) < math.inf):
        raise InputError(f"speed must be a number above 0, not {speed!r}")
    if travel is not None:
        travel = _travel_times(travel, labels)
    durations = costs if travel is None else travel
    if durations is not None and durations.min() < 0:
        a, b = map(labels.name, divmod(int(durations.argmin()), labels.size))
        raise InputError(
            f"the step from {a!r} to {b!r} would take the negative time {durations.min()}"
            + ("; give travel_times beside the costs" if travel is None else "")
        )
    arrays = *_windows(windows, labels), _service(service, labels)
    for array in arrays:
        array.flags.writeable = False
    return Timing(*arrays, travel, float(speed or 1))


def _travel_times(table: Any, labels: Labels) -> Array:
    try:
        travel, stated = inputs.stated_costs(table, {"labels": None})
    except InputError as error:
        raise InputError(f"travel_times, which are read as costs are: {error}") from None
    if len(travel) != labels.size:
        raise InputError(f"travel_times has {len(travel)} rows for {labels.size} cities")
    rows = _rows_of_cities(stated.get("labels"), labels, "travel_times")
    travel = np.asarray(travel if rows is None else travel[np.ix_(rows, rows)], np.float64)
    travel.flags.writeable = False
    return travel


def _windows(windows: Any, labels: Labels) -> tuple[Array, Array]:
    """A city that does not say when it opens does so at 0, or with the first time below that."""
    if hasattr(windows, "columns") and {"earliest", "latest"} <= set(windows.columns):
        windows = windows[["earliest", "latest"]]
    earliest, latest = _by_city(windows, labels, "windows", (-math.inf, math.inf)).T.copy()
    if (empty := (earliest > latest) | np.isposinf(earliest) | np.isneginf(latest)).any():
        city = int(empty.argmax())
        raise InputError(
            f"the window of {labels.name(city)!r} is empty: "
            f"it opens at {earliest[city]:.12g} and closes at {latest[city]:.12g}"
        )
    unstated = np.isinf(earliest)
    earliest[unstated] = min(earliest.min(where=~unstated, initial=0.0), latest.min())
    return earliest, latest


def _service(service: Any, labels: Labels) -> Array:
    if isinstance(service, numbers.Real):
        service = np.full(labels.size, service)
    times = _by_city(service, labels, "service", 0.0)
    if (bad := (times < 0) | np.isinf(times)).any():
        raise InputError(
            f"the service at {labels.name(int(bad.argmax()))!r} must take a finite time "
            f"of 0 or more, not {times[bad.argmax()]}"
        )
    return times


def _by_city(given: Any, labels: Labels, what: str, blank: Any) -> Array:
    """Floats from an entry for each city, or a dict of some. `blank` stands in for None."""
    values = np.full((labels.size, *np.shape(blank)), blank)
    wanted = "a pair (earliest, latest) of numbers" if np.ndim(blank) else "a number"
    if isinstance(given, Mapping):
        entries = [(labels.index(city, what), entry) for city, entry in given.items()]
    elif given is None:
        return values
    else:
        listed = given.to_numpy() if hasattr(given, "to_numpy") else given
        if isinstance(listed, str) or not hasattr(listed, "__len__") or len(listed) != labels.size:
            found = f"{len(listed)} entries" if hasattr(listed, "__len__") else repr(listed)
            raise InputError(f"{what} needs {wanted} for each of {labels.size} cities, not {found}")
        names = list(given.index) if hasattr(given, "iloc") else None
        rows = _rows_of_cities(names, labels, what)
        entries = list(enumerate(listed if rows is None else listed[rows]))
    for city, entry in entries:
        if entry is None:
            continue
        cells = list(entry) if np.ndim(blank) and np.iterable(entry) else [entry]
        if len(cells) != np.size(blank) or not all(map(_is_time, cells)):
            raise InputError(
                f"{what}: {labels.name(city)!r} needs {wanted}, not {entry!r} (None leaves one out)"
            )
        filled = [b if c is None else c for c, b in zip(cells, np.ravel(blank), strict=True)]
        values[city] = filled if np.ndim(blank) else filled[0]
    return values


def _is_time(cell: Any) -> bool:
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
