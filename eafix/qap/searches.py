"""The local searches of a QAP."""

from __future__ import annotations

import math

import numpy as np

from eafix.core.errors import InputError
from eafix.core.guards import claim_optimum
from eafix.core.inputs import checked_share, number_in_range, whole_number
from eafix.core.protocols import KernelSearch
from eafix.core.run import Run
from eafix.core.votes import FixedSet, unpack
from eafix.jit.arrays import Array, Population
from eafix.parts.traits import Positions
from eafix.qap import tabu
from eafix.qap.data import QAPData, qap_of
from eafix.qap.inputs import checked_range, largest_cost
from eafix.qap.sparse.parts import Neighbours
from eafix.qap.tabu import NEVER, SwapData, new_table, swap_data_of
from eafix.qap.terms import move_into_place, pins_of, run_terms

_MOST_WORK_TO_ENUMERATE = 10**8  # keeps it to some tenths of a second, and arrays of 50 MB


class SwapDescent(KernelSearch):
    """Steepest descent for a QAP: make the best swap of two facilities until none gains.

    Parameters
    ----------
    hold
        Keep what is fixed in place, and search only the smaller problem left. Starts that break
        the fixed set are then repaired first, as those that break a pin always are.

    Examples
    --------
    >>> import eafix
    >>> problem = eafix.QAP([[0, 5], [1, 0]], [[0, 2, 9], [2, 0, 4], [9, 4, 0]])
    >>> evolver = eafix.Evolver(problem, local_search=eafix.SwapDescent(hold=True))
    >>> evolver.run(generations=2, seed=1).cost
    12
    """

    def __init__(self, *, hold: bool = False) -> None:
        self.hold = hold

    def effort(self, size: int) -> tabu.TabuEffort:
        """Internal: the settings in swaps, for so many free facilities."""
        return tabu.TabuEffort(rounds=1, steps=0, shortest_tenure=0, longest_tenure=0, kick=0)

    def improve(self, run: Run, starts: Population, fixed: FixedSet) -> tuple[Population, Array]:
        problem = qap_of(run, self)
        if not self.hold or isinstance(run.trait, Positions):
            placed = _placed(problem, fixed if self.hold else FixedSet())
            return self._improve_the_rest(run, problem, starts, placed)
        if not isinstance(run.trait, Neighbours):
            raise InputError(
                f"{type(self).__name__} can hold only the trait Positions or Neighbours"
            )
        # Each start has the fixed pairs at locations of its own.
        pins = pins_of(problem)
        for start in move_into_place(starts, pins):
            if not run.should_stop:
                placed = np.where(run.trait.paired(start, fixed.features), start, pins)
                start[:] = self._improve_the_rest(run, problem, start[None], placed)[0][0]
        return starts, problem.costs(starts)

    def _improve_the_rest(
        self, run: Run, problem: QAPData, starts: Population, placed: Array
    ) -> tuple[Population, Array]:
        starts = move_into_place(starts, placed)
        free = np.flatnonzero(placed < 0)
        if len(free) > 1 and not run.should_stop:
            vacant = np.sort(starts[0, free])
            rows = np.ascontiguousarray(np.searchsorted(vacant, starts[:, free]), np.int32)
            begun = self._search(run, _swap_data(run, problem, placed), rows)
            starts[:, free] = vacant[rows]
            starts = starts[begun]
        elif run.should_stop:
            starts = starts[:1]
        return starts, problem.costs(starts)

    def _search(self, run: Run, data: SwapData, rows: Population) -> Array:
        """Improve the rows in place, and return a mask of those that were searched."""
        effort, seeds = self.effort(rows.shape[1]), np.resize(run.seeds(), len(rows))
        begun: Array = np.arange(len(rows)) == 0  # even with no time at all: it may be a warm start

        def work(part: slice) -> None:
            if not run.should_stop:
                table = new_table(data)
                count = tabu.search(data, table, effort, rows[part], seeds[part], run.stop_flag)
                begun[part][:count] = True

        run.split(work, len(rows), pieces=4)
        return begun


class TabuSearch(SwapDescent):
    """Iterated tabu search for a QAP: always make the best swap, but none made a moment ago.

    All lengths are multiples of the number of facilities that are free to move.

    Parameters
    ----------
    steps
        The swaps in a round.
    rounds
        After each, the search goes back to the best assignment it has met, and is kicked.
    tenure
        A swap stays tabu for a random number of steps between these two.
    kick
        The random swaps in a kick.
    hold
        Keep what is fixed in place, and search only the smaller problem left.

    Examples
    --------
    >>> import eafix
    >>> problem = eafix.QAP([[0, 5], [1, 0]], [[0, 2, 9], [2, 0, 4], [9, 4, 0]])
    >>> eafix.Evolver(problem, local_search=eafix.TabuSearch(5)).run(generations=1, seed=1).cost
    12
    """

    def __init__(
        self,
        steps: float = 10,
        *,
        rounds: int = 1,
        tenure: tuple[float, float] = (0.2, 1.0),
        kick: float = 0.2,
        hold: bool = False,
    ) -> None:
        super().__init__(hold=hold)
        self.steps = number_in_range(steps, "steps")
        self.rounds = whole_number(rounds, "rounds", least=1)
        self.tenure = checked_range(tenure, "tenure")
        self.kick = checked_share(kick, "kick")

    def effort(self, size: int) -> tabu.TabuEffort:
        # Capped so that a step and its tenure fit 32 bits together.
        steps, shortest, longest = (
            math.ceil(min(length * size, NEVER // 4)) for length in (self.steps, *self.tenure)
        )
        return tabu.TabuEffort(self.rounds, steps, shortest, longest, math.ceil(self.kick * size))


class AllAssignments(KernelSearch):
    """Tries every assignment of a tiny QAP, and ends the run as "optimal".

    A problem with more assignments than about nine free facilities have gets a `TabuSearch`
    instead, and no proof. Nor is there one in floats whose sums reach 2⁵³, where they lose units.

    Examples
    --------
    >>> import eafix
    >>> problem = eafix.QAP([[0, 5], [1, 0]], [[0, 2, 9], [2, 0, 4], [9, 4, 0]])
    >>> result = eafix.solve(problem, local_search=eafix.AllAssignments())
    >>> result.cost, result.stop_reason
    (12, 'optimal')
    """

    @staticmethod
    def work(problem: QAPData) -> int:
        """Internal: its number of steps, of some nanoseconds each, counted up to 12 facilities."""
        count = math.perm(problem.size - len(problem.pinned), min(_free_count(problem), 12))
        return count * (problem.facilities**2 + 8 * problem.size)

    def improve(self, run: Run, starts: Population, fixed: FixedSet) -> tuple[Population, Array]:
        problem = qap_of(run, self)
        if self.work(problem) > _MOST_WORK_TO_ENUMERATE:
            return TabuSearch().improve(run, starts, fixed)
        population = move_into_place(starts[:1], pins_of(problem))
        free = np.delete(np.arange(problem.size), list(problem.pinned))
        for done in range(_free_count(problem)):
            # Each row branches into one for each location that the next facility could take.
            count = len(population)
            population = np.tile(population, (len(free) - done, 1))
            rows, partners = np.arange(len(population)), np.repeat(free[done:], count)
            taken = population[rows, partners]
            population[rows, partners] = population[:, free[done]]
            population[:, free[done]] = taken
        costs = problem.costs(population)
        if _keeps_units(problem, costs.min()):
            claim_optimum(run)
        return population[costs.argmin(), None], costs[costs.argmin(), None]


def _free_count(problem: QAPData) -> int:
    return sum(facility not in problem.pinned for facility in range(problem.facilities))


def _keeps_units(problem: QAPData, least_cost: float) -> bool:
    """Whether no sum that could rival the least cost is large enough to lose a whole unit."""
    tables = problem.flow, problem.distance, problem.linear
    terms_can_cancel = any(table is not None and table.min() < 0 for table in tables)
    largest = largest_cost(*tables) if terms_can_cancel else least_cost
    return problem.flow.dtype.kind == "i" or bool(largest < 2**53)


def _placed(problem: QAPData, fixed: FixedSet) -> Array:
    """The location of each facility that may not move, and -1 for the rest. Pins come first."""
    placed = pins_of(problem)
    locations, facilities = unpack(fixed.features)
    fits = (placed[facilities] < 0) & ~np.isin(locations, placed)
    placed[facilities[fits]] = locations[fits]
    return placed


def _swap_data(run: Run, problem: QAPData, placed: Array) -> SwapData:
    """The free part, built again only when other facilities are placed."""
    slot: dict[bytes, SwapData] = run.cached(SwapData, dict)
    if placed.tobytes() not in slot:
        slot.clear()
        slot[placed.tobytes()] = swap_data_of(run_terms(run, problem).free_part(placed))
    return slot[placed.tobytes()]
