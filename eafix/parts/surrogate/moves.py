"""Candidates: orders one move from a parent, each the best of a few by the model's votes.

Every move exchanges two stretches of the parent, of which one may be empty or turned round:

    [start, left) [left, right) [right, end)  ->  [right, end) [left, right) [start, left)
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eafix.jit.arrays import Array, Population
from eafix.jit.decorators import inline, kernel, subroutine
from eafix.jit.random import random_below, random_unit

_INSERTION, _SWAP, _REVERSAL, _BLOCK, _TURNED_BLOCK = range(5)
_KINDS = np.repeat(np.arange(5), [6, 5, 4, 3, 2])  # as often as each is drawn
_SHARE_OF_SHORT_MOVES = 0.1
_MOST_DRAWS = 200  # for one candidate, where precedences bar most moves


class Tables(NamedTuple):
    """What each feature adds to the expected cost near one order: float32, of shape (n, n)."""

    pairs: Array  # a before b rather than after it
    places: Array  # a at place l
    links: Array  # b right after a


class MoveRules(NamedTuple):
    """What the moves must keep."""

    before: Array  # a row for each pair of elements
    pins: Array  # the elements that stay at their places
    chosen: int  # how many places the cost sees


class Exchange(NamedTuple):
    start: int
    left: int
    right: int
    end: int
    turns_first: bool
    turns_last: bool


def candidates(
    parent: Array,
    tables: Tables,
    rules: MoveRules,
    movers: Array,
    count: int,
    rivals: float,
    rng: np.random.Generator,
) -> Population:
    """So many neighbours that keep the rules, each the best of up to `rivals` draws.

    If there are `movers`, each inserts one of those elements elsewhere. Where no move was found,
    the row is the parent. Going round a pin can break a precedence, so the caller must check.
    """
    size, place, before = len(parent), np.argsort(parent), rules.before
    sums = np.zeros((2, size + 1, size + 1), np.float32)
    sums[1, place[before[:, 0]] + 1, place[before[:, 1]] + 1] = 1
    children = np.tile(parent, (count + 1, 1))
    state = rng.integers(2**63, size=1, dtype=np.uint64)
    _draw(parent, tables, sums, place[movers], rules.chosen, float(rivals), state, children)
    children = children[:-1]
    if len(rules.pins):
        others = children[~np.isin(children, rules.pins)].reshape(len(children), -1)
        children[:] = parent
        children[:, ~np.isin(parent, rules.pins)] = others
    children[:, rules.chosen :].sort()  # or the model would see differences that the cost does not
    return children


@kernel
def _draw(
    parent: Array,
    tables: Tables,
    sums: Array,
    sources: Array,
    chosen: int,
    rivals: float,
    state: Array,
    children: Population,
) -> None:
    """The last child is work space. `sums` comes with the barred pairs of places marked."""
    size, gains, bars, trial = len(parent), sums[0], sums[1], children[-1]
    for first in range(size):
        gain = barred = np.float32(0)
        for second in range(size):
            gain += tables.pairs[parent[second], parent[first]] * np.float32(second > first)
            barred += bars[first + 1, second + 1]
            gains[first + 1, second + 1] = gains[first, second + 1] + gain
            bars[first + 1, second + 1] = bars[first, second + 1] + barred
    for member in range(len(children) - 1):
        best = Exchange(0, 0, 0, 0, False, False)
        least, wanted = np.inf, int(rivals ** random_unit(state) + 0.5)
        kind = _KINDS[random_below(state, len(_KINDS))]
        for _ in range(_MOST_DRAWS):
            move = _random_move(kind, size, sources, chosen, state)
            if _over_turned_pairs(bars, move) > 0:
                continue
            _make(parent, move, trial)
            change = _over_turned_pairs(gains, move) + _local_sum(tables, trial, move)
            change -= _local_sum(tables, parent, move)
            if change < least:
                least, best = change, move
            wanted -= 1
            if not wanted:
                break
        _make(parent, best, children[member])


@subroutine
def _random_move(kind: int, size: int, sources: Array, chosen: int, state: Array) -> Exchange:
    source = random_below(state, size)
    if len(sources):
        kind, source = _INSERTION, sources[random_below(state, len(sources))]
    target = (source + 1 + random_below(state, size - 1)) % size
    if min(source, target) >= chosen:
        target = random_below(state, chosen)
    if not len(sources) and random_unit(state) < _SHARE_OF_SHORT_MOVES:
        target = source + int(abs(target - source) ** random_unit(state)) * np.sign(target - source)
    start, end = min(source, target), max(source, target) + 1
    if kind == _SWAP:
        return Exchange(start, start + 1, end - 1, end, False, False)
    if kind == _REVERSAL:
        return Exchange(start, end, end, end, True, False)
    length = 1
    if kind != _INSERTION:  # from two elements to half of the stretch, and most often few
        length = int(2 * max((end - start) / 4, 1.0) ** random_unit(state) + random_unit(state))
    length, turns = min(length, end - start - 1), kind == _TURNED_BLOCK
    cut = start + length if source < target else end - length
    return Exchange(start, cut, cut, end, turns and source < target, turns and source > target)


@subroutine
def _make(parent: Array, move: Exchange, child: Array) -> None:
    """Write the places within the move's reach, and the one on each side of them."""
    start, left, right, end, turns_first, turns_last = move
    child[start - 1], child[end % len(child)] = parent[start - 1], parent[end % len(child)]
    for place in range(right, end):
        child[start + (end - 1 - place if turns_last else place - right)] = parent[place]
    for place in range(left, right):
        child[start + end - right + place - left] = parent[place]
    for place in range(start, left):
        child[end - (1 + place - start if turns_first else left - place)] = parent[place]


@subroutine
def _local_sum(tables: Tables, order: Array, move: Exchange) -> float:
    """The places within the move's reach, and the links that touch them."""
    total = tables.links[order[move.end - 1], order[move.end % len(order)]]
    for place in range(move.start, move.end):
        total += tables.places[order[place], place] + tables.links[order[place - 1], order[place]]
    return float(total)


@subroutine
def _over_turned_pairs(sums: Array, move: Exchange) -> float:
    """The sum over the pairs of places that change their order, from a table of running sums."""
    start, left, right, end, turns_first, turns_last = move
    total = _block(sums, start, left, left, end) + _block(sums, left, right, right, end)
    total += turns_first * _block(sums, start, left, start, left)
    return total + turns_last * _block(sums, right, end, right, end)


@inline
def _block(sums: Array, top: int, bottom: int, left: int, right: int) -> float:
    return float(sums[bottom, right] - sums[top, right] - sums[bottom, left] + sums[top, left])
