"""Parts for a large QAP whose facilities, and whose locations, come in groups that are alike."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from eafix.core.errors import InputError
from eafix.core.guards import checked_minima, conforming
from eafix.core.inputs import number_in_range, whole_number
from eafix.core.protocols import KernelSearch, LocalSearch, Sampler
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima, Votes, unpack
from eafix.jit.arrays import Array, Population
from eafix.jit.decorators import kernel
from eafix.parts.traits import Positions
from eafix.qap import tabu
from eafix.qap.data import QAPData, qap_of, with_pins
from eafix.qap.searches import SwapDescent, TabuSearch
from eafix.qap.tabu import new_table, swap_data_of
from eafix.qap.terms import (
    CostTerms,
    compressed,
    free_and_vacant,
    magnitude,
    pins_of,
    product,
    run_terms,
)

_MOST_OF_TIME_LEFT = 0.25  # for drawing starts, in a timed run; a guess
_ODDS_OF_THE_FIXED = 0.25  # to be the centre of a part, against 1 for the others; a guess


class AlikeTogether(Sampler):
    """For a QAP: puts facilities with alike flows at locations with alike distances.

    The facilities are put in a chain, each after the one most like it, and so are the locations.
    The two chains are then paired off. No swap brings a scattered group together, and breeding
    would scatter it again. So once there are two minima, the starts are the minima themselves,
    the better ones more often.

    Parameters
    ----------
    tries
        How many to draw for each start. The cheapest of them all are taken.
    first
        Draws the starts while there are no two minima, in place of the chains.

    Examples
    --------
    >>> import eafix, numpy as np
    >>> teams, floors = np.array([0, 1, 0, 1, 0, 1]), np.array([0, 0, 0, 1, 1, 1])
    >>> offices = eafix.QAP(1 * (teams[:, None] == teams), 1 * (floors[:, None] != floors))
    >>> evolver = eafix.Evolver(offices, sampler=eafix.AlikeTogether(tries=4), population=2)
    >>> evolver.run(generations=1, seed=1).cost
    0
    """

    def __init__(self, tries: int = 64, *, first: Sampler | None = None) -> None:
        self.tries = whole_number(tries, "tries", least=1)
        self.first = None if first is None else conforming(first, Sampler, "first")

    def sample(self, run: Run, fixed: FixedSet, votes: Votes, minima: Minima) -> Population:
        problem, rng = qap_of(run, self), run.rng(0)
        if len(minima.costs) > 1:
            ranks = (rng.random(run.population) ** 2 * len(minima.costs)).astype(int)
            starts: Population = minima.permutations[np.argsort(minima.costs, kind="stable")[ranks]]
            return starts
        if self.first is not None:
            return self.first.sample(run, fixed, votes, minima)
        pins = pins_of(problem)
        drawn, costs = [], []
        deadline = run.seconds + run.seconds_left * _MOST_OF_TIME_LEFT if run.timed else math.inf
        for _ in range(self.tries * run.population):
            chains = [rng.permutation(elements) for elements in free_and_vacant(pins)]
            if not run.should_stop:
                for chain, ranks in zip(chains, _likeness(run, problem), strict=True):
                    _chain_by_likeness(ranks, chain)
            start = pins.astype(np.int32)
            start[chains[0]] = chains[1]
            drawn.append(start)
            costs.append(problem.costs(start[None])[0])
            if run.should_stop or run.seconds > deadline:
                break
        return np.array(drawn)[np.argsort(costs, kind="stable")[: run.population]]


class PartSearch(KernelSearch):
    """For a large QAP: after a descent, frees one part at a time and searches that alone.

    A part is two facilities that cost each other much, with those whose flows or locations are
    most like theirs. It is less often centred on a facility that is fixed at its position.

    Parameters
    ----------
    search
        The search for a part; by default a `TabuSearch`. Its `improve` is given the problem with
        every facility outside the part pinned, and must keep the pins.
    size
        The most facilities in a part. Each has from half as many, since groups differ in size.
    sweeps
        The parts for each start, as a multiple of the problem's size over `size`.

    Examples
    --------
    >>> import eafix, numpy as np
    >>> chain = eafix.QAP(np.eye(6, k=1), abs(np.arange(6)[:, None] - np.arange(6)))
    >>> search = eafix.PartSearch(eafix.TabuSearch(5), size=4)
    >>> eafix.Evolver(chain, local_search=search, population=20).run(generations=1, seed=1).cost
    5.0
    """

    def __init__(
        self, search: LocalSearch | None = None, *, size: int = 64, sweeps: float = 5
    ) -> None:
        search = search or TabuSearch(1, rounds=10, tenure=(1, 4), kick=0.6)
        self.search = conforming(search, LocalSearch, "search")
        if isinstance(search, SwapDescent) and search.hold:
            raise InputError(f"the search of a part cannot hold the fixed set, as {search!r} does")
        self.size = whole_number(size, "size", least=2)
        self.sweeps = number_in_range(sweeps, "sweeps")

    def improve(self, run: Run, starts: Population, fixed: FixedSet) -> tuple[Population, Array]:
        problem = qap_of(run, self)
        starts, costs = SwapDescent().improve(run, starts, fixed)
        movable = pins_of(problem) < 0
        size = min(self.size, int(movable.sum()))
        if size < 2 or run.should_stop:
            return starts, costs
        terms, likeness = run_terms(run, problem), _likeness(run, problem)
        odds = movable * 1.0
        if isinstance(run.trait, Positions):
            odds[unpack(fixed.features)[1]] *= _ODDS_OF_THE_FIXED

        def work(member: int) -> None:
            rng, locations = run.rng(member), starts[member]
            for _ in range(math.ceil(min(self.sweeps * movable.sum() / size, 2**62))):
                if run.should_stop:
                    break
                ranks = _ranks_near_a_costly_pair(terms, likeness, locations, odds, rng)
                part = np.argsort(np.where(movable, ranks, len(ranks)), kind="stable")
                part = part[: rng.integers(size // 2 + 1, size + 1)]
                search_part(run, self.search, locations, part, rng)

        if getattr(self.search.improve, "__func__", None) is SwapDescent.improve:
            search_part = _search_by_kernel
            run.map(work, range(len(starts)))
        else:  # someone's own `improve` need not be safe on several threads
            search_part = _search_with_pins
            for member in range(len(starts)):
                work(member)
        return starts, problem.costs(starts)


def _search_with_pins(
    run: Run, search: LocalSearch, locations: Array, part: Array, rng: np.random.Generator
) -> None:
    """Improve `locations` in place, by a run of one search in which only `part` is not pinned."""
    outside = np.delete(np.arange(len(locations)), part)
    problem = with_pins(qap_of(run, search), outside, locations[outside])
    inner = run.child(problem, int(rng.integers(2**32)), trait=Positions(), local_search=search)
    inner.scratch[CostTerms] = run_terms(run, problem)
    found = search.improve(inner, locations[None].copy(), FixedSet())
    rows = np.vstack([checked_minima(inner, found, search, "improve").permutations, locations])
    locations[:] = rows[problem.costs(rows).argmin()]


def _search_by_kernel(
    run: Run, search: Any, locations: Array, part: Array, rng: np.random.Generator
) -> None:
    """The same for `SwapDescent.improve`, without the O(n²) of computing whole costs."""
    placed = locations.astype(np.int64)
    placed[part] = -1
    free, vacant = free_and_vacant(placed)
    data = swap_data_of(run_terms(run, qap_of(run, search)).free_part(placed))
    rows = np.searchsorted(vacant, locations[None, free]).astype(np.int32)
    effort, seed = search.effort(len(free)), rng.integers(2**63, size=1, dtype=np.uint64)
    tabu.search(data, new_table(data), effort, rows, seed, run.stop_flag)
    locations[free] = vacant[rows[0]]


def _ranks_near_a_costly_pair(
    terms: CostTerms, likeness: Array, locations: Array, odds: Array, rng: np.random.Generator
) -> Array:
    """For each facility, how far it is from the nearer of the two, by flows or by location."""
    one = rng.choice(len(odds), p=odds / odds.sum())
    paid = np.abs(terms.flows[:, one] * terms.distances[:, locations[one], locations]).sum(axis=0)
    other = rng.choice(len(odds), p=paid / paid.sum()) if paid.sum() else one
    ranks = [
        likeness[0, centre] if rng.random() < 0.5 else likeness[1, locations[centre], locations]
        for centre in (one, other)
    ]
    nearer: Array = np.minimum(*ranks)
    return nearer


def _likeness(run: Run, problem: QAPData) -> Array:
    """For facilities, then locations: entry (i, j) is the rank of j among those most like i."""

    def build() -> Array:
        tables = run_terms(run, problem)[:2]
        return np.array([_ranks(table.sum(axis=0), run.stop_flag) for table in tables], np.int32)

    return run.cached(_likeness, build)


def _ranks(matrix: Array, stop: Array) -> Array:
    """Rank the other rows by their squared difference from each, less the entries between them."""
    rows = matrix / magnitude(matrix)
    overlaps = product(compressed(rows), rows.T, stop)
    differences = overlaps.diagonal() - 2 * overlaps - 2 * rows**2
    np.fill_diagonal(differences, -np.inf)
    ranks = np.empty(rows.shape, np.int32)
    np.put_along_axis(ranks, np.argsort(differences), np.arange(len(rows)), axis=1)
    return ranks


@kernel
def _chain_by_likeness(ranks: Array, chain: Array) -> None:
    """Reorder so that after each element comes the most alike of those left."""
    for done in range(1, len(chain)):
        row, nearest = ranks[chain[done - 1]], done
        for place in range(done + 1, len(chain)):
            if row[chain[place]] < row[chain[nearest]]:
                nearest = place
        chain[done], chain[nearest] = chain[nearest], chain[done]
