"""A route under change: where its stops are, what its steps cost, and how its clock runs.

Lateness is time warp (Nagata, Bräysy and Dullaert 2010; Vidal and others 2013): a late stop is
served at its deadline, and the time travelled back is what is penalised. With `begin` from the
front and `latest` from the back, an unchanged prefix and suffix join any middle in O(1).

Cut p lies between positions p and p + 1. There is one move, of three cuts i <= j < k:

    .. i | A .. j | B .. k | ..   ->   .. i | B | A | ..

Either part may be turned round, and with an empty A that is a 2-opt move.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eafix.elements.precedence import Lists
from eafix.kernels.jit import inline, subroutine, unsigned, widen
from eafix.kernels.types import Array
from eafix.tsp.constrained.network import Neighbours, Network, step_cost, step_time

STRAIGHT, TURN_A, TURN_B = range(3)
HELD = -(2**60)


class Walk(NamedTuple):
    """The arrays run along `order`, but for `position` and `held`, which go by stop."""

    order: Array
    position: Array  # the anchor's is the last
    held: Array  # the successor to stay with, or -1
    gain: Array  # the cost of the step to the next position, or HELD if it is not to be cut
    drive: Array  # that step's time
    begin: Array  # of service
    warp: Array
    latest: Array  # the last arrival that makes no later stop any later
    moved: Array  # room for the stops of a move


def new_walk(order: Array, held: Array) -> Walk:
    position, moved = np.zeros((2, len(order)), np.int32)
    drive, begin, warp, latest = np.zeros((4, len(order)))
    gain = np.zeros(len(order), np.int64)
    return Walk(order, position, held, gain, drive, begin, warp, latest, moved)


@inline
def keeps_precedence(near: Neighbours, walk: Walk, i: int, j: int, k: int, turn: int) -> bool:
    """Whether no stop of B waits for one of A, nor one of a turned part for another of it.

    The test goes along the shorter part, from the cut between the two, where conflicts are likely.
    """
    if not len(near.successors.members):
        return True
    if turn == TURN_B or (turn == STRAIGHT and k - j <= j - i):
        return not _any_within(near.predecessors, walk, j + 1, k + 1, 1, i, k if turn else j)
    return not _any_within(near.successors, walk, j, i, -1, i if turn else j, k)


@inline
def _any_within(
    lists: Lists, walk: Walk, first: int, stop: int, step: int, low: int, high: int
) -> bool:
    """Whether a stop at a range of positions has one on its list after `low`, up to `high`."""
    while first != stop:
        if any_between(lists, walk, walk.order[unsigned(first)], low, high):
            return True
        first += step
    return False


@inline
def any_between(lists: Lists, walk: Walk, stop: int, low: int, high: int) -> bool:
    """Whether a stop has one on its list after position `low`, up to `high`."""
    for entry in range(lists.bounds[unsigned(stop)], lists.bounds[unsigned(stop + 1)]):
        if low < walk.position[unsigned(lists.members[unsigned(entry)])] <= high:
            return True
    return False


@inline
def _source(i: int, j: int, k: int, turn: int, place: int) -> int:
    """The position from which a move brings the stop for `place`, in i + 1 .. k."""
    if place - i <= k - j:
        return unsigned(k + i + 1 - place if turn == TURN_B else place + j - i)
    return unsigned(k + i + 1 - place if turn == TURN_A else place + j - k)


@inline
def added_warp(
    network: Network, walk: Walk, i: int, j: int, k: int, turn: int, most: float, is_late: bool
) -> float:
    """How much time warp a move adds. Gives up, with any value above `most`, once that is sure."""
    added = -max(walk.begin[k] + walk.drive[k] - walk.latest[k + 1], 0.0)
    if is_late:
        for place in range(i + 1, k + 1):
            added -= walk.warp[unsigned(place)]
    now, last = walk.begin[i], walk.order[i]
    for place in range(i + 1, k + 1):
        if added > most:
            return added
        stop = walk.order[_source(i, j, k, turn, place)]
        now = max(now + step_time(network, last, stop), network.earliest[unsigned(stop)])
        if now > network.deadline[unsigned(stop)]:
            added += now - network.deadline[unsigned(stop)]
            now = network.deadline[unsigned(stop)]
        last = stop
    arrival = now + step_time(network, last, walk.order[k + 1])
    return added + max(arrival - walk.latest[k + 1], 0.0)


@inline
def rearrange(walk: Walk, i: int, j: int, k: int, turn: int) -> None:
    """Make a move in `order`. `refresh` must follow."""
    for place in range(i + 1, k + 1):
        walk.moved[unsigned(place)] = walk.order[_source(i, j, k, turn, place)]
    for place in range(i + 1, k + 1):
        walk.order[unsigned(place)] = walk.moved[unsigned(place)]


@subroutine
def refresh(network: Network, walk: Walk, i: int, k: int) -> tuple[int, float]:
    """Catch up with a change between cuts i and k. Returns the rise in late stops and in warp.

    The clock is rewound only as far as the change reaches: waiting absorbs it.
    """
    order, late, added = walk.order, 0, 0.0
    for place in range(i, k + 1):
        at = unsigned(place)
        stop, onward = order[at], order[unsigned(place + 1)]
        walk.position[unsigned(onward)] = place + 1
        is_held = walk.held[unsigned(stop)] == onward
        walk.gain[at] = HELD if is_held else step_cost(network, stop, onward)
        if network.timed:
            walk.drive[at] = step_time(network, stop, onward)
    if not network.timed:
        return late, added
    now = walk.begin[i]
    for place in range(i + 1, len(order)):
        at, stop = unsigned(place), unsigned(order[unsigned(place)])
        now = max(now + walk.drive[unsigned(place - 1)], network.earliest[stop])
        if now > network.deadline[stop] or walk.warp[at] > 0:
            warp = max(now - network.deadline[stop], 0.0)
            late += widen(warp > 0) - widen(walk.warp[at] > 0)
            added += warp - walk.warp[at]
            walk.warp[at], now = warp, min(now, network.deadline[stop])
        if place > k and now == walk.begin[at]:
            break
        walk.begin[at] = now
    now = walk.latest[k + 1]
    for place in range(k, 0, -1):
        at, stop = unsigned(place), unsigned(order[unsigned(place)])
        now = max(min(now - walk.drive[at], network.deadline[stop]), network.earliest[stop])
        if place <= i and now == walk.latest[at]:
            break
        walk.latest[at] = now
    return late, added
