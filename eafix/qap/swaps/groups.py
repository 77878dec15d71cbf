"""Parts for a large QAP whose facilities, and whose locations, come in groups that are alike."""

from __future__ import annotations

import math

import numpy as np

from eafix.core.arrays import unpack, whole_number
from eafix.core.errors import InputError
from eafix.core.protocols import KernelSearch, Sampler
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima, Votes
from eafix.kernels.jit import kernel
from eafix.kernels.types import Array, Population
from eafix.parts.traits import Positions
from eafix.qap.model.inputs import checked_length
from eafix.qap.model.products import compressed, magnitude, product
from eafix.qap.model.statement import Statement, statement_of
from eafix.qap.model.terms import Terms, free_and_vacant, pins_of, run_terms
from eafix.qap.swaps import tabu
from eafix.qap.swaps.deltas import new_table
from eafix.qap.swaps.instance import in_lanes
from eafix.qap.swaps.searches import SwapDescent, TabuSearch

_MOST_OF_TIME_LEFT = 0.25  # for drawing starts
_ODDS_OF_THE_FIXED = 0.25  # to be the centre of a part, against 1 for the others


class AlikeTogether(Sampler):
    """For a QAP: puts facilities with alike flows at locations with alike distances.

    Both are strung together, each after its most alike, and the two strings are laid side by side.
    No swap brings a scattered group together, and breeding would scatter it again. So once there
    are two minima, the starts are the minima, the better ones more often.

    Parameters
    ----------
    tries
        How many to draw for each start. The cheapest of them all are taken.
    first
        Draws the starts while there are no two minima, in place of the strings.
    """

    def __init__(self, tries: int = 64, *, first: Sampler | None = None) -> None:
        self.tries = whole_number(tries, "tries", least=1)
        self.first = first

    def sample(self, run: Run, fixed: FixedSet, votes: Votes, minima: Minima) -> Population:
        problem, rng = statement_of(run, self), run.rng(0)
        if len(minima.costs) > 1:
            ranks = (rng.random(run.population) ** 2 * len(minima.costs)).astype(int)
            starts: Population = minima.permutations[np.argsort(minima.costs, kind="stable")[ranks]]
            return starts
        if self.first is not None:
            return self.first.sample(run, fixed, votes, minima)
        pins = pins_of(problem)
        drawn, costs = [], []
        deadline = run.seconds + run.seconds_left * _MOST_OF_TIME_LEFT
        for _ in range(self.tries * run.population):
            strings = [rng.permutation(elements) for elements in free_and_vacant(pins)]
            if not run.should_stop:
                for string, ranks in zip(strings, _likeness(run, problem), strict=True):
                    _string_together(ranks, string)
            start = pins.astype(np.int32)
            start[strings[0]] = strings[1]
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
        The `TabuSearch` for a part.
    size
        The most facilities in a part. Each has from half as many, since groups differ in size.
    sweeps
        The parts for each start, as a multiple of the problem's size over `size`.
    """

    def __init__(
        self, search: SwapDescent | None = None, *, size: int = 64, sweeps: float = 5
    ) -> None:
        self.search = search or TabuSearch(1, rounds=10, tenure=(1, 4), kick=0.6)
        if not isinstance(self.search, SwapDescent) or self.search.hold:
            raise InputError(f"search must be a TabuSearch without hold, not {search!r}")
        self.size = whole_number(size, "size", least=2)
        self.sweeps = checked_length(sweeps, "sweeps")

    def improve(self, run: Run, starts: Population, fixed: FixedSet) -> tuple[Population, Array]:
        problem = statement_of(run, self)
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
                ranks = _ranks_round_a_costly_pair(terms, likeness, locations, odds, rng)
                part = np.argsort(np.where(movable, ranks, len(ranks)), kind="stable")
                part = part[: rng.integers(size // 2 + 1, size + 1)]
                self._search_part(run, terms, locations, part, rng)

        run.map(work, range(len(starts)))
        return starts, problem.costs(starts)

    def _search_part(
        self, run: Run, terms: Terms, locations: Array, part: Array, rng: np.random.Generator
    ) -> None:
        placed = locations.astype(np.int64)
        placed[part] = -1
        free, vacant = free_and_vacant(placed)
        instance = in_lanes(terms.free_part(placed))
        rows = np.searchsorted(vacant, locations[None, free]).astype(np.int32)
        effort, seed = self.search.effort(len(free)), rng.integers(2**63, size=1, dtype=np.uint64)
        tabu.search(instance, new_table(instance), effort, rows, seed, run.stop_flag)
        locations[free] = vacant[rows[0]]


def _ranks_round_a_costly_pair(
    terms: Terms, likeness: Array, locations: Array, odds: Array, rng: np.random.Generator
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


def _likeness(run: Run, problem: Statement) -> Array:
    """For facilities, then locations: entry (i, j) is the rank of j among those most like i."""
    if _likeness not in run.scratch:
        flows, distances, _ = run_terms(run, problem)
        ranks = [_ranks(table.sum(axis=0), run.stop_flag) for table in (flows, distances)]
        run.scratch[_likeness] = np.array(ranks, np.int32)
    likeness: Array = run.scratch[_likeness]
    return likeness


def _ranks(matrix: Array, stop: Array) -> Array:
    """By the squared difference of two rows, without the two entries that join them."""
    rows = matrix / magnitude(matrix)
    overlaps = product(compressed(rows), rows.T, stop)
    differences = overlaps.diagonal() - 2 * overlaps - 2 * rows**2
    np.fill_diagonal(differences, -np.inf)
    ranks = np.empty(rows.shape, np.int32)
    np.put_along_axis(ranks, np.argsort(differences), np.arange(len(rows)), axis=1)
    return ranks


@kernel
def _string_together(ranks: Array, string: Array) -> None:
    """Reorder so that after each element comes the most alike of those left."""
    for done in range(1, len(string)):
        row, nearest = ranks[string[done - 1]], done
        for place in range(done + 1, len(string)):
            if row[string[place]] < row[string[nearest]]:
                nearest = place
        string[done], string[nearest] = string[nearest], string[done]
