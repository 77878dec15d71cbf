"""Moves on an order, and the ways to choose one: blindly, or from the votes.

Nearly every move exchanges two blocks, either of which may be reversed, or empty:

            first  a_end     b_first  end
    prefix  [A]    [between] [B]      rest   ->   prefix [B] [between] [A] rest

A search that knows only a cost has no distances to make candidate lists from. The votes take their
place: a feature is proposed as often as the voters have it, and never while the current order does.
Neighbours, places and relative order are all on offer, so no trait has to be chosen.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from eafix.annealing import families
from eafix.annealing.families import (
    BLOCK_MOVE,
    BLOCK_SWAP,
    INSERTION,
    REVERSAL,
    REVERSED_BLOCK_MOVE,
    ROTATION,
    SWAP,
)
from eafix.annealing.space import IS_PINNED, KIND
from eafix.annealing.state import CURRENT, MARK, ORDER, PLACE, PLACES, SNAPSHOTS, TRIAL, TRIAL_PLACE
from eafix.core.precedence import Lists
from eafix.jit.arrays import Array
from eafix.jit.decorators import inline, subroutine, unsigned, widen
from eafix.jit.random import random_below

_LONGEST_BLOCK = 6  # a guess; Or-opt stops at 3
_ONE_AT_AN_END_IN = 16  # moves touch an end of the order, as no vote proposes that; a guess

_ATTEMPTS = 8  # to find a feature that the current order lacks
_MINIMA_IN_TEN = 4  # voters that are drawn are earlier minima; the others are snapshots
_LONGEST_PATH = 11  # elements that one move copies from a voter


class Move(NamedTuple):
    """The bounds in the sketch above. If `a_end == first`, the trial is already written."""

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
def blind_move(family: Any, size: int, chosen: int, random: Array) -> Move:
    """A random move of a blind family, which begins among the first `chosen` places."""
    kind, span = family["kind"], family["least_span"] + random_below(random, family["spans"])
    last = min(size - span, chosen - 1)
    first = random_below(random, last + 1)
    if not random_below(random, _ONE_AT_AN_END_IN):
        first = last * random_below(random, 2)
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
    """A descent's next move. Each pair of places has two insertions, a swap and a reversal."""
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
    """Copy the places from `first` to `end` from one row of `orders` to another."""
    _append(orders[target], first, orders[source, first:end], False)


@subroutine
def restore_precedences(orders: Array, predecessors: Lists, move: Move) -> Move:
    """Swap each element of the trial with any predecessor that follows it. Returns the new move.

    So the elements of a chain keep the places that the move gave them, and shift along these
    together. On job shops that does far better than dropping the move, or bunching the chain.
    With a before b before c:    b x c y a  ->  a x b y c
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


@subroutine
def keep_to_space(
    orders: Array, predecessors: Lists, space: Array, chosen: int, move: Move
) -> Move:
    """Put pinned elements back, and let the others flow round them in the trial's order.

    The trial is discarded if it then looks the same to the cost, or breaks a precedence. With P
    pinned, moving a to the end goes:    a b P c  ->  b P c a  ->  b c P a
    """
    current, trial, scratch = orders[CURRENT], orders[TRIAL], orders[TRIAL_PLACE]
    first, end, count = move.first, move.end, 0
    for element in trial[first:end]:
        scratch[count] = element
        count += 1 - space[IS_PINNED, unsigned(element)]
    if count < end - first:
        for place in range(end - 1, first - 1, -1):
            is_pinned = space[IS_PINNED, current[place]]
            count -= 1 - is_pinned
            trial[place] = current[place] if is_pinned else scratch[count]
        move = as_written(orders, first, end)
    is_new = False
    for place in range(first, min(end, chosen)):
        is_new |= space[KIND, unsigned(trial[place])] != space[KIND, unsigned(current[place])]
    if is_new and not (len(predecessors.members) and _breaks(orders, predecessors, chosen, move)):
        return move
    copy_stretch(orders, CURRENT, TRIAL, first, end)
    return no_move()


@inline
def _breaks(orders: Array, predecessors: Lists, chosen: int, move: Move) -> bool:
    """Whether a chosen element of the trial comes before a predecessor that is chosen too."""
    (bounds, members), trial, places = predecessors, orders[TRIAL], orders[TRIAL_PLACE]
    for place in range(move.first, move.end):
        places[trial[place]] = place
    for place in range(move.first if chosen == len(trial) else 0, min(move.end, chosen)):
        for earlier in members[bounds[trial[place]] : bounds[trial[place] + 1]]:
            has_moved = move.first <= orders[PLACE, earlier] < move.end
            if place < (places[earlier] if has_moved else orders[PLACE, earlier]) < chosen:
                return True
    return False


@inline
def as_written(orders: Array, first: int, end: int) -> Move:
    """The move for a trial that is already written, less any unchanged places at either end."""
    while first < end and orders[TRIAL, first] == orders[CURRENT, first]:
        first += 1
    while first < end and orders[TRIAL, end - 1] == orders[CURRENT, end - 1]:
        end -= 1
    return Move(first, first, end, end, False, False)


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
    """Draw a move of a voted family. The caller drops it if it is empty or out of bounds."""
    size, random = orders.shape[1], status["random"]
    for _ in range(_ATTEMPTS):
        voter, place = _any_voter(status), random_below(random, status["chosen"])
        if status["chosen"] < size:  # take an element that the voter has chosen
            place = orders[PLACE, voters[ORDER, voter, place]]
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
    """Bring the element at `other` beside the one at `place`, as a voter has them.

    `way` is 1 if the voter has it on the right, and -1 if on the left.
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
    """Draw a length from 1 to 8, mostly a short one."""
    return 1 + random_below(random, 2 << random_below(random, 3))


@inline
def _copy_path(status: Any, orders: Array, place: int, path: Array, start: int, way: int) -> Move:
    """Give the element at `place`, which is `path[start]`, its next few neighbours in `path`."""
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
