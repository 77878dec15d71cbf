"""The travelling salesman problem, as its user states it."""

from __future__ import annotations

from typing import Any

import numpy as np
from typing_extensions import Self, Unpack

from eafix.core.errors import InputError
from eafix.core.inputs import EXACT_IN_FLOATS
from eafix.core.protocols import LocalSearch, Parts
from eafix.core.run import Run
from eafix.core.stopping import Limits
from eafix.parts.traits import Edges
from eafix.tsp.constrained.search import RouteDescent
from eafix.tsp.model import inputs
from eafix.tsp.model.metric import FORMULAS
from eafix.tsp.presets import constrained_preset, plain_preset
from eafix.tsp.proof.bound import route_bound
from eafix.tsp.route_problem import RouteOptions, RouteProblem
from eafix.tsp.search.lin_kernighan import LinKernighan
from eafix.tsp.search.two_opt import TwoOpt

__all__ = ["TSP", "RouteOptions"]


class TSP(RouteProblem):
    """The shortest route through all cities. Make one with a `from_...` method.

    Each takes the keywords below, in which a city is its label or its index. Do not call the
    class itself.

    Parameters
    ----------
    labels
        A name for each city; by default a data frame's index. Results then have `labels` too.
    start, end
        Where the route begins and ends. An `end` other than `start` makes it an open path.
    closed
        False for an open path, with any end that is not given left free.
    required, forbidden
        Pairs of cities that must, or must not, be neighbours. With an asymmetric matrix, (a, b)
        is the step from a to b.
    before
        Pairs (a, b): a is visited before b, counted from the start, by default city 0 of a tour.
    windows
        For each city the earliest and latest time of arrival. Waiting is free. The route begins
        when its first city opens, and a round trip must be back before that closes.
    service
        The time spent at each city, or one number for all. This and `windows` may be dicts.
    travel_times, speed
        A matrix of the time that each step takes. By default its cost divided by `speed`, or 1.
    objective
        What to minimise. "cost", the default, is the sum of the steps' costs. "makespan" is the
        time of the route's end. "duration" is the time from its beginning to its end, where it
        may begin later than its first city opens.
    lateness
        Allows late arrivals, at this price for each unit of time: one number, one for each city,
        or a dict of some. An infinite price, or None, keeps a window hard.
    time_format
        A function that writes a time as text, such as "08:30", for messages.
    columns
        For a data frame whose headings are not the usual ones, the heading for each role.
    source_table
        Set by `read`: the table that the cities came from, whose columns `tabulate` gives back.

    Attributes
    ----------
    size
        n, the number of cities. Like the other attributes, it is read-only.
    coordinates, matrix
        The array of points, or of costs. The other is None.
    metric, symmetric
        The name of the costs' formula, and whether a step costs the same both ways.
    start, end, closed
        The indices of the ends, or None where free; and whether it is a round trip.

    Examples
    --------
    >>> import eafix
    >>> line = eafix.TSP.from_coordinates([(1, 0), (0, 0), (3, 0)], labels="bac", closed=False)
    >>> result = eafix.solve(line)
    >>> result.labels, result.cost
    (['a', 'b', 'c'], 3.0)

    The shortest working day, if "b" can be visited only from 12 to 13:

    >>> day = eafix.TSP.from_coordinates(
    ...     [(0, 0), (30, 0), (30, 40)],
    ...     labels=["depot", "a", "b"],
    ...     speed=20,
    ...     windows={"depot": (8, 18), "b": (12, 13)},
    ...     before=[("a", "b")],
    ...     objective="duration",
    ... )
    >>> result = eafix.solve(day)
    >>> result.cost, day.schedule(result.permutation).begin
    (6.0, 8.5)
    """

    @classmethod
    def from_coordinates(
        cls, xy: Any, *, metric: str = "euclidean", **options: Unpack[RouteOptions]
    ) -> Self:
        """A route through points in the plane or in space.

        Parameters
        ----------
        xy
            A row of 2 or 3 coordinates for each city, a data frame, or a dict of named points.
        metric
            "euclidean", unrounded, or one of TSPLIB's, with its rounding: EUC_2D, EUC_3D,
            CEIL_2D, ATT, GEO, MAN_2D, MAN_3D, MAX_2D, MAX_3D.
        **options
            See `TSP`.

        Returns
        -------
        TSP
            The problem, with the points as its `coordinates`.

        Examples
        --------
        >>> import eafix
        >>> eafix.TSP.from_coordinates({"a": (0, 0), "b": (3, 0), "c": (3, 4)}).cost([0, 1, 2])
        12.0
        """
        if metric not in FORMULAS:
            raise InputError(f"metric must be one of {', '.join(FORMULAS)}, not {metric!r}")
        points, options = inputs.stated_places(xy, metric, options)
        if metric not in ("euclidean", "great_circle"):
            if points.shape[1] != (3 if metric.endswith("3D") else 2):
                raise InputError(f"{metric} does not take {points.shape[1]} coordinates a city")
            if np.ptp(points, axis=0).sum() >= EXACT_IN_FLOATS:
                raise InputError(f"the points are too far apart for {metric}'s whole numbers")
        return cls(metric, points, options)

    @classmethod
    def from_latlon(cls, points: Any, **options: Unpack[RouteOptions]) -> Self:
        """A route through places on the globe. Costs are great-circle kilometres.

        Parameters
        ----------
        points
            Rows of latitude and longitude in degrees, a data frame, or a dict of named places.
        **options
            See `TSP`.

        Returns
        -------
        TSP
            The problem, with the latitudes and longitudes as its `coordinates`.

        Examples
        --------
        >>> import eafix
        >>> trip = eafix.TSP.from_latlon({"Paris": (48.86, 2.35), "Rome": (41.90, 12.50)})
        >>> round(trip.cost([0, 1]), -1)  # there and back
        2210.0
        """
        return cls.from_coordinates(points, metric="great_circle", **options)

    @classmethod
    def from_matrix(cls, costs: Any, **options: Unpack[RouteOptions]) -> Self:
        """A route whose steps have the given costs, symmetric or not.

        Parameters
        ----------
        costs
            `costs[a, b]` is from a to b, and `inf` or None is no edge. The diagonal is ignored.
            A data frame, a sparse matrix or scipy's condensed form will do too.
        **options
            See `TSP`.

        Returns
        -------
        TSP
            The problem, with the costs as its `matrix`.

        Examples
        --------
        >>> import eafix
        >>> one_way = eafix.TSP.from_matrix([[0, 1, 9], [9, 0, 1], [1, 9, 0]])
        >>> one_way.cost([0, 1, 2]), one_way.cost([0, 2, 1])
        (3, 27)
        """
        return cls("matrix", *inputs.stated_costs(costs, options))

    def kernel_descent(self) -> LocalSearch:
        if self.is_constrained:
            return RouteDescent()
        return TwoOpt() if self.symmetric else LinKernighan(depth=1)

    def kernel_parts(self, name: str) -> Parts | None:
        if self.is_constrained:
            return constrained_preset(self, name)
        return plain_preset(self, name)

    def preset(self, name: str = "auto", limits: Limits | None = None) -> Parts:
        parts = super().preset(name, limits)
        if name == "auto" and self.cost_is_overridden() and not self._overrides("default_trait"):
            parts["trait"] = Edges(directed=True, closed=False)  # any cost can tell these apart
        return parts

    def cost_bound(self, run: Run, seconds: float) -> float | None:
        return route_bound(self, run, seconds)
