"""The linear programme of a route, and the subtour and blossom cuts that tighten it.

The cuts ignore directions, so they hold for asymmetric routes too. A set of stops is a bit mask.

HiGHS proposes the dual values, and integer arithmetic turns them into a bound.
Any dual values of the right sign give a valid bound, so no tolerance of HiGHS, and no mistake,
can make one wrong (Neumaier and Shcherbina 2004).
"""

from __future__ import annotations

import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from eafix.jit.arrays import Array
from eafix.jit.clock import preparation
from eafix.tsp.proof.edges import ExactEdges

NOISE = 1e-6
"""A share of an edge that is closer than this to 0 or 1 counts as that."""

_WORTH_A_COMB = 0.02  # a smaller violation hardly moves the bound
_SHRINKINGS = (0, 0.3, 0.6)  # the chance that a whole edge is contracted, in each look for combs

# Groups of stops, and the weight of the edges between each two of them.
_Graph: TypeAlias = dict[int, dict[int, float]]

_BITS = 52  # of the best cycle's length in fixed point
_BITS_FOR_HIGHS = 22  # its tolerances are absolute, 1e-7, and it dislikes costs far above 1e6
_PENALTY = 2.0 ** (_BITS_FOR_HIGHS + 1)  # for breaking a row by 1
_MOST_ITERATIONS = 20_000  # Ctrl-C goes unheard meanwhile. A guess: programmes take hundreds.
_OUT_OF_BUDGET = 1  # linprog's status


class Cut(NamedTuple):
    """The edges inside each of the sets, added up over the sets, are at most `limit`."""

    sets: tuple[int, ...]
    limit: int


def violated_cuts(
    stops: int, edges: tuple[Array, Array], shares: Array, rng: random.Random
) -> list[Cut]:
    """Subtours if there are any, found exactly; or else combs, found by heuristics."""
    graph: _Graph = {1 << stop: {} for stop in range(stops)}
    for tail, head, share in zip(*(each.tolist() for each in (*edges, shares)), strict=True):
        a, b = 1 << tail, 1 << head
        graph[a][b] = graph[b][a] = graph[a].get(b, 0.0) + share
    everything = (1 << stops) - 1
    cuts = [_crossed(stops, [group], 2) for group in _subtours(_copy(graph)) if group != everything]
    if not cuts:
        for chance in _SHRINKINGS:
            cuts += _combs(stops, _shrunk(_copy(graph), chance, rng))
    return list(dict.fromkeys(cuts))


def _crossed(stops: int, sets: list[int], times: int) -> Cut:
    """The borders of these sets are crossed at least so many times in all.

    Each stop has two edges, so a set of k stops with e edges inside is crossed 2k - 2e times.
    """
    everything = (1 << stops) - 1
    sides = sorted(min(side, everything ^ side, key=lambda s: (s.bit_count(), s)) for side in sets)
    return Cut(tuple(sides), sum(side.bit_count() for side in sides) - times // 2)


def _subtours(graph: _Graph) -> Iterator[int]:
    """Sets that are crossed less than twice. Whole edges hide none (Padberg and Rinaldi 1990)."""
    waiting = list(graph)
    while waiting:
        if (group := waiting.pop()) in graph:
            links = graph[group]
            if sum(links.values()) < 2 - 100 * NOISE:
                yield group
            elif links[heaviest := max(links, key=links.__getitem__)] > 1 - NOISE:
                waiting.append(_merge(graph, group, heaviest))
    yield from _light_sets(graph, 2 - 100 * NOISE, thorough=False)


def _light_sets(graph: _Graph, limit: float, thorough: bool) -> Iterator[int]:
    """Sets whose border weighs less than `limit`, the lightest among them (Stoer and Wagner 1997).

    Each phase grows a set by the group most tied to it; `thorough` looks at all its stages.
    """
    while len(graph) > 1:
        degrees = {group: sum(links.values()) for group, links in graph.items()}
        outside, ties = dict.fromkeys(graph), {}  # type: ignore[var-annotated]
        inside, border, last, before = 0, 0.0, 0, 0
        while outside:
            before, last = last, max(ties, key=ties.__getitem__) if ties else next(iter(outside))
            del outside[last]
            inside, border = inside | last, border + degrees[last] - 2 * ties.pop(last, 0.0)
            if border < limit and outside and (thorough or len(outside) == 1):
                yield inside
            for other, weight in graph[last].items():
                if other in outside:
                    ties[other] = ties.get(other, 0.0) + weight
        _merge(graph, before, last)


def _shrunk(graph: _Graph, chance: float, rng: random.Random) -> _Graph:
    """Contract whole edges: those inside a path of them, and others by chance."""
    waiting = list(graph)
    rng.shuffle(waiting)
    while waiting and len(graph) > 6:
        if (group := waiting.pop()) in graph:
            whole = [other for other, weight in graph[group].items() if weight > 1 - NOISE]
            if len(whole) == 2 or (whole and rng.random() < chance):
                waiting.append(_merge(graph, group, rng.choice(whole)))
    return graph


def _combs(stops: int, graph: _Graph) -> Iterator[Cut]:
    """Blossoms among the groups, which are combs among the stops (Grötschel and Holland 1987).

    A handle is a union of groups, and a tooth is two groups, one on either side of its border.
    A cycle that crosses a tooth's border only twice crosses the handle's inside that tooth. So
    with k teeth it makes 3k crossings at least and, as it makes an even number, 3k + 1 for odd k.
    """
    for part in _fractional_parts(graph):
        groups = list(part)
        for handle in dict.fromkeys([sum(groups), *_light_sets(part, 1, thorough=True)]):
            border = [
                (weight, group | other)
                for group in groups
                if group & handle
                for other, weight in graph[group].items()
                if not other & handle
            ]
            border.sort(reverse=True)
            count = sum(weight > 0.5 for weight, _ in border)
            for teeth in (count,) if count % 2 else (count - 1, count + 1):
                slack = sum(1 - w if rank < teeth else w for rank, (w, _) in enumerate(border))
                if 3 <= teeth <= len(border) and slack < 1 - _WORTH_A_COMB:
                    sets = [handle, *(tooth for _, tooth in border[:teeth])]
                    yield _crossed(stops, sets, 3 * teeth + 1)


def _fractional_parts(graph: _Graph) -> Iterator[_Graph]:
    """What fractional edges connect. An edge weighs what it takes from a blossom's violation."""
    seen: set[int] = set()
    for first in graph:
        part, waiting = {}, [first]
        while waiting:
            if (group := waiting.pop()) not in seen:
                seen.add(group)
                links = graph[group].items()
                part[group] = {other: min(w, 1 - w) for other, w in links if w < 1 - NOISE}
                waiting += part[group]
        if len(part) > 2:
            yield part


def _merge(graph: _Graph, first: int, second: int) -> int:
    merged: dict[int, float] = {}
    for group in (first, second):
        for other, weight in graph.pop(group).items():
            if other not in (first, second):
                del graph[other][group]
                merged[other] = graph[other][first | second] = merged.get(other, 0.0) + weight
    graph[first | second] = merged
    return first | second


def _copy(graph: _Graph) -> _Graph:
    return {group: dict(links) for group, links in graph.items()}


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
