"""Moves on an order, and the blind ways to choose one.

Nearly every move exchanges two blocks, either of which may be reversed, or empty:

            first  a_end     b_first  end
    prefix  [A]    [between] [B]      rest   ->   prefix [B] [between] [A] rest
"""

from __future__ import annotations

from typing import Any, NamedTuple

from eafix.elements.precedence import Lists
from eafix.kernels.jit import inline, subroutine, unsigned
from eafix.kernels.random import random_below
from eafix.kernels.types import Array
from eafix.walk.families import (
    BLOCK_MOVE,
    BLOCK_SWAP,
    INSERTION,
    REVERSAL,
    REVERSED_BLOCK_MOVE,
    ROTATION,
    SWAP,
)
from eafix.walk.state import CURRENT, PLACE, TRIAL, TRIAL_PLACE

_LONGEST_BLOCK = 6  # a guess; Or-opt stops at 3
_ONE_AT_AN_END_IN = 16  # a guess: such a move has one cut fewer, and no vote proposes it


class Move(NamedTuple):
    """See the module's sketch. With `a_end == first` the trial has been written already."""

    first: int
    a_end: int
    b_first: int
    end: int
    reverses_a: bool
    reverses_b: bool


@inline
def no_move() -> Move:
    return Move(0, 0, 0, 0, False, False)


@inline
def reversal(first: int, end: int) -> Move:
    return Move(first, end, end, end, True, False)


@inline
def block_swap(one: int, one_end: int, other: int, other_end: int, reverses: bool) -> Move:
    """Two blocks change places, unless they overlap."""
    if one_end <= other:
        return Move(one, one_end, other, other_end, reverses, reverses)
    if other_end <= one:
        return Move(other, other_end, one, one_end, reverses, reverses)
    return no_move()


@inline
def block_move(first: int, end: int, gap: int, reverses: bool) -> Move:
    """A block goes to just before the place `gap`, unless that is within it or beside it."""
    if gap < first:
        return Move(gap, first, first, end, False, reverses)
    if gap > end:
        return Move(first, end, end, gap, reverses, False)
    return no_move()


@inline
def basic_move(kind: int, one: int, other: int) -> Move:
    """An insertion from one place to the other, or the swap or reversal that they bound."""
    if kind == INSERTION:
        return block_move(one, one + 1, other + (other > one), False)
    low, high = min(one, other), max(one, other)
    if kind == REVERSAL:
        return reversal(low, high + 1)
    return block_swap(one, one + 1, other, other + 1, False)


@inline
def blind_move(family: Any, size: int, random: Array) -> Move:
    """A random move of a blind family."""
    kind, span = family["kind"], family["least_span"] + random_below(random, family["spans"])
    first = random_below(random, size - span + 1)
    if not random_below(random, _ONE_AT_AN_END_IN):
        first = (size - span) * random_below(random, 2)
    end = first + span
    if kind in (SWAP, REVERSAL):
        return basic_move(kind, first, end - 1)
    if kind == BLOCK_SWAP:
        length = 2 + random_below(random, min(span // 2, _LONGEST_BLOCK) - 1)
        return block_swap(first, first + length, end - length, end, False)
    length = 1
    if kind == ROTATION:
        length = 2 + random_below(random, span - 3)
    elif kind != INSERTION:
        length = 2 + random_below(random, min(span - 1 - (kind == BLOCK_MOVE), _LONGEST_BLOCK) - 1)
    if random_below(random, 2):
        return block_move(first, first + length, end, kind == REVERSED_BLOCK_MOVE)
    return block_move(end - length, end, first, kind == REVERSED_BLOCK_MOVE)


@inline
def next_in_turn(status: Any, size: int) -> Move:
    """A descent's next move. Each pair of places has four slots: two insertions, swap, reversal."""
    status["untried"] -= 1
    slot = status["cursor"] = (status["cursor"] + status["stride"]) % (2 * size * size)
    one, other = slot // 2 % size, slot // 2 // size
    kind = INSERTION if slot % 2 == 0 else SWAP if one < other else REVERSAL
    if one == other or not status["kinds"] >> kind & 1:
        return no_move()
    return basic_move(kind, one, other)


@inline
def write_trial(orders: Array, move: Move) -> None:
    current, trial = orders[CURRENT], orders[TRIAL]
    place = _append(trial, move.first, current[move.b_first : move.end], move.reverses_b)
    place = _append(trial, place, current[move.a_end : move.b_first], False)
    _append(trial, place, current[move.first : move.a_end], move.reverses_a)


@inline
def _append(trial: Array, place: int, block: Array, reverses: bool) -> int:
    target, last = trial[place:], len(block) - 1
    if reverses:
        for index in range(len(block)):
            target[index] = block[last - index]
    else:
        for index in range(len(block)):
            target[index] = block[index]
    return place + len(block)


@inline
def copy_stretch(orders: Array, source: int, target: int, first: int, end: int) -> None:
    """From one row to another."""
    _append(orders[target], first, orders[source, first:end], False)


@subroutine
def restore_precedences(orders: Array, predecessors: Lists, move: Move) -> Move:
    """The move as it is once each element of the trial has let its predecessors go first.

    The two swap places, so the elements of a chain keep the places that the move gave them, and
    shift along these together. On job shops that does far better than dropping the move, or
    bunching the chain. With a before b before c:    b x c y a  ->  a x b y c
    """
    (bounds, members), trial, places = predecessors, orders[TRIAL], orders[TRIAL_PLACE]
    for place in range(move.first, move.end):
        places[unsigned(trial[unsigned(place)])] = place
    place, has_changed = move.first, False
    while place < move.end:
        element = unsigned(trial[unsigned(place)])
        for entry in range(bounds[element], bounds[element + 1]):
            earlier = unsigned(members[unsigned(entry)])
            if orders[PLACE, earlier] >= move.first and places[earlier] > place:
                trial[place], trial[places[earlier]] = earlier, element
                places[element], places[earlier], has_changed = places[earlier], place, True
                break
        else:
            place += 1
    return as_written(orders, move.first, move.end) if has_changed else move


@inline
def as_written(orders: Array, first: int, end: int) -> Move:
    """The trial as a move, without the places at either end where it changes nothing."""
    while first < end and orders[TRIAL, first] == orders[CURRENT, first]:
        first += 1
    while first < end and orders[TRIAL, end - 1] == orders[CURRENT, end - 1]:
        end -= 1
    return Move(first, first, end, end, False, False)
