"""What a route must keep to beyond its shape: precedence and time windows."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eafix.core.errors import InputError
from eafix.elements.precedence import Precedences
from eafix.kernels.types import Array
from eafix.tsp.constrained.timing import Timing
from eafix.tsp.model.route import Route

_MOST_LATE_STOPS_NAMED = 10


@dataclass(frozen=True, eq=False)
class Rules:
    """A route's shape with its precedences and times. Both count from the route's first city."""

    route: Route
    precedences: Precedences | None
    timing: Timing | None

    @cached_property
    def bind(self) -> bool:
        """Whether they can rule out a route, which then has a direction and a beginning."""
        return bool(self.precedences or (self.timing and self.timing.binds))

    def check(self) -> None:
        """Refuse precedences that contradict the route's ends or its required steps."""
        if not self.precedences:
            return
        route, name, pairs = self.route, self.route.labels.name, self.precedences.pairs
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
            kept &= ~self.timing.late(visits, self.timing.arrivals(visits, legs)).any(axis=1)
        return kept

    def violation(self, visits: Array, legs: Array) -> str | None:
        """The same for one route, in words."""
        if self.precedences and (fault := self.precedences.explain(visits[: self.route.size])):
            return fault
        if not (timing := self.timing) or not timing.binds:
            return None
        arrivals, name = timing.arrivals(visits, legs), self.route.labels.name
        if np.isinf(arrivals[-1]):
            return f"its step to {name(visits[np.isinf(arrivals).argmax()])!r} takes for ever"
        late = np.flatnonzero(timing.late(visits, arrivals))
        faults = [
            f"{'the return to ' * int(at == self.route.size)}{name(visits[at])!r} is late "
            f"(at {arrivals[at]:.12g}, latest {timing.latest[visits[at]]:.12g})"
            for at in late[:_MOST_LATE_STOPS_NAMED]
        ]
        if len(late) > len(faults):
            faults.append(f"and {len(late) - len(faults)} more")
        return ", ".join(faults) or None

    def stated(self) -> tuple[object, ...]:
        """Everything here, for a fingerprint. Nothing for a plain route."""
        data: tuple[object, ...] = ("before", self.precedences.pairs) if self.precedences else ()
        if timing := self.timing:
            data += (timing.earliest, timing.latest, timing.service, timing.travel, timing.speed)
        return data
