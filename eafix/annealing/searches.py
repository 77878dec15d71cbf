"""The descent and the annealing as local searches."""

from __future__ import annotations

import functools
import itertools
import math
import numbers
import operator
from abc import abstractmethod

import numpy as np

from eafix.annealing import plan
from eafix.annealing.families import MOVES
from eafix.annealing.state import CURRENT
from eafix.annealing.user_cost import pricing_for, user_cost_of
from eafix.annealing.walker import Member, Walker
from eafix.core.errors import InputError
from eafix.core.protocols import LocalSearch
from eafix.core.run import Run
from eafix.core.votes import FixedSet
from eafix.jit.arrays import Array, Population

_MOST_MINIMA = 16  # as voters
_BEYOND_CHANCE = 8  # shared neighbours that show a start to be bred; a guess
_CALLS_TO_MEND = 20  # in units of n²; a guess, as it ends once no step is infinite
# By the progress of the last annealing. Earlier, a lead is mostly noise, and following it would
# give up the second chance at the coarse order.
_SELECTIONS = np.linspace(0.5, 1, 17).tolist()

_MOST_FOR_ENUMERATION = 10  # elements: 3.6 million permutations
# Without a time limit, the calls of one annealing: the wait for stagnation has to stay bearable.
# Both are guesses.
_COMPILED_CALLS, _PYTHON_CALLS = 270_000, 2000


class Descent(LocalSearch):
    """Takes improving moves until there is none. A subclass says how they are priced."""

    moves: tuple[str, ...] = tuple(MOVES)

    @abstractmethod
    def _walker(self, run: Run) -> Walker:
        """The run's walker for this way of pricing."""

    def improve(self, run: Run, starts: Population, fixed: FixedSet) -> tuple[Population, Array]:
        walker, seeds = self._walker(run), run.seeds()

        def descend(member: Member) -> Member:
            while walker.may_go_on(member):
                walker.go_on(member)
            return member.finished(walker.pricing)

        def search(index: int) -> Member:
            return descend(walker.begin(starts[index], seeds[index], self.moves, None, descend))

        return walker.minima(walker.each_in_time(search, len(starts)))


class Annealing(Descent):
    """Simulated annealing that draws moves from the votes, and sets its own temperature."""

    effort: float | None
    heat: float = 0.1
    votes: bool

    @abstractmethod
    def _most_work(self, run: Run) -> float:
        """Of one annealing, in the pricing's unit: what `effort` allows."""

    def improve(self, run: Run, starts: Population, fixed: FixedSet) -> tuple[Population, Array]:
        walker, seeds, known = self._walker(run), run.seeds(), _known_orders(run)
        voters = known if self.votes else None
        side_by_side = min(walker.threads, len(starts))
        rounds = math.ceil(len(starts) / side_by_side)
        seconds, restarts, is_last = self._plan(run, rounds)
        if restarts:
            rounds = min(rounds, restarts)
            starts = starts[: rounds * side_by_side]

        def mend(member: Member) -> None:
            deadline = run.seconds + run.seconds_left / 2 if run.timed else math.inf
            self._cool(run, member, _CALLS_TO_MEND, deadline)

        def begin(index: int) -> Member:
            return walker.begin(starts[index], seeds[index], self.moves, voters, mend)

        def search(index: int) -> Member:
            deadline, member = run.seconds + seconds / rounds, begin(index)
            calls, heat = plan.planned_calls(run.generation), 1.0
            if restarts:
                calls, heat = math.inf, plan.RESTART_HEAT
            elif _is_bred(starts[index], known):
                heat = plan.CHILD_HEATS[index % len(plan.CHILD_HEATS)]
            self._cool(run, member, calls, deadline, heat)
            return member.finished(walker.pricing)

        if is_last:
            members = self._race(run, walker.each_in_time(begin, side_by_side))
            return walker.minima([member.finished(walker.pricing) for member in members])
        return walker.minima(walker.each_in_time(search, len(starts)))

    def _plan(self, run: Run, rounds: int) -> plan.GenerationPlan:
        """Collective."""
        if not run.timed:
            return plan.GenerationPlan(math.inf)
        walker, left = self._walker(run), run.seconds_left
        longest = rounds * self._most_work(run) / max(walker.speed, 1e-9)
        speed = walker.speed / walker.n2_calls
        own = plan.plan_generation(run.generation, run.seconds + left, left, speed, longest)
        # Independent ranks must agree too: they wait for each other after each generation.
        return own._replace(is_last=run.topology.combine(own.is_last, operator.or_))

    def _cool(
        self,
        run: Run,
        member: Member,
        calls: float,
        deadline: float,
        heat_share: float = 1.0,
        until: float = 1.0,
    ) -> None:
        """Anneal within `calls` × n² and by the deadline, but pause at the progress `until`."""
        walker, status = self._walker(run), member.status
        work = min(calls * walker.n2_calls, self._most_work(run)) if calls < math.inf else calls
        while walker.may_go_on(member) and status["progress"] < until:
            cooling = 1 / work
            if deadline < math.inf:
                affordable = min(deadline - run.seconds, walker.seconds_left) * walker.speed
                cooling = max(cooling, (1 - status["progress"]) / max(affordable, 1e-9))
            status["heat"], status["cooling"] = self.heat * heat_share, cooling
            walker.go_on(member, (until - status["progress"]) / cooling)

    def _race(self, run: Run, members: list[Member]) -> list[Member]:
        """Collective. The last annealing, on each thread and rank. All follow whichever leads."""
        walker, deadline = self._walker(run), run.seconds + run.seconds_left
        by_cost = functools.partial(min, key=operator.itemgetter(0))
        for until in _SELECTIONS:
            leg = functools.partial(self._cool, run, calls=math.inf, deadline=deadline)
            walker.map(functools.partial(leg, until=until), members)
            own = by_cost((float(m.status["cost"]), m.walk.orders[CURRENT]) for m in members)
            cost, order = run.share(own, by_cost)
            if cost <= members[0].status["target"]:
                return members
            for member in members:
                if cost < member.status["cost"] and not member.status["ended"]:
                    member.walk.move_to(order)
        run.stop("time_limit")
        return members


def checked_effort(effort: object) -> float | None:
    if effort is None:
        return None
    if not (isinstance(effort, numbers.Real) and 0 < float(effort) < math.inf):
        raise InputError(f"effort must be a number above 0, or None, not {effort!r}")
    return float(effort)


def _known_orders(run: Run) -> Population:
    """The best minima of the last generation or, before there are any, a warm start."""
    if run.best is not None and not len(run.minima.costs):
        return run.best.permutation[None]
    return run.minima.permutations[np.argsort(run.minima.costs, kind="stable")[:_MOST_MINIMA]]


def _is_bred(start: Array, known: Population) -> bool:
    """Whether most neighbours in the start are neighbours in a known order, and not by chance."""
    size, pairs = len(start), np.unique(_neighbour_pairs(known))
    shared, by_chance = np.isin(_neighbour_pairs(start), pairs).sum(), 2 * len(pairs) / size
    return bool(2 * shared > size and shared >= by_chance + _BEYOND_CHANCE)


def _neighbour_pairs(orders: Array) -> Array:
    left, right = orders[..., :-1].astype(np.int64), orders[..., 1:]
    pairs: Array = np.minimum(left, right) * orders.shape[-1] + np.maximum(left, right)
    return pairs


class MoveDescent(Descent):
    """Takes improving moves until there is none. Works for any problem.

    It keeps a problem's `before`, and does not hold the fixed set.

    Parameters
    ----------
    *moves
        Any of "swap", "insertion" and "reversal"; by default all three.

    Examples
    --------
    >>> import eafix
    >>> problem = eafix.FunctionProblem(4, lambda order: order @ [1, 3, 2, 4])
    >>> eafix.Evolver(problem, local_search=eafix.MoveDescent("swap")).run(generations=1).cost
    10
    """

    def __init__(self, *moves: str) -> None:
        for move in moves:
            if not isinstance(move, str) or move not in MOVES:
                raise InputError(f"a move is 'swap', 'insertion' or 'reversal', not {move!r}")
        self.moves = moves or tuple(MOVES)

    def _walker(self, run: Run) -> Walker:
        return run.cached(MoveDescent, lambda: Walker(run, pricing_for(run)))


class MoveAnnealing(MoveDescent, Annealing):
    """Simulated annealing for any problem, steered by the votes. It sets its own temperature.

    It draws moves that bring in what earlier minima, and its own earlier states, have, and it
    prices few moves that break a fixed feature. It learns how much of either pays. Under a time
    limit, the last generation is one long annealing that ends with it.

    Parameters
    ----------
    *moves
        As for `MoveDescent`. With all three it also moves and swaps blocks.
    effort
        Each start gets n² calls of the cost in the first generation and three times as many in
        each that follows, up to `effort` × n². With None, a time limit alone bounds them; without
        one it stands for 1 to 27: less for a large problem, and for a cost in plain Python.
    votes
        With False all moves are blind, which shows what the votes earn.

    Examples
    --------
    >>> import eafix
    >>> problem = eafix.FunctionProblem(4, lambda order: order @ [1, 3, 2, 4])
    >>> eafix.solve(problem, local_search=eafix.MoveAnnealing(effort=5), generations=2).cost
    10
    """

    def __init__(self, *moves: str, effort: float | None = 27, votes: bool = True) -> None:
        super().__init__(*moves)
        self.effort, self.votes = checked_effort(effort), votes

    def _most_work(self, run: Run) -> float:
        walker = self._walker(run)
        calls = _COMPILED_CALLS if walker.pricing.is_compiled else _PYTHON_CALLS
        untimed = min(max(calls / run.problem.size**2, 1), 27)
        return walker.n2_calls * (self.effort or (math.inf if run.timed else untimed))


class Enumeration(MoveAnnealing):
    """Tries every permutation of up to 10 elements, and so proves the optimum. Else it anneals.

    Whole costs are compared exactly, however large. Under a time limit it anneals too if the calls
    would not fit.

    Parameters
    ----------
    *moves, effort, votes
        As for `MoveAnnealing`, which it falls back on.

    Examples
    --------
    >>> import eafix
    >>> problem = eafix.FunctionProblem(4, lambda order: order @ [1, 3, 2, 4])
    >>> eafix.solve(problem, local_search=eafix.Enumeration()).stop_reason
    'optimal'
    """

    def improve(self, run: Run, starts: Population, fixed: FixedSet) -> tuple[Population, Array]:
        walker, problem = self._walker(run), run.problem
        if problem.size > _MOST_FOR_ENUMERATION:
            return super().improve(run, starts, fixed)
        minima, costs = super().improve(run, starts[:1], fixed)  # which times the cost function
        if run.limits.reached(0, 0, costs.min()):
            return minima, costs
        work = math.factorial(problem.size) * walker.pricing.call_work
        if walker.out_of_time() or (run.timed and walker.seconds_left * walker.speed < work):
            return minima, costs
        user, best = user_cost_of(problem), minima[costs.argmin()]
        least = user.exact(best)
        for order in map(np.array, itertools.permutations(range(problem.size))):
            if walker.out_of_time() or run.limits.reached(0, 0, least):
                break
            if problem.keeps_constraints(order) and (cost := user.exact(order)) < least:
                best, least = order, cost
        else:
            run.stop("optimal")
        return best[None], np.array([least], np.float64)
