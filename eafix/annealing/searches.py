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
from eafix.annealing.space import space_of
from eafix.annealing.state import CURRENT
from eafix.annealing.user_cost import pricing_for, user_cost_of
from eafix.annealing.walker import Cooling, Walker, WalkOptions
from eafix.core.errors import InputError
from eafix.core.ledger import Solution
from eafix.core.protocols import LocalSearch
from eafix.core.run import Run
from eafix.core.votes import FixedSet
from eafix.jit.arrays import Array, Population

_MOST_VOTERS = 16  # of the last generation's minima
_BEYOND_CHANCE = 8  # shared neighbours that show a start to be a child of the minima; a guess
_CALLS_TO_REPAIR = 20  # in units of n²; a guess, as a repair ends once no step is infinite
# The points of progress at which the threads and ranks of the last annealing all copy the best
# order. They begin in the second half: before that, being ahead is mostly luck.
_SELECTIONS = np.linspace(0.5, 1, 17).tolist()
# Without a limit to plan by, the calls of one annealing: the wait for stagnation has to stay
# bearable. Both are guesses.
_COMPILED_CALLS, _PYTHON_CALLS = 270_000, 2000

_MOST_ORDERS = math.factorial(10)  # to enumerate
_MOST_ORDERS_AT_ONCE = 1024
_SHARE_TO_MEASURE = 0.02  # of the time left, before an enumeration may be judged too slow


class Descent(LocalSearch):
    """Takes improving moves until there is none. A subclass says how they are priced."""

    moves: tuple[str, ...] = tuple(MOVES)

    @abstractmethod
    def _walker(self, run: Run) -> Walker:
        """The run's walker for this way of pricing."""

    def improve(self, run: Run, starts: Population, fixed: FixedSet) -> tuple[Population, Array]:
        return self._walker(run).search_each(starts, WalkOptions(self.moves), lambda _: None)


class Annealing(Descent):
    """Simulated annealing that draws moves from the votes, and sets its own temperature."""

    effort: float | None
    heat: float = 0.1
    votes: bool

    @abstractmethod
    def _most_work(self, run: Run) -> float:
        """The work that `effort` allows one annealing, in the pricing's unit."""

    def improve(self, run: Run, starts: Population, fixed: FixedSet) -> tuple[Population, Array]:
        walker, known, most_work = self._walker(run), _known_orders(run), self._most_work(run)
        repair = Cooling(self.heat, min(_CALLS_TO_REPAIR * walker.n2_calls, most_work), math.inf)
        options = WalkOptions(self.moves, known if self.votes else None, repair)
        side_by_side = min(walker.threads, len(starts))
        rounds = math.ceil(len(starts) / side_by_side)
        length, restarts, is_last = _plan(run, walker, rounds * most_work)
        if is_last:
            return self._last_annealing(run, starts[:side_by_side], options)
        rounds = min(rounds, restarts or rounds)

        def cooling(index: int) -> Cooling:
            work, heat = min(plan.planned_calls(run.generation) * walker.n2_calls, most_work), 1.0
            if restarts:
                work, heat = math.inf, plan.RESTART_HEAT
            elif _is_bred(starts[index], known):
                heat = plan.CHILD_HEATS[index % len(plan.CHILD_HEATS)]
            return Cooling(self.heat * heat, work, walker.now + length / rounds)

        return walker.search_each(starts[: rounds * side_by_side], options, cooling)

    def _last_annealing(
        self, run: Run, starts: Population, options: WalkOptions
    ) -> tuple[Population, Array]:
        """Spend all that is left on one annealing for each thread. All ranks must call this."""
        walker, seeds = self._walker(run), run.seeds()
        members = walker.map(
            lambda k: walker.begin(starts[k], seeds[k], options), range(len(starts))
        )
        cheapest = functools.partial(min, key=operator.itemgetter(0))
        cooling = Cooling(self.heat, math.inf, math.inf)
        for until in _SELECTIONS:
            walker.map(functools.partial(walker.go_on, cooling=cooling, until=until), members)
            own = cheapest((float(m.status["cost"]), m.walk.orders[CURRENT]) for m in members)
            cost, order = run.share(own, cheapest)
            if cost <= members[0].status["target"]:
                break
            for member in members:
                if cost < member.status["cost"] and not member.status["ended"]:
                    member.walk.move_to(order)
        else:
            if run.timed:
                run.stop("time_limit")
        return walker.as_minima(walker.map(walker.best_of, members))


def plans_by_limit(run: Run) -> bool:
    """Whether the annealings fit their length to a time limit or to a budget of calls."""
    return run.timed or (run.limits.evaluations is not None and run.limits.generations is None)


def _plan(run: Run, walker: Walker, most_work: float) -> plan.GenerationPlan:
    """Plan a generation that would take `most_work` at full effort. All ranks must call this."""
    if not plans_by_limit(run):
        generations_left = max((run.limits.generations or 0) - run.generation, 1)
        return plan.GenerationPlan(walker.left / generations_left)
    speed, ample = walker.speed, float(plan.AMPLE_CALLS)
    limit = (run.limits.evaluations or 0) / run.topology.size
    if run.timed:
        limit = run.seconds + run.seconds_left
        ample = max(plan.AMPLE_SECONDS, ample * walker.pricing.call_work / speed if speed else 0)
    at_full_effort = most_work / max(speed, 1e-9)
    own = plan.plan_generation(
        run.generation, limit, walker.left, speed / walker.n2_calls, ample, at_full_effort
    )
    # Independent ranks must agree too: they wait for each other after each generation.
    return own._replace(is_last=run.topology.combine(own.is_last, operator.or_))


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
    return run.minima.permutations[np.argsort(run.minima.costs, kind="stable")[:_MOST_VOTERS]]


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
    learns which kinds of move pay. Under a time limit or a budget of calls, the last generation is
    one long annealing that ends with it.

    Parameters
    ----------
    *moves
        As for `MoveDescent`. With all three it also moves and swaps blocks.
    effort
        Each start gets n² calls of the cost in the first generation and three times as many in
        each that follows, up to `effort` × n². With None, only a time limit or a budget bounds
        them. Without either, it stands for 1 to 27: less for a large problem or a cost in Python.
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
        untimed = min(max(calls * walker.pricing.call_work / walker.n2_calls, 1), 27)
        return walker.n2_calls * (self.effort or (math.inf if plans_by_limit(run) else untimed))


class Enumeration(MoveAnnealing):
    """Tries every order if there are at most 10! of them, and so proves the optimum.

    Orders that differ only in equal items, or in those not chosen, count as one. With more orders
    it anneals.

    Whole costs are compared exactly, however large. It also anneals if the calls would not fit the
    time limit or the budget.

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
        is_late = run.topology.combine(run.alarm.ringing and run.best is not None, operator.or_)
        if is_late or not _may_enumerate(run):
            return super().improve(run, starts, fixed)
        best = _enumerate(run)
        if best.cost < math.inf:
            starts[0] = best.permutation
        if run.ledger.goes_on and not run.limits.reached(0, 0, best.cost):
            return super().improve(run, starts, fixed)
        return starts[:1], np.array([best.cost], np.float64)


def _may_enumerate(run: Run) -> bool:
    """Whether the orders are few enough, and no earlier generation has run out of time on them."""
    if space_of(run.problem).count() > _MOST_ORDERS or Enumeration in run.scratch:
        return False
    if run.evaluator is None:
        return True
    budget = run.evaluator.budget
    surplus = itertools.islice(run.problem.all_orders(), budget, None) if budget else iter(())
    return not run.evaluator.noisy and next(surplus, None) is None


def _enumerate(run: Run) -> Solution:
    """Price all orders, shared among the ranks, or give up if they will not fit the time limit.

    All ranks must call this. Each gets the best order that any has priced.
    """
    exact, evaluator, topology = user_cost_of(run.problem).exact, run.evaluator, run.topology
    orders = itertools.islice(run.problem.all_orders(), topology.rank, None, topology.size)
    count, done = space_of(run.problem).count() / topology.size, 0
    best, began = Solution(np.arange(run.problem.size), math.inf), run.seconds
    least = evaluator.width if evaluator else 1
    most = _MOST_ORDERS_AT_ONCE if least > 1 else 1
    while rows := list(itertools.islice(orders, min(least + done, most))):
        seconds, left = run.seconds - began, run.seconds_left if run.timed else math.inf
        is_too_slow = seconds > _SHARE_TO_MEASURE * left and seconds * (count - done) > left * done
        if done and (is_too_slow or run.should_stop or run.limits.reached(0, 0, best.cost)):
            break
        done, rows = done + len(rows), list(filter(run.problem.keeps_constraints, rows))
        costs = evaluator.exact_costs(np.array(rows)) if evaluator else map(exact, rows)
        best = min([best, *map(Solution, rows, costs)], key=operator.itemgetter(1))
    if topology.combine(not rows, operator.and_):
        run.stop("optimal")
    elif run.timed:
        run.scratch[Enumeration] = "too slow"
    return topology.combine(best, functools.partial(min, key=operator.itemgetter(1)))
