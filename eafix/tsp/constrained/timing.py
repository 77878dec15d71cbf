"""A route's times: windows, service and travel, and the schedule and the costs that follow."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from eafix.core.errors import InputError
from eafix.core.inputs import EXACT_IN_FLOATS, positive_number
from eafix.core.labels import Labels
from eafix.jit.arrays import Array
from eafix.tsp.model import inputs
from eafix.tsp.model.metric import longest_possible
from eafix.tsp.model.route import StepCosts

Objective = Literal["cost", "duration", "makespan"]

# 0.1 + 0.2 is not after 0.3. The grace is a share of the times' size, far above what rounding adds
# up to, so sums in any order agree on an arrival just in time. Whole numbers gain nothing by it.
_GRACE, _MOST_GRACE = 1e-12, 0.25
_LARGEST_EXACT_TOTAL = 1e300  # beyond this, an integer added to `inf` can overflow


class _ScheduleFields(NamedTuple):
    arrival: Array
    waiting: Array
    departure: Array
    earliest: Array
    latest: Array
    finish: float


class RouteSchedule(_ScheduleFields):
    """When a route is at each city, as `TSP.schedule` returns it. Arrays are indexed by city.

    It unpacks as `arrival, waiting, departure, earliest, latest, finish`.

    Attributes
    ----------
    arrival, waiting, departure
        Service begins after `arrival` and `waiting`, and ends with `departure`.
    earliest, latest
        The windows.
    finish
        The return of a round trip, or the last departure of a path.
    return_lateness
        How long after its first city closes a round trip is back. 0 for a path.

    Examples
    --------
    >>> import eafix
    >>> day = eafix.TSP.from_coordinates([(0, 0), (3, 4)], windows=[(0, 60), (8, 20)], service=2)
    >>> schedule = day.schedule([0, 1])
    >>> schedule.arrival.tolist(), schedule.waiting.tolist(), schedule.finish
    ([0.0, 7.0], [0.0, 1.0], 15.0)
    """

    return_lateness: float = 0.0

    @property
    def begin(self) -> float:
        """The first city's opening or, under `objective="duration"`, as much later as helps."""
        return float(self.arrival.min())

    @property
    def duration(self) -> float:
        """From `begin` to `finish`."""
        return self.finish - self.begin

    @property
    def lateness(self) -> Array:
        """How long after its closing time each city is reached, or 0."""
        late = self.arrival > self.latest
        return np.subtract(self.arrival, self.latest, out=np.zeros(len(late)), where=late)


@dataclass(frozen=True, eq=False)
class Timing:
    """A step takes `travel[a, b]` or, without that matrix, its cost divided by `speed`.

    The arrays by city hold floats or, for whole numbers that floats would round, Python integers.
    Methods take `Route.visits` along the last axis, and the `legs`: the costs of their steps.
    """

    earliest: Array
    latest: Array
    service: Array
    prices: Array  # of a unit of lateness; infinite for a hard window
    travel: Array | None
    speed: float
    objective: Objective
    write: Callable[[float], str]  # a moment, for messages

    @property
    def is_exact(self) -> bool:
        return self.earliest.dtype == object

    @cached_property
    def due(self) -> Array:
        """The last arrival that counts as in time."""
        if self.is_exact:
            return self.latest
        size = np.abs(self.latest) + abs(self.earliest.min())
        return self.latest + np.minimum(_GRACE * size, _MOST_GRACE)  # type: ignore[no-any-return]

    @cached_property
    def soft(self) -> Array:
        """A mask of the cities that have a closing time, and may be reached after it."""
        return (self.prices < math.inf) & (self.latest < math.inf)

    @cached_property
    def deadline(self) -> Array:
        """The last arrival that is feasible."""
        return np.where(self.soft, math.inf, self.due)

    @cached_property
    def is_priced(self) -> bool:
        """Whether a route's cost depends on its times."""
        return self.objective != "cost" or bool((self.prices[self.soft] > 0).any())

    @cached_property
    def binds(self) -> bool:
        """Whether times can rule out a route, or change its cost."""
        gaps = self.travel is not None and (self.travel == math.inf).any()
        return bool(gaps or self.is_priced or (self.deadline < math.inf).any())

    def steps(self, tails: Array, heads: Array, legs: Array) -> Array:
        """From the beginning of service at each tail to the arrival at its head."""
        travel = legs if self.travel is None else self.travel[tails, heads]
        travel = inputs.as_integers(travel) if self.is_exact else travel.astype(float) / self.speed
        return travel + self.service[tails]

    def arrivals(self, visits: Array, legs: Array, best_start: bool = False) -> Array:
        """From the first city's opening or, with `best_start`, from when the objective begins."""
        opens, steps = self.earliest[visits], self.steps(visits[..., :-1], visits[..., 1:], legs)
        arrivals = arrival_times(opens, steps)
        if best_start and self.objective == "duration":
            opens[..., 0] += best_delay(arrivals, opens, self.latest[visits], self.prices[visits])
            return arrival_times(opens, steps)
        return arrivals

    def too_late(self, visits: Array, arrivals: Array) -> Array:
        """A mask of the visits that miss a hard window, or that a step never reaches."""
        return (arrivals > self.deadline[visits]) | (arrivals == math.inf)  # type: ignore[no-any-return]

    def cost_terms(self, visits: Array, legs: Array) -> Array:
        """What adds up to a feasible route's cost, along the last axis."""
        if not self.is_priced:
            return legs
        arrivals = self.arrivals(visits, legs, best_start=True)
        late = self.soft[visits] & (arrivals > self.due[visits])
        charges = np.zeros_like(arrivals)
        charges[late] = self.prices[visits[late]] * (arrivals[late] - self.latest[visits[late]])
        if self.objective != "cost":
            begin = arrivals[..., :1] if self.objective == "duration" else 0
            legs = self._finish(visits, arrivals) - begin
        elif legs.dtype.kind != "f" and (charges < math.inf).all() and not (charges % 1).any():
            legs, charges = legs.astype(object), inputs.as_integers(charges)
        elif legs.dtype == object:
            legs = legs.astype(float)
        return np.concatenate([legs, charges], axis=-1)

    def schedule(self, visits: Array, legs: Array) -> RouteSchedule:
        size, latest = len(self.earliest), self.latest[visits]
        late = self.arrivals(visits, legs) > self.due[visits]
        times = self.arrivals(visits, legs, best_start=True)
        late |= self.soft[visits] & (times > self.due[visits])
        times = np.where(late, times, np.minimum(times, latest))  # rounding makes no stop late
        arrival = times[:size][np.argsort(visits[:size])]
        waiting = np.maximum(self.earliest - arrival, 0)
        departure = np.maximum(arrival, self.earliest) + self.service
        arrival, waiting, departure, earliest, closes = np.array(
            [arrival, waiting, departure, self.earliest, self.latest], float
        )
        finish = float(self._finish(visits, times)[0])
        schedule = RouteSchedule(arrival, waiting, departure, earliest, closes, finish)
        if len(visits) > size and late[-1]:
            schedule.return_lateness = float(times[-1] - latest[-1])
        return schedule

    def _finish(self, visits: Array, arrivals: Array) -> Array:
        last, arrival = visits[..., -1:], arrivals[..., -1:]
        if visits.shape[-1] > len(self.earliest):  # back at the first city
            return arrival
        return np.maximum(arrival, self.earliest[last]) + self.service[last]


def arrival_times(opens: Array, steps: Array) -> Array:
    """Along the last axis, from each visit's opening and the time from its service to the next."""
    elapsed = np.zeros_like(opens)  # since the start, if there were no waiting
    np.cumsum(steps, axis=-1, out=elapsed[..., 1:])
    delay = np.maximum.accumulate(opens - elapsed, axis=-1)
    elapsed += np.concatenate([delay[..., :1], delay[..., :-1]], axis=-1)
    return elapsed


def best_delay(arrivals: Array, opens: Array, closes: Array, prices: Array) -> Array:
    """The least delay of the start that minimises the duration plus the price of lateness.

    Each unit of delay saves one of waiting, while there is any (Savelsbergh 1992). It costs the
    price of each visit whose slack it has used up, so it pays until those prices add up to 1.
    """
    waited = np.maximum(opens - arrivals, 0).cumsum(axis=-1)
    begins = np.minimum(np.maximum(arrivals, opens), closes)
    slack = waited + (closes - np.where(begins < math.inf, begins, 0))
    order = np.argsort(slack, axis=-1)
    unpaid = np.take_along_axis(np.minimum(prices, 1), order, -1).cumsum(axis=-1) >= 1
    limit = np.where(unpaid, np.take_along_axis(slack, order, -1), math.inf).min(axis=-1)
    return np.minimum(limit, waited[..., -1], dtype=opens.dtype)  # type: ignore[no-any-return]


def timing_from(options: Mapping[str, Any], labels: Labels, costs: StepCosts) -> Timing | None:
    """The checked keywords of a route's times, or None if there is none of them."""
    keys = ("windows", "service", "travel_times", "speed", "lateness")
    windows, service, travel, speed, lateness = given = [*map(options.get, keys)]
    objective = "cost" if options.get("objective") is None else options["objective"]
    write = options.get("time_format") or write_number
    if not isinstance(objective, str) or objective not in get_args(Objective):
        raise InputError(f"objective must be 'cost', 'duration' or 'makespan', not {objective!r}")
    if not callable(write):
        raise InputError(f"time_format must be a function from a time to text, not {write!r}")
    if objective == "cost" and all(option is None for option in given):
        return None
    if speed is not None and travel is not None:
        raise InputError("give travel_times or speed, not both")
    speed = 1.0 if speed is None else positive_number(speed, "speed")
    moves = costs if travel is None else StepCosts("matrix", inputs.travel_times(travel, labels))
    if moves.matrix is not None and moves.matrix.min() < 0:
        a, b = map(labels.name, divmod(int(moves.matrix.argmin()), labels.size))
        raise InputError(
            f"the step from {a!r} to {b!r} would take the negative time {moves.matrix.min()}"
            + ("; give travel_times beside the costs" if travel is None else "")
        )
    ends = inputs.windows(windows, labels, write)
    stays = inputs.amounts(service, labels, "service", blank=0.0)
    by_city = np.array([*ends, stays, inputs.amounts(lateness, labels, "lateness", blank=math.inf)])
    is_exact = speed == 1 and _needs_integers(by_city, moves)
    by_city = inputs.as_integers(by_city) if is_exact else by_city.astype(float)
    by_city.flags.writeable = False
    earliest, latest, service, prices = by_city
    travel = None if travel is None else moves.values
    return Timing(earliest, latest, service, prices, travel, speed, objective, write)  # type: ignore[arg-type]


def _needs_integers(by_city: Array, moves: StepCosts) -> bool:
    """Whether all numbers are whole, and a time or its price can be too large for floats."""
    earliest, _, service, prices = rounded = by_city.astype(float)
    if moves.matrix is None:
        longest = longest_possible(moves.formula, moves.points)
    else:
        longest = float(moves.matrix.max(where=moves.matrix < math.inf, initial=0))
    horizon = float(np.abs(earliest).max()) + len(earliest) * (longest + float(service.max()))
    largest = 2 * horizon * (1 + sum(prices[prices < math.inf].tolist()))
    if not EXACT_IN_FLOATS <= largest < _LARGEST_EXACT_TOTAL:
        return False
    whole_moves = moves.are_integers or (
        moves.matrix is not None and inputs.are_whole(moves.matrix)
    )
    return whole_moves and inputs.are_whole(rounded)


def write_number(time: float) -> str:
    return str(time) if isinstance(time, int) else f"{time:.12g}"
