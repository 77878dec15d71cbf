"""A route's constraints beyond its shape: precedence and time windows."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eafix.core.errors import InputError
from eafix.core.precedence import Precedences
from eafix.jit.arrays import Array
from eafix.tsp.constrained.timing import Timing
from eafix.tsp.model import inputs
from eafix.tsp.model.route import Route

_MOST_LATE_STOPS_NAMED, _MOST_STOPS_LISTED = 10, 20


@dataclass(frozen=True, eq=False)
class RouteRules:
    """A route's shape with its precedences and times. Both count from the route's first city."""

    route: Route
    precedences: Precedences | None
    timing: Timing | None

    @cached_property
    def bind(self) -> bool:
        """Whether they can rule out a route or change its cost, so that its direction matters."""
        return bool(self.precedences or (self.timing and self.timing.binds))

    def check(self) -> None:
        """Refuse precedences that contradict the route's ends or its required steps."""
        if not self.precedences:
            return
        route, name, pairs = self.route, self.route.labels.shown, self.precedences.pairs
        origin = "starts" if route.start is not None else "has no start=, so it starts"
        faults = {
            f"the route {origin} at": (pairs[:, 1] == route.first, 1),
            "the route ends at": (pairs[:, 0] == (None if route.closed else route.end), 0),
        }
        for cause, (broken, culprit) in faults.items():
            if broken.any():
                pair = [name(city) for city in pairs[broken.argmax()]]
                raise InputError(
                    f"{pair[0]!r} cannot come before {pair[1]!r}: {cause} {pair[culprit]!r}"
                )
        if route.directed:
            steps = route.required[route.required[:, 1] != route.first]
            if (against := np.isin(route.features(steps[:, ::-1]), route.features(pairs))).any():
                a, b = map(name, steps[against.argmax()])
                raise InputError(f"{b!r} cannot come before {a!r}: ({a!r}, {b!r}) is required")

    def kept(self, visits: Array, legs: Array) -> Array:
        """For each row of `Route.visits`, whether it has its precedences and windows."""
        kept = np.ones(len(visits), np.bool_)
        if self.precedences:
            kept[:] = [self.precedences.kept_by(row[: self.route.size]) for row in visits]
        if self.timing and self.timing.binds:
            kept &= ~self.timing.too_late(visits, self.timing.arrivals(visits, legs)).any(axis=1)
        return kept

    def violation(self, visits: Array, legs: Array) -> str | None:
        """The same for one route, in words."""
        if self.precedences and (fault := self.precedences.explain(visits[: self.route.size])):
            return fault
        if not (timing := self.timing) or not timing.binds:
            return None
        arrivals, name = timing.arrivals(visits, legs), self.route.labels.shown
        if arrivals[-1] == math.inf:
            return f"its step to {name(visits[(arrivals == math.inf).argmax()])!r} takes for ever"
        late, faults = np.flatnonzero(timing.too_late(visits, arrivals)), []
        for place in late[:_MOST_LATE_STOPS_NAMED]:
            arrival, latest = arrivals[place], timing.latest[visits[place]]
            at, by = timing.write(arrival), timing.write(latest)
            margin = f" by {arrival - latest:.3g}" if at == by else ""
            stop = f"{'the return to ' * int(place == self.route.size)}{name(visits[place])!r}"
            faults.append(f"{stop} is late{margin} (at {at}, latest {by})")
        if len(late) > len(faults):
            faults.append(f"and {len(late) - len(faults)} more")
        return ", ".join(faults) or None

    def advice(self, visits: Array, legs: Array) -> str:
        """Sentences to follow the `violation` of a route that is late. Empty for any other."""
        timing, route, name = self.timing, self.route, self.route.labels.shown
        if timing is None:
            return ""
        arrivals = timing.arrivals(visits, legs)
        if arrivals[-1] == math.inf or not timing.too_late(visits, arrivals).any():
            return ""
        text = ""
        if route.size <= _MOST_STOPS_LISTED:
            text += f". Its order is {', '.join(repr(name(city)) for city in visits[: route.size])}"
        if route.first is not None:
            text += f". The route starts at {name(route.first)!r}"
            if route.start is None:
                text += (
                    ", the first stop listed; to start elsewhere give --start (start= in Python)"
                )
        return text + ". To allow late arrivals at a price, give --lateness (lateness= in Python)"

    def stated(self, rounds_times: bool = False) -> tuple[object, ...]:
        """Everything here, for a fingerprint. What was not given adds nothing."""
        data: tuple[object, ...] = ("before", self.precedences.pairs) if self.precedences else ()
        if timing := self.timing:
            for times in (timing.earliest, timing.latest, timing.service, timing.travel):
                if rounds_times and times is not None and times.dtype.kind == "f":
                    times = times.round(9)
                data += (None,) if times is None else inputs.as_floats_and_errors(times)
            data += (timing.speed,)
            if timing.objective != "cost" or timing.soft.any():
                data += (timing.objective, *inputs.as_floats_and_errors(timing.prices))
        return data
