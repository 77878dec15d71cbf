"""Branch and cut, one linear programme at a time, so that its caller decides when to stop."""

from __future__ import annotations

import heapq
import itertools
import math
import random
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from eafix.core.run import Run
from eafix.jit.arrays import Array
from eafix.tsp.model.route import Route, StepCosts
from eafix.tsp.proof.edges import ExactEdges
from eafix.tsp.proof.relaxation import (
    NOISE,
    Branch,
    Cut,
    CutRows,
    DualBound,
    RouteRelaxation,
    violated_cuts,
)

TOLERANCE = Fraction(1, 10**12)
"""With fractional costs, a cycle must be shorter by this share to count as shorter."""

# These decide only how soon a proof ends. Those that give no reason are guesses.
_FIRST_EDGES_AT_A_STOP = 10
_NEW_CUTS, _REMEMBERED_CUTS = 100, 400
_PARTS_OF_GAP = 30  # a round of cuts that closes less than one of them has stalled; 8 was slower
_STALLS_AT_ROOT = 4
_MOST_BRANCHES = 20_000  # a proof that has so many open will not end, and would fill the memory


def proof_of(run: Run, route: Route, costs: StepCosts) -> BranchAndCut:
    """The run's proof for these costs. The lower bound and `Proving` both take it further."""
    return run.cached((BranchAndCut, costs), lambda: BranchAndCut(ExactEdges(route, costs)))


class BranchAndCut:
    """Looks for a cycle shorter than `cycle`, until it is `proven` that there is none.

    A branch is dropped only for a bound computed in integers, or when it holds a single cycle.
    """

    def __init__(self, graph: ExactEdges) -> None:
        self.graph = graph
        self._relaxation = RouteRelaxation(graph)
        self._rng = random.Random(0)
        self._arrivals = itertools.count()
        self._known_cuts: dict[Cut, None] = {}
        self._in_programme = np.zeros(len(graph.tails), np.bool_)
        self._seconds, self._branchings = 0.0, 0
        self.cycle, self.length = np.arange(graph.stops), graph.beyond_any_cycle
        self._relaxation.rescale(self.length)
        self._open: list[tuple[int, int, Branch]] = []
        if graph.stops <= 2:
            self.length = 0  # there is only one cycle
        else:
            self._by_length = np.argsort(graph.lengths, kind="stable")
            self.offer(graph.join(self._by_length))
            self._add_short_edges()
            self._add(0, Branch(np.flatnonzero(graph.forced), np.flatnonzero(~graph.forced), []))
        self._working_bound: int | None = None
        self._steps = self._explore()

    @property
    def proven(self) -> bool:
        return self.bound >= self._cutoff

    @property
    def bound(self) -> int:
        """No cycle is shorter."""
        bounds = [self._cutoff, self._working_bound, *(entry[0] for entry in self._open[:1])]
        return min(bound for bound in bounds if bound is not None)

    @property
    def _cutoff(self) -> int:
        """Only what is shorter than this is worth finding."""
        exact = self.graph.whole or self.length == self.graph.beyond_any_cycle
        return self.length if exact else self.length - int(self.length * TOLERANCE)

    def offer(self, cycle: Array) -> None:
        """Keep a cycle if it is the shortest so far."""
        if (length := self.graph.length(cycle)) < self.length:
            self.cycle, self.length = cycle, length
            self._in_programme[self.graph.edge_between[cycle, np.roll(cycle, -1)]] = True

    def work(self, run: Run, deadline: float, steps: float = math.inf, split: bool = True) -> None:
        """Go on until `run.seconds` reaches the deadline, or for so many linear programmes.

        Unless it may `split`, it pauses at the first branching.
        """
        while steps > 0 and run.seconds < deadline and not run.should_stop and not self.proven:
            if len(self._open) > _MOST_BRANCHES or (self._branchings and not split):
                return
            self._seconds = run.seconds_left
            next(self._steps, None)
            steps -= 1

    def _add_short_edges(self) -> None:
        ranks = np.append(np.argsort(self._by_length), len(self._in_programme))
        table = self.graph.edge_between
        for edges in (table, table.T):
            first = np.argsort(ranks[edges], axis=1)[:, :_FIRST_EDGES_AT_A_STOP]
            chosen = np.take_along_axis(edges, first, axis=1)
            self._in_programme[chosen[chosen >= 0]] = True

    def _add(self, bound: int, branch: Branch) -> None:
        """Among equal bounds the newest comes first, which dives to a cycle on a plateau."""
        heapq.heappush(self._open, (bound, -next(self._arrivals), branch))

    def _explore(self) -> Iterator[None]:
        while self._open and not self.proven:
            self._working_bound, _, branch = heapq.heappop(self._open)
            yield from self._solve_branch(branch)
            self._working_bound = None

    def _solve_branch(self, branch: Branch) -> Iterator[None]:
        """Tighten a branch until it can be dropped, or else split it."""
        relaxation, graph = self._relaxation, self.graph
        patience = 1 if self._branchings else _STALLS_AT_ROOT
        while len(branch.taken) < graph.stops and len(branch.free):
            assert self._working_bound is not None
            relaxation.rescale(self.length)
            solved = relaxation.solve(branch, self._in_programme[branch.free], self._seconds)
            if solved is None:
                self._split(branch, np.zeros(len(branch.free)))
                yield
                return
            before = self._working_bound
            self._working_bound = max(before, relaxation.as_length(solved.bound))
            if self._working_bound >= self._cutoff:
                yield
                return
            self._try_rounding(branch, solved)
            if self._working_bound >= self._cutoff:
                return
            cuts = self._violated(branch, solved.shares)
            extended = self._add_columns(branch, solved)
            if (
                not extended
                and self._working_bound - before <= (self._cutoff - before) // _PARTS_OF_GAP
            ):
                patience -= 1
            branch, shares = self._narrowed(branch, solved, cuts, self._working_bound > before)
            fractional = (np.abs(shares - 0.5) < 0.5 - NOISE).any()
            subtours = cuts and len(cuts[0].sets) == 1 and (not fractional or not self._branchings)
            if len(shares) and not extended and not subtours and (not cuts or patience <= 0):
                self._split(branch, shares)
                yield
                return
            yield
        if len(branch.taken) == graph.stops:
            self.offer(graph.join(branch.taken))

    def _try_rounding(self, branch: Branch, solved: DualBound) -> None:
        """Try the cycle that follows the relaxation as far as it can."""
        order = np.lexsort((solved.reduced, -solved.shares))
        self.offer(self.graph.join(np.append(branch.taken, branch.free[order])))

    def _violated(self, branch: Branch, shares: Array) -> list[Cut]:
        graph, used = self.graph, shares > NOISE
        edges = np.append(branch.taken, branch.free[used])
        shares = np.append(np.ones(len(branch.taken)), shares[used])
        ends = graph.tails[edges], graph.heads[edges]
        found = violated_cuts(graph.stops, ends, shares, self._rng)
        present = set(branch.cuts)
        cuts = [cut for cut in dict.fromkeys([*found, *self._known_cuts]) if cut not in present]
        rows = CutRows(graph, cuts)
        excess = rows.coefficients(edges) @ shares - rows.limits
        chosen = np.sort(np.argsort(-excess, kind="stable")[:_NEW_CUTS])
        return [cuts[index] for index in chosen if excess[index] > 10 * NOISE]

    def _add_columns(self, branch: Branch, solved: DualBound) -> bool:
        """Column generation: give HiGHS the edges of negative reduced cost, if there are any."""
        wanted = np.flatnonzero((solved.reduced < 0) & ~self._in_programme[branch.free])
        best = np.argsort(solved.reduced[wanted], kind="stable")[: 2 * self.graph.stops]
        self._in_programme[branch.free[wanted[best]]] = True
        return len(wanted) > 0

    def _narrowed(
        self, branch: Branch, solved: DualBound, cuts: list[Cut], gained: bool
    ) -> tuple[Branch, Array]:
        """Decide the edges whose reduced costs exceed the gap, and exchange slack cuts for new."""
        gap = min(self._relaxation.as_bound(self._cutoff) - solved.bound, 2**63 - 1)
        free = np.abs(solved.reduced) < gap
        taken = np.append(branch.taken, branch.free[solved.reduced <= -gap])
        binding = list(itertools.compress(branch.cuts, solved.binding))
        for cut in binding:
            self._known_cuts[cut] = self._known_cuts.pop(cut, None)
        for cut in list(self._known_cuts)[:-_REMEMBERED_CUTS]:
            del self._known_cuts[cut]
        return Branch(
            taken, branch.free[free], (binding if gained else branch.cuts) + cuts
        ), solved.shares[free]

    def _split(self, branch: Branch, shares: Array) -> None:
        assert self._working_bound is not None
        self._branchings += 1
        doubt = np.minimum(shares, 1 - shares)
        weight = self._relaxation.costs[branch.free] + 1.0
        place = int(np.argmax(doubt * weight if doubt.max() > NOISE else shares))
        free = np.delete(branch.free, place)
        for taken in (branch.taken, np.append(branch.taken, branch.free[place])):
            self._add(self._working_bound, Branch(taken, free, branch.cuts))
