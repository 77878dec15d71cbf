"""The annealing as a local search, for any way of pricing."""

from __future__ import annotations

import functools
import math
import numbers
import operator
from abc import abstractmethod

import numpy as np

from eafix.core.errors import InputError
from eafix.core.run import Run
from eafix.core.votes import FixedSet
from eafix.kernels.random import member_seeds
from eafix.kernels.types import Array, Population
from eafix.walk import plan
from eafix.walk.descent import Descent
from eafix.walk.state import CURRENT, Consensus
from eafix.walk.walker import Member

_MOST_MINIMA = 16  # as voters
_COMPLETIONS = 16  # so that a free pair stands the same way in all of them once in 32,768 times
_BEYOND_CHANCE = 8  # shared neighbours that show a start to be bred; a guess
_CALLS_TO_MEND = 20  # in units of n²; a guess, as it ends once no step is infinite
# By the progress of the last annealing. Earlier, a lead is mostly noise, and following it would
# give up the second chance at the coarse order.
_SELECTIONS = np.linspace(0.5, 1, 17).tolist()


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
        consensus = Consensus(known, _completions(run, fixed)) if self.votes else None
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
            return walker.begin(starts[index], seeds[index], self.moves, consensus, mend)

        def search(index: int) -> Member:
            deadline, member = run.seconds + seconds / rounds, begin(index)
            calls, heat = plan.planned_calls(run.generation), 1.0
            if restarts:
                calls, heat = math.inf, plan.RESTART_HEAT
            elif _is_bred(starts[index], known):
                heat = plan.CHILD_HEATS[index % len(plan.CHILD_HEATS)]
            self._cool(run, member, calls, deadline, heat)
            return member.finished()

        if is_last:
            return walker.minima(self._race(run, walker.each_in_time(begin, side_by_side)))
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


def _completions(run: Run, fixed: FixedSet) -> Array:
    if not len(fixed):
        return np.empty((0, 0), np.int32)
    seeds = member_seeds((run.seed, run.generation, "completions"), 0, _COMPLETIONS)
    orders = run.trait.complete(fixed.features, run.problem.size, seeds)
    return np.ascontiguousarray(np.argsort(orders).T, np.int32)


def _is_bred(start: Array, known: Population) -> bool:
    """Whether most neighbours in the start are neighbours in a known order, and not by chance."""
    size, pairs = len(start), np.unique(_neighbour_pairs(known))
    shared, by_chance = np.isin(_neighbour_pairs(start), pairs).sum(), 2 * len(pairs) / size
    return bool(2 * shared > size and shared >= by_chance + _BEYOND_CHANCE)


def _neighbour_pairs(orders: Array) -> Array:
    left, right = orders[..., :-1].astype(np.int64), orders[..., 1:]
    pairs: Array = np.minimum(left, right) * orders.shape[-1] + np.maximum(left, right)
    return pairs
