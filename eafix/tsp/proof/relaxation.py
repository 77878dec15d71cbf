"""The linear programme of a route. HiGHS proposes its dual values; integers turn them into bounds.

Any dual values of the right sign give a valid bound, so no tolerance of HiGHS, and no mistake,
can make one wrong (Neumaier and Shcherbina 2004).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from eafix.kernels.clock import preparation
from eafix.kernels.types import Array
from eafix.tsp.proof.cuts import Cut
from eafix.tsp.proof.edges import ExactEdges

_BITS = 52  # of the best cycle's length in fixed point
_BITS_FOR_HIGHS = 22  # its tolerances are absolute, 1e-7, and it dislikes costs far above 1e6
_PENALTY = 2.0 ** (_BITS_FOR_HIGHS + 1)  # for breaking a row by 1
_MOST_ITERATIONS = 20_000  # Ctrl-C goes unheard meanwhile. A guess: programmes take hundreds.
_OUT_OF_BUDGET = 1  # linprog's status


@dataclass(frozen=True)
class Branch:
    """The cycles that have all the `taken` edges, and otherwise only `free` ones."""

    taken: Array
    free: Array
    cuts: list[Cut]


class DualBound(NamedTuple):
    """No cycle of the branch is shorter than `bound`, in fixed point.

    One that has a free edge of positive `reduced` cost is longer by that much at least, and so is
    one that lacks an edge of negative reduced cost. `shares` and `binding` are only hints.
    """

    bound: int
    reduced: Array
    shares: Array  # of each free edge
    binding: Array  # for each cut


class RouteRelaxation:
    """Works in fixed point, at a scale that follows the best cycle known."""

    def __init__(self, graph: ExactEdges) -> None:
        with preparation:
            from scipy.optimize import linprog
        self._linprog, self._graph = linprog, graph
        # A stop has a row for its two edges or, if directed, one for leaving and one for entering.
        self._ends = np.array([graph.tails, graph.heads + graph.directed * graph.stops])
        self._degrees = np.full(graph.stops << graph.directed, 2 >> graph.directed)
        self._shift: int | None = None
        self.costs = np.empty(0, np.int64)

    def rescale(self, ceiling: int) -> None:
        """Lengths are rounded down, and cut off where they reach `ceiling`: bounds stay valid."""
        if (shift := _BITS - ceiling.bit_length()) != self._shift:
            self._shift, lengths = shift, self._graph.lengths
            scaled = lengths << shift if shift >= 0 else lengths >> -shift
            self.costs = np.minimum(scaled, 1 << _BITS).astype(np.int64)

    def as_length(self, bound: int) -> int:
        """The least whole length that a bound in fixed point leaves possible."""
        assert self._shift is not None
        return -(-bound >> self._shift) if self._shift >= 0 else bound << -self._shift

    def as_bound(self, length: int) -> int:
        """The least bound in fixed point that rules out all that is shorter than `length`."""
        assert self._shift is not None
        return (length - 1 << self._shift) + 1 if self._shift >= 0 else -(-length >> -self._shift)

    def solve(self, branch: Branch, offered: Array, seconds: float) -> DualBound | None:
        """HiGHS sees the free edges that `offered` marks; the bound, if any, holds for all."""
        taken, free = branch.taken, branch.free
        rows = CutRows(self._graph, branch.cuts)
        degrees = self._degrees - np.bincount(
            self._ends[:, taken].ravel(), minlength=len(self._degrees)
        )
        limits = rows.limits - rows.coefficients(taken).sum(axis=1)
        found = self._highs(free[offered], rows, (degrees, limits), seconds)
        if found is None:
            return None
        duals = np.ldexp(
            np.append(found.eqlin.marginals, np.minimum(found.ineqlin.marginals, 0)),
            _BITS - _BITS_FOR_HIGHS,
        )
        stop_duals, cut_duals = np.split(duals, [len(degrees)])
        if not 2 * np.abs(stop_duals).max() - cut_duals[rows.owners].sum() < 2**62:
            return None  # 64 bits would overflow
        stop_duals, cut_duals = (np.rint(d).astype(np.int64) for d in (stop_duals, cut_duals))
        reduced = self.costs[free] - stop_duals[self._ends[:, free]].sum(axis=0)
        reduced -= rows.weigh(cut_duals, free)
        bound = sum(self.costs[taken].tolist()) + sum(reduced[reduced < 0].tolist())
        bound += np.append(stop_duals, cut_duals).astype(object) @ np.append(degrees, limits)
        shares = np.zeros(len(free))
        shares[offered] = found.x[: offered.sum()]
        return DualBound(int(bound), reduced, shares, found.ineqlin.residual < 1e-6)

    def _highs(self, edges: Array, rows: CutRows, room: tuple[Array, Array], seconds: float) -> Any:
        """Where there is no solution, rows may be broken at a price, which yields duals too."""
        degrees, limits = room
        incidence = np.zeros((len(degrees), len(edges)), np.int8)
        incidence[self._ends[:, edges], np.arange(len(edges))] = 1
        table = np.vstack([incidence, rows.coefficients(edges)])
        costs = np.ldexp(self.costs[edges].astype(np.float64), _BITS_FOR_HIGHS - _BITS)
        ranges = np.tile([0.0, 1.0], (len(edges), 1))
        for elastic in (False, True)[not len(edges) :]:
            if elastic:
                each = np.eye(len(table), dtype=np.int8)
                table = np.hstack([table, each[:, : len(degrees)], -each])
                added = table.shape[1] - len(edges)
                costs = np.append(costs, np.full(added, _PENALTY))
                ranges = np.vstack([ranges, np.tile([0, np.inf], (added, 1))])
            found = self._linprog(
                costs,
                table[len(degrees) :],
                limits,
                table[: len(degrees)],
                degrees,
                ranges,
                method="highs-ds",
                options={
                    "presolve": False,
                    "maxiter": _MOST_ITERATIONS,
                    "time_limit": min(max(seconds, 1e-3), 1e9),
                },
            )
            # Older versions of HiGHS call many an infeasible programme "unknown".
            if found.success or found.status == _OUT_OF_BUDGET:
                break
        return found if found.success else None


class CutRows:
    """Cuts as arrays: which stop is in which set, and the cut that `owners` says each set is of."""

    def __init__(self, graph: ExactEdges, cuts: Sequence[Cut]) -> None:
        self._graph = graph
        width = (graph.stops + 7) // 8
        packed = b"".join(side.to_bytes(width, "little") for cut in cuts for side in cut.sets)
        bits = np.unpackbits(np.frombuffer(packed, np.uint8), bitorder="little")
        self._members = bits.reshape(-1, 8 * width).T.copy()
        counts = np.array([len(cut.sets) for cut in cuts], np.int64)
        self._firsts = counts.cumsum() - counts
        self.owners = np.repeat(np.arange(len(cuts)), counts)
        self.limits = np.array([cut.limit for cut in cuts], np.int64)

    def coefficients(self, edges: Array) -> Array:
        """For each cut and edge, how many of the cut's sets hold the edge."""
        inside = self._inside(self._members, edges)
        return np.add.reduceat(inside, self._firsts, axis=1, dtype=np.int16).T

    def weigh(self, duals: Array, edges: Array) -> Array:
        """`duals @ coefficients(edges)`, without the work for duals of 0."""
        used = duals[self.owners] != 0
        inside = self._inside(np.ascontiguousarray(self._members[:, used]), edges)
        return np.einsum("es,s->e", inside, duals[self.owners][used])  # type: ignore[no-any-return]

    def _inside(self, members: Array, edges: Array) -> Array:
        return members[self._graph.tails[edges]] & members[self._graph.heads[edges]]
