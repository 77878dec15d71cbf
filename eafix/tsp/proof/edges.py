"""The edges of a small route, with lengths that are exact whatever numbers its user gave."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from eafix.jit.arrays import Array
from eafix.tsp.model import inputs
from eafix.tsp.model.route import Route, StepCosts


class ExactEdges:
    """Every edge that a feasible cycle over the stops might use.

    `lengths` are Python integers of any size, and none is negative. A cycle of length L costs
    exactly `cost(L)`: every float is a whole multiple of some power of two.

    Attributes
    ----------
    tails, heads, lengths, forced
        For each edge; a forced one is in every cycle. If not `directed`, tails are below heads.
    edge_between
        The number of the edge from one stop to another, or -1.
    whole
        Whether all the user's costs are whole numbers, so that a proof has no tolerance.
    """

    def __init__(self, route: Route, stated: StepCosts) -> None:
        self.stops, self.directed = route.stops, route.directed
        costs, allowed = stated.table(route)
        forced = np.zeros_like(allowed)
        forced[tuple(route.forced_edges.T)] = True
        if self.directed:
            allowed &= forced | ~(forced.any(axis=0) | forced.any(axis=1, keepdims=True))
        else:
            forced |= forced.T
        self.tails, self.heads = np.nonzero(allowed if self.directed else np.triu(allowed))
        self.forced = forced[self.tails, self.heads]
        self.edge_between = np.full(costs.shape, -1)
        self.edge_between[self.tails, self.heads] = np.arange(len(self.tails))
        if not self.directed:
            self.edge_between = np.maximum(self.edge_between, self.edge_between.T)

        values, power = _as_integers(costs[self.tails, self.heads])
        self.whole = power == 1
        # What all cycles pay alike is taken off, and so is a common factor.
        least = min(values[~self.forced], default=0)
        shared = sum(values[self.forced]) + least * (self.stops - int(self.forced.sum()))
        values = np.where(self.forced, 0, values - least)
        factor = math.gcd(*values) or 1
        self.lengths: Array = values // factor
        self._shared, self._unit = shared * power, factor * power
        self.beyond_any_cycle: int = self.stops * max(self.lengths, default=0) + 1

    def length(self, cycle: Array) -> int:
        """`beyond_any_cycle` for one that is infeasible."""
        edges = self.edge_between[cycle, np.roll(cycle, -1)]
        if (edges < 0).any() or self.forced[edges].sum() < self.forced.sum():
            return self.beyond_any_cycle
        return sum(self.lengths[edges])

    def cost(self, length: int) -> Fraction:
        return self._shared + length * self._unit

    def greedy_cycle(self) -> Array:
        return self.join(np.argsort(self.lengths, kind="stable"))

    def join(self, edges: Array) -> Array:
        """A cycle of the forced edges and of each of these in turn that fits. Maybe infeasible."""
        links: list[list[int]] = [[] for _ in range(self.stops)]
        far_end = list(range(self.stops))
        entered, left, paths = set(), set(), self.stops
        edges = np.concatenate([np.flatnonzero(self.forced), edges])
        for tail, head in zip(self.tails[edges].tolist(), self.heads[edges].tolist(), strict=True):
            if len(links[tail]) == 2 or len(links[head]) == 2 or far_end[tail] == head:
                continue
            if head in links[tail] or (self.directed and (tail in left or head in entered)):
                continue
            links[tail].append(head)
            links[head].append(tail)
            left.add(tail)
            entered.add(head)
            first, last = far_end[tail], far_end[head]
            far_end[first], far_end[last] = last, first
            if (paths := paths - 1) == 1:
                break
        cycle: dict[int, None] = {}
        for stop in range(self.stops):
            onward = (
                [stop] if len(links[stop]) < 2 and not (self.directed and stop in entered) else []
            )
            while onward := [other for other in onward if other not in cycle]:
                cycle[onward[0]] = None
                onward = links[onward[0]]
        return np.array(list(cycle))


def _as_integers(costs: Array) -> tuple[Array, Fraction]:
    """Python integers, and the power of two, 1 at most, that they count in."""
    if costs.dtype.kind != "f" or inputs.are_whole(costs):
        return inputs.as_integers(costs), Fraction(1)
    fractions, exponents = np.frexp(costs)
    lowest = int(exponents.min())
    digits = np.ldexp(fractions, 53).astype(np.int64).astype(object)
    return digits << (exponents - lowest).astype(object), Fraction(2) ** (lowest - 53)
