"""First routes, built by putting one stop after another where it adds least (Solomon 1987)."""

from __future__ import annotations

import math

import numpy as np

from eafix.kernels.jit import inline, kernel, unsigned
from eafix.kernels.types import Array
from eafix.tsp.constrained.course import Course
from eafix.tsp.constrained.network import Neighbours, Network, step_cost, step_time
from eafix.tsp.constrained.walk import Walk, new_walk, refresh

_ENOUGH_PLACES = 6  # beside candidates and in time: with fewer, all places are tried
_STEPS_FOR_A_STEP_LATE = 30.0


def inserted(course: Course, rng: np.random.Generator, stop: Array) -> Array:
    """An order that keeps the precedences. Narrow windows choose first, and the rest by chance."""
    route, implied = course.route, course.implied
    stops = rng.permutation(route.stops)
    widths = (implied.closes - implied.opens)[stops] * rng.lognormal(size=route.stops)
    stops = implied.precedences.repaired(stops[np.argsort(widths, kind="stable")])
    head, tail = [course.anchor], [course.anchor]
    if not route.closed:
        head += [] if route.start is None else [route.start]
        tail = tail if route.end is None else [route.end, *tail]
    waiting = stops[~np.isin(stops, head + tail)]
    order = np.concatenate([head, tail, waiting]).astype(np.int32)
    network = course.network._replace(earliest=implied.opens, deadline=implied.closes)
    price = _STEPS_FOR_A_STEP_LATE * course.usual_cost / course.usual_time
    walk = new_walk(order, np.full(route.stops, -1, np.int32))
    length = _insert_all(network, course.neighbours, walk, len(head), len(tail), price, stop)
    # If time ran out, those left go last.
    return np.concatenate([order[: length - len(tail)], order[length:], tail]).astype(np.int32)


@kernel
def _insert_all(
    network: Network, near: Neighbours, room: Walk, head: int, tail: int, price: float, stop: Array
) -> int:
    """Grow the route at the front of the order from the stops behind it. Returns its length."""
    order, length = room.order, head + tail
    room.begin[0], room.latest[length - 1] = network.earliest[order[0]], network.deadline[order[0]]
    refresh(network, _front(room, length), 0, length - 2)
    while length < len(order) and not stop[0]:
        new, first = order[length], head - 1
        for entry in range(near.predecessors.bounds[new], near.predecessors.bounds[new + 1]):
            first = max(first, room.position[near.predecessors.members[entry]])
        cut = _best_cut(network, near, room, new, first, length - tail - 1, price)
        for place in range(length, cut + 1, -1):
            to, at = unsigned(place), unsigned(place - 1)
            order[to], room.gain[to], room.drive[to] = order[at], room.gain[at], room.drive[at]
            room.begin[to], room.latest[to] = room.begin[at], room.latest[at]
            room.position[unsigned(order[to])] = place
        order[cut + 1] = new
        length += 1
        refresh(network, _front(room, length), cut, cut + 1)
    return length


@inline
def _front(walk: Walk, length: int) -> Walk:
    order, position, held, gain, drive, begin, warp, latest, moved = walk
    return Walk(order[:length], position, held, gain, drive, begin, warp, latest, moved)


@inline
def _best_cut(
    network: Network, near: Neighbours, walk: Walk, new: int, first: int, last: int, price: float
) -> int:
    """Among the cuts from `first` to `last`: those beside candidates, and then maybe all."""
    beside, in_time = 2 * near.candidates.shape[1], 0
    best, least = last, math.inf
    for option in range(beside + last - first + 1):
        if option == beside and in_time >= _ENOUGH_PLACES:
            break
        cut = first + option - beside
        if option < beside:
            place = walk.position[near.candidates[new, option // 2]]  # 0 if not yet in the route
            cut = place - option % 2 if place else -1
        if not first <= cut <= last:
            continue
        before, after, warp = walk.order[cut], walk.order[cut + 1], 0.0
        if network.timed:
            apart = max(
                walk.begin[cut] - network.deadline[new],
                network.earliest[new] - network.deadline[after],
            )
            if price * apart > least > 0:
                continue
            begin = max(walk.begin[cut] + step_time(network, before, new), network.earliest[new])
            onward = min(begin, network.deadline[new]) + step_time(network, new, after)
            warp = max(begin - network.deadline[new], 0.0) + max(onward - walk.latest[cut + 1], 0.0)
            warp -= max(walk.begin[cut] + walk.drive[cut] - walk.latest[cut + 1], 0.0)
        in_time += warp <= 0
        added = step_cost(network, before, new) + step_cost(network, new, after) - walk.gain[cut]
        if added + price * warp < least:
            best, least = cut, added + price * warp
    return best
