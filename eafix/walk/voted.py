"""Moves that are drawn from the votes, and the test of whether a move breaks what is fixed.

A search on a bare cost has no distances to make candidate lists from. The votes take their place:
a feature is proposed as often as the voters have it, and never while the current order has it.
Neighbours, places and relative order are all on offer, so no trait has to be chosen.
"""

from __future__ import annotations

from typing import Any

from eafix.kernels.jit import inline, subroutine, unsigned, widen
from eafix.kernels.random import random_below
from eafix.kernels.types import Array
from eafix.walk import families
from eafix.walk.moves import (
    Move,
    as_written,
    basic_move,
    block_move,
    block_swap,
    no_move,
    reversal,
)
from eafix.walk.state import CURRENT, MARK, ORDER, PLACE, PLACES, SNAPSHOTS, TRIAL

_ATTEMPTS = 8  # to find a feature that the current order lacks
_MINIMA_IN_TEN = 4  # of the voters that are drawn; the others are snapshots
_LONGEST_PATH = 11


@inline
def take_snapshot(status: Any, orders: Array, voters: Array) -> None:
    """The current order becomes a voter, in place of the oldest snapshot."""
    row = status["minima"] + status["snapshots"] % SNAPSHOTS
    for place in range(voters.shape[2] if voters.shape[1] else 0):
        voters[ORDER, row, place] = orders[CURRENT, place]
        voters[PLACES, row, place] = orders[PLACE, place]
    status["snapshots"] += 1


@inline
def voted_move(status: Any, kind: int, orders: Array, voters: Array) -> Move:
    """A move of a voted family, which may reach past either end, or `no_move`."""
    size, random = orders.shape[1], status["random"]
    for _ in range(_ATTEMPTS):
        voter, place = _any_voter(status), random_below(random, size)
        their_place = widen(voters[PLACES, voter, unsigned(orders[CURRENT, place])])
        if kind == families.COPY_ORDER:
            end = min(place + 3 + random_below(random, 2 << random_below(random, 5)), size)
            _sort_by(orders[TRIAL], place, end, voters[PLACES, voter])
            move = as_written(orders, place, end)
            if move.first < move.end:
                return move
        elif kind >= families.SWAP_TO_PLACE:
            if their_place != place:
                basic = families.SWAP if kind == families.SWAP_TO_PLACE else families.INSERTION
                return basic_move(basic, place, their_place)
        else:
            way = 2 * random_below(random, 2) - 1
            if 0 <= their_place + way < size:
                other = orders[PLACE, unsigned(voters[ORDER, voter, their_place + way])]
                if abs(other - place) > 1:
                    if kind == families.COPY_PATH:
                        path = voters[ORDER, voter]
                        return _copy_path(status, orders, place, path, their_place, way)
                    return _join(status, kind, orders, voters, place, other, way)
    return no_move()


@inline
def _any_voter(status: Any) -> int:
    random, minima = status["random"], status["minima"]
    if minima and random_below(random, 10) < _MINIMA_IN_TEN:
        return unsigned(random_below(random, minima))
    return unsigned(minima + random_below(random, min(status["snapshots"], SNAPSHOTS)))


@inline
def _join(
    status: Any, kind: int, orders: Array, voters: Array, place: int, other: int, way: int
) -> Move:
    """Bring the element at `other` beside that at `place`. `way` is its side in the voter.

    With a at `place`, b at `other`, and c beside a on the side where b is to be:

        a c .. b    ->  a b .. c     by reversing c .. b, or by swapping b and c
        a c .. b x  ->  a b x c ..   by moving b alone, or a block that begins with it
    """
    random, size = status["random"], orders.shape[1]
    if kind == families.JOIN_BY_REVERSAL:
        return reversal(min(place, other) + (way > 0), max(place, other) + (way > 0))
    side = way if random_below(random, 4) else -way  # the cost need not care for direction
    gap, beside = place + (side > 0), place + side
    if kind == families.JOIN_BY_INSERTION:
        return block_move(other, other + 1, gap, False)
    if kind == families.JOIN_BY_SWAP:
        return block_swap(other, other + 1, beside, beside + 1, False)
    if kind == families.JOIN_TWICE:  # the block ends at an element that a voter has beside c
        if not 0 <= beside < size:
            return no_move()
        voter = _any_voter(status)
        near = voters[PLACES, voter, orders[CURRENT, beside]]
        near += -side if random_below(random, 4) else side
        if not 0 <= near < size:
            return no_move()
        far_end = orders[PLACE, voters[ORDER, voter, near]]
    else:
        reach = _block_length(random) - (kind == families.JOIN_BY_BLOCK_SWAP)
        far_end = other + reach * (2 * random_below(random, 2) - 1)
    first, end = min(other, far_end), max(other, far_end) + 1
    reverses = (far_end - other) * side < 0
    if kind != families.JOIN_BY_BLOCK_SWAP:
        return block_move(first, end, gap, reverses)
    last = place + side * _block_length(random)
    return block_swap(first, end, min(beside, last), max(beside, last) + 1, reverses)


@inline
def _block_length(random: Array) -> int:
    """From 1 to 8, mostly short."""
    return 1 + random_below(random, 2 << random_below(random, 3))


@inline
def _copy_path(status: Any, orders: Array, place: int, path: Array, start: int, way: int) -> Move:
    """Gather the elements that follow `path[start]` in the direction `way` beside `place`."""
    length = 2 + random_below(status["random"], _LONGEST_PATH - 1)
    low = start + 1 if way > 0 else start - length
    if low < 0 or low + length > len(path):
        return no_move()
    status["marks"] += 1
    first = last = place
    for element in path[low : low + length]:
        orders[MARK, element] = status["marks"]
        first, last = min(first, orders[PLACE, element]), max(last, orders[PLACE, element])
    filled = first
    for old in range(first, last + 1):
        if old == place:
            for element in path[min(low, start) : min(low, start) + length + 1]:
                orders[TRIAL, filled] = element
                filled += 1
        elif orders[MARK, unsigned(orders[CURRENT, old])] != status["marks"]:
            orders[TRIAL, filled] = orders[CURRENT, old]
            filled += 1
    return as_written(orders, first, last + 1)


@inline
def _sort_by(trial: Array, first: int, end: int, rank: Array) -> None:
    for unsorted in range(first + 1, end):
        element, place = trial[unsorted], unsorted
        while place > first and rank[unsigned(trial[place - 1])] > rank[unsigned(element)]:
            trial[place], place = trial[place - 1], place - 1
        trial[place] = element


@subroutine
def breaks_fixed(completions: Array, current: Array, move: Move) -> bool:
    """Whether a move undoes a fixed feature at one of its cuts. What lies between is not tested."""
    head, tail = completions[current[move.first]], completions[current[move.end - 1]]
    in_order = head_in_place = tail_in_place = move.a_end > move.first
    for sample in range(len(head)):
        in_order &= head[sample] < tail[sample]
        head_in_place &= head[sample] == move.first
        tail_in_place &= tail[sample] == move.end - 1
    if in_order or head_in_place or tail_in_place:
        return True
    for cut in (move.first, move.a_end, move.b_first, move.end):
        if 0 < cut < len(current):
            left, right = completions[current[cut - 1]], completions[current[cut]]
            adjacent = True
            for sample in range(len(left)):
                adjacent &= abs(left[sample] - right[sample]) == 1
            if adjacent:
                return True
    return False
