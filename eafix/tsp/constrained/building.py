"""Building routes: by putting each stop where it adds least, or from the best of two others."""

from __future__ import annotations

import math

import numpy as np

from eafix.core.protocols import Parts, Sampler
from eafix.core.run import Run
from eafix.core.stopping import Limits
from eafix.core.votes import FixedSet, Minima, Votes
from eafix.evolver import Evolver
from eafix.jit.arrays import NEVER_STOP, Array, Population
from eafix.jit.decorators import inline, kernel, unsigned
from eafix.tsp.constrained.instance import ConstrainedInstance
from eafix.tsp.constrained.moves import TimedRoute, refresh, timed_route
from eafix.tsp.constrained.timed_costs import (
    StopLists,
    TimedCosts,
    step_cost,
    step_time,
    steps_between,
)
from eafix.tsp.route_problem import RouteOptions, RouteProblem, route_problem

# All are guesses.
_MOST_REINSERTIONS, _MOST_FAILURES, _MOST_TAKEN_OUT = 100, 40, 400
_ENOUGH_PLACES = 6  # beside candidates and in time: with fewer, all places are tried
_STEPS_FOR_A_STEP_LATE = 30.0  # the price of being a usual step's time late, in usual steps

# All are guesses.
_LONGEST_FROM_A_MATE = 0.5  # of the route: more would make copies of the best
_SHARE_TO_DRAW = 0.1  # of the time left: the search of a long route needs the rest
_MOST_CITIES_BY_CHANCE = 100  # an annealing soon forgets where so short a route began
_MOST_CITIES_TO_ANNEAL = 200  # if the route is nearly plain: beyond, the tour search is far better


def inserted(instance: ConstrainedInstance, rng: np.random.Generator, stop_flag: Array) -> Array:
    """An order that keeps the precedences. Narrow windows choose first, and the rest by chance."""
    route = instance.route
    stops = instance.implied.precedences.repaired(
        _narrow_first(instance, np.arange(route.stops), rng)
    )
    ends = [] if route.closed else [end for end in (route.start, route.end) if end is not None]
    frame = np.array([instance.anchor, *ends, instance.anchor])
    return _with_inserted(instance, frame, stops[~np.isin(stops, frame)], stop_flag)


def reinserted(
    instance: ConstrainedInstance, order: Array, rng: np.random.Generator, stop_flag: Array
) -> Array:
    """An order with no more time warp: stops that cause it are taken out and put in again.

    On a long route no local move takes a stop far enough. This goes on while it gains.
    """
    route, timed, failures = instance.route, _timed(instance, order), 0
    ends = [end for end in (instance.anchor, route.start, route.end) if end is not None]
    for _ in range(_MOST_REINSERTIONS):
        if not timed.warp.any() or failures == _MOST_FAILURES or stop_flag[0]:
            break
        stops = np.setdiff1d(_culprits(instance.data, timed, rng), ends)
        stops = _narrow_first(instance, stops, rng)
        trial = _with_inserted(
            instance, timed.order[~np.isin(timed.order, stops)], stops, stop_flag
        )
        trial[:-1] = instance.implied.precedences.repaired(trial[:-1])
        tried, failures = _timed(instance, trial), failures + 1
        if tried.warp.sum() < timed.warp.sum():
            timed, failures = tried, 0
    return timed.order


def _narrow_first(instance: ConstrainedInstance, stops: Array, rng: np.random.Generator) -> Array:
    stops, implied = rng.permutation(stops), instance.punctual
    widths = (implied.closes - implied.opens)[stops] * rng.lognormal(size=len(stops))
    return stops[np.argsort(widths, kind="stable")]


def _culprits(data: TimedCosts, timed: TimedRoute, rng: np.random.Generator) -> Array:
    """Choose stops to take out: a late one with those that delay it, or a stretch before it."""
    late = rng.choice(np.flatnonzero(timed.warp))
    before = timed.order[: late + 1]
    if rng.random() < 0.5:
        to_go = np.append(timed.step_times[:late][::-1].cumsum()[::-1], 0)
        blocks = data.earliest[before] + to_go > data.deadline[before[-1]]
        blocks[-1] = True
        return before[blocks][-_MOST_TAKEN_OUT:]  # type: ignore[no-any-return]
    last_wait = np.flatnonzero(timed.begin[: late + 1] == data.earliest[before])[-1]
    count = int(_MOST_TAKEN_OUT ** rng.random())
    first = max(
        rng.choice([last_wait, late - rng.integers(count), rng.integers(last_wait, late + 1)]), 0
    )
    return timed.order[first : first + count]


def _timed(instance: ConstrainedInstance, order: Array) -> TimedRoute:
    """Work out the times of an order, by running the insertion kernel with nothing to insert."""
    timed = timed_route(order, np.full(len(order), -1, np.int32))
    _insert_all(instance.data, instance.lists, timed, len(order), 1, 1, 0.0, NEVER_STOP)
    return timed


def _with_inserted(
    instance: ConstrainedInstance, order: Array, stops: Array, stop_flag: Array
) -> Array:
    """Put each of the stops in turn into an order that lacks them."""
    route, implied = instance.route, instance.punctual
    head, tail = (1 + (not route.closed and end is not None) for end in (route.start, route.end))
    grown = np.concatenate([order, stops]).astype(np.int32)
    data = instance.data._replace(earliest=implied.opens, deadline=implied.closes)
    price = _STEPS_FOR_A_STEP_LATE * instance.usual_cost / instance.usual_time
    timed = timed_route(grown, np.full(route.stops, -1, np.int32))
    length = _insert_all(data, instance.lists, timed, len(order), head, tail, price, stop_flag)
    # If time ran out, those left go last.
    return np.concatenate([grown[: length - tail], grown[length:], grown[length - tail : length]])


@kernel
def _insert_all(
    data: TimedCosts,
    lists: StopLists,
    route: TimedRoute,
    length: int,
    head: int,
    tail: int,
    price: float,
    stop_flag: Array,
) -> int:
    """Grow the route at the front of the order from the stops behind it. Returns its length."""
    order = route.order
    route.begin[0], route.latest[length - 1] = data.earliest[order[0]], data.deadline[order[0]]
    refresh(data, _front(route, length), 0, length - 2)
    while length < len(order) and not stop_flag[0]:
        new, first = order[length], head - 1
        for entry in range(lists.predecessors.bounds[new], lists.predecessors.bounds[new + 1]):
            first = max(first, route.position[lists.predecessors.members[entry]])
        cut = _best_cut(data, lists, route, new, first, length - tail - 1, price)
        for place in range(length, cut + 1, -1):
            to, at = unsigned(place), unsigned(place - 1)
            order[to], route.gain[to], route.step_times[to] = (
                order[at],
                route.gain[at],
                route.step_times[at],
            )
            route.begin[to], route.latest[to] = route.begin[at], route.latest[at]
            route.position[unsigned(order[to])] = place
        order[cut + 1] = new
        length += 1
        refresh(data, _front(route, length), cut, cut + 1)
    return length


@inline
def _front(route: TimedRoute, length: int) -> TimedRoute:
    order, position, held, gain, step_times, begin, warp, latest, moved = route
    return TimedRoute(order[:length], position, held, gain, step_times, begin, warp, latest, moved)


@inline
def _best_cut(
    data: TimedCosts,
    lists: StopLists,
    route: TimedRoute,
    new: int,
    first: int,
    last: int,
    price: float,
) -> int:
    """Among the cuts from `first` to `last`: those beside candidates, and then maybe all."""
    beside, in_time = 2 * lists.candidates.shape[1], 0
    best, least = last, math.inf
    for option in range(beside + last - first + 1):
        if option == beside and in_time >= _ENOUGH_PLACES:
            break
        cut = first + option - beside
        if option < beside:
            place = route.position[lists.candidates[new, option // 2]]  # 0 if not yet in the route
            cut = place - option % 2 if place else -1
        if not first <= cut <= last:
            continue
        before, after, warp = route.order[cut], route.order[cut + 1], 0.0
        if data.timed:
            apart = max(
                route.begin[cut] - data.deadline[new],
                data.earliest[new] - data.deadline[after],
            )
            if price * apart > least > 0:
                continue
            begin = max(route.begin[cut] + step_time(data, before, new), data.earliest[new])
            onward = min(begin, data.deadline[new]) + step_time(data, new, after)
            warp = max(begin - data.deadline[new], 0.0) + max(onward - route.latest[cut + 1], 0.0)
            warp -= max(route.begin[cut] + route.step_times[cut] - route.latest[cut + 1], 0.0)
        in_time += warp <= 0
        added = step_cost(data, before, new) + step_cost(data, new, after) - route.gain[cut]
        if added + price * warp < least:
            best, least = cut, added + price * warp
    return best


def spliced(instance: ConstrainedInstance, own: Array, other: Array, longest: float = 1.0) -> Array:
    """An order with those stretches of another, up to a share of the route, that improve it.

    Where both have visited the same stops and stand at the same one, they can be cut and joined
    without harm to a precedence (Möbius and others 1999).

        own    a b c d e f g h i
        other  a c b d e g f h i   ->   a c b d e f g h i
    """
    same_so_far = np.maximum.accumulate(np.argsort(other[1:])[own[1:]]) == np.arange(len(own) - 1)
    meetings = np.flatnonzero(np.append(True, same_so_far) & (own == other))
    costs = [steps_between(instance.data, order[:-1], order[1:])[0] for order in (own, other)]
    savings = np.add.reduceat(costs[0] - costs[1], meetings[:-1])
    score, lengths = instance.score(own), np.diff(meetings)
    worth_trying = (lengths > 1) & (lengths <= longest * len(own))
    worth_trying &= (savings >= 0) | (instance.data.priced or not score.feasible)
    for stretch in np.flatnonzero(worth_trying)[np.argsort(-savings[worth_trying], kind="stable")]:
        trial, places = own.copy(), slice(*meetings[stretch : stretch + 2])
        trial[places] = other[places]
        if not instance.data.timed:
            own = trial
        elif (tried := instance.score(trial)) <= score:
            own, score = trial, tried
    return own


def has_drawn_enough(starts: int, seconds_spent: float, seconds_left: float) -> bool:
    """Whether to search with fewer starts than the population has room for. Two can breed."""
    return starts > 1 and seconds_spent > _SHARE_TO_DRAW * seconds_left


class SplicingSampler(Sampler):
    """A sampler for routes with precedence or times: each takes the better stretches of a mate.

    The first member's mate is the best route so far. A start that repeats another is drawn afresh,
    as all are at first: by cheapest insertion or, for a short route, by chance. Where windows
    limit only a long route's length, the first is the plain route's solution. The fixed set is left
    to the search, as `RouteAnnealing` holds it.

    Examples
    --------
    >>> import eafix
    >>> route = eafix.TSP.from_coordinates([(0, 0), (1, 1), (0, 1), (1, 0)], before=[(3, 2)])
    >>> evolver = eafix.Evolver(route, sampler=eafix.SplicingSampler(), population=4)
    >>> evolver.run(generations=2, seed=1).cost
    4.0
    """

    def sample(self, run: Run, fixed: FixedSet, votes: Votes, minima: Minima) -> Population:
        problem = route_problem(run, self)
        instance, rng = problem.route_instance, run.rng(0)
        began = run.seconds
        parents = [instance.order(row) for row in minima.permutations[: run.population]]
        starts: dict[bytes, Array] = {}
        for member, parent in enumerate(parents):
            if starts and run.should_stop:
                break
            if member == 0 and run.best is not None:
                start = spliced(instance, instance.order(run.best.permutation), parent)
            else:
                start = spliced(
                    instance, parent, parents[rng.integers(len(parents))], _LONGEST_FROM_A_MATE
                )
            starts.setdefault(start.tobytes(), start)
        permutations = [instance.permutation(start) for start in starts.values()]

        def draw(member: int) -> Array:
            if (
                not member
                and run.problem.size > _MOST_CITIES_TO_ANNEAL
                and _is_nearly_plain(instance)
            ):
                return _plain_solution(run, problem)
            if run.problem.size <= _MOST_CITIES_BY_CHANCE:
                cities = run.rng(member).permutation(run.problem.size)
                return (
                    instance.punctual.roughly_in_time(cities)
                    if instance.data.has_prices
                    else cities
                )
            return instance.permutation(inserted(instance, run.rng(member), run.stop_flag))

        for first in range(len(starts), run.population, run.threads):
            left = run.seconds_left if run.timed else math.inf
            if permutations and (
                run.should_stop or has_drawn_enough(len(permutations), run.seconds - began, left)
            ):
                break
            permutations += run.map(draw, range(first, min(first + run.threads, run.population)))
        return np.array(permutations, np.int32)


def _is_nearly_plain(instance: ConstrainedInstance) -> bool:
    """Whether there are no precedences, and all windows share time enough for a short route."""
    data, nearest = instance.data, instance.lists.candidates[:, 0]
    least = steps_between(data, np.arange(len(nearest)), nearest)[1].sum()
    return not instance.implied.precedences and data.due.min() - data.earliest.max() >= least


def _plain_solution(run: Run, problem: RouteProblem) -> Array:
    """The plain route's first finished tour: by travel times, if those are to be minimised."""
    plain, timing = problem.relaxation(), problem.route_rules.timing
    if timing and timing.travel is not None and timing.objective != "cost":
        shape = RouteOptions(start=plain.start, end=plain.end, closed=plain.closed)
        plain = type(plain)("matrix", timing.travel, shape)
    parts = plain.preset() | Parts(default_limits=Limits(generations=2))
    seed = int(run.rng(0).integers(2**32))
    return Evolver(plain, **parts).evolve_within(run, seed).permutation
