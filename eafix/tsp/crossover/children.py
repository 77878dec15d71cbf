"""A child of a tour, held as its changed edges, so that trying one does not take O(n).

Swapping edges may split the tour into subtours. These are found from the segments that the
removed edges cut the parent into, and merged by 2-exchanges, the smallest first.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eafix.jit.arrays import Array, find_root
from eafix.jit.decorators import inline, subroutine, unsigned, widen
from eafix.tsp.model.metric import Metric, distance
from eafix.tsp.search.candidates import SearchData
from eafix.tsp.search.nearest import UNUSED
from eafix.tsp.search.tour import is_held


class Parent(NamedTuple):
    order: Array
    position: Array
    links: Array  # each node's two neighbours; while a child is on trial, the child's


class Child(NamedTuple):
    """Row k of `changes` is (a, b, c, d): the edge (a, b) went, and (c, d) came."""

    changes: Array
    segments: Array  # by segment: its CUT in the parent, its SUBTOUR, and as a subtour its SIZE
    marks: Array  # room for a number for each node


_CUT, _SUBTOUR, _SIZE = range(3)
_REACH = 30  # merges are sought among so many nodes from each cut; farther ones seldom won


def new_child(size: int, capacity: int) -> Child:
    """Room for `capacity` swapped edges, and for the merges that they can make necessary."""
    return Child(
        np.empty((3 * capacity, 4), np.int32),
        np.empty((3, 3 * capacity + 1), np.int32),
        np.empty(size, np.int32),
    )


@subroutine
def read_parent(parent: Parent) -> None:
    """Fill `position` and `links` from `order`."""
    order, position, links = parent
    before, node = order[-2], order[-1]
    for place in range(len(order)):
        after = order[place]
        links[unsigned(node), 0], links[unsigned(node), 1] = before, after
        position[unsigned(after)] = place
        before, node = node, after


@inline
def can_rewire(links: Array, changes: Array) -> bool:
    """Whether each edge to remove is there, and none of those to add."""
    for change in range(len(changes)):
        a, b, c, d = changes[change, 0], changes[change, 1], changes[change, 2], changes[change, 3]
        if not is_held(links, a, b) or is_held(links, c, d):
            return False
    return True


@subroutine
def rewire(links: Array, changes: Array) -> None:
    for change in range(len(changes)):
        a, b = changes[change, 0], changes[change, 1]
        links[a, int(links[a, 1] == b)] = links[b, int(links[b, 1] == a)] = -1
    for change in range(len(changes)):
        c, d = changes[change, 2], changes[change, 3]
        links[c, int(links[c, 1] < 0)], links[d, int(links[d, 1] < 0)] = d, c


@subroutine
def gain_of(metric: Metric, changes: Array) -> int:
    gain = 0
    for change in range(len(changes)):
        gain += distance(metric, changes[change, 0], changes[change, 1])
        gain -= distance(metric, changes[change, 2], changes[change, 3])
    return gain


@subroutine
def restore(parent: Parent, changes: Array) -> None:
    """Give up the child on trial."""
    order, position, links = parent
    for change in range(len(changes)):
        for node in (changes[change, 0], changes[change, 1]):
            place = position[node]
            links[node, 0], links[node, 1] = order[place - 1], order[place + 1 - len(order)]


@subroutine
def adopt(parent: Parent, child: Child, changes: Array) -> None:
    """Bring `order` and `position` in line with the links. The longest segment stays in place."""
    (order, position, links), size = parent, len(parent.order)
    count = _cut(parent, child, changes)
    cuts, moved, longest = child.segments[_CUT], child.marks, 0
    for segment in range(count):
        if cuts[segment + 1] - cuts[segment] > cuts[longest + 1] - cuts[longest]:
            longest = segment
    end, staying = cuts[longest + 1] % size, cuts[longest + 1] - cuts[longest]
    node = order[end]
    previous, filled = order[end - 1] if staying > 1 else links[node, 0], 0
    while filled < size - staying:
        previous, node = node, np.int32(links[node, 0] ^ links[node, 1] ^ previous)
        segment = _segment_at(child, count, position[node])
        first, last = (
            cuts[segment] + 1 - size,
            cuts[segment + 1] - size,
        )  # negative ones wrap
        place, step = (first, 1) if order[first] == node else (last, -1)
        for offset in range(last - first + 1):
            moved[unsigned(filled + offset)] = order[place + step * offset]
        filled += last - first + 1
        if last > first:
            previous, node = moved[filled - 2], moved[filled - 1]
    for offset in range(filled):
        place = end + 1 + offset
        place = unsigned(place - size if place >= size else place)
        order[place], position[unsigned(moved[offset])] = moved[offset], place


@subroutine
def make_tour(
    data: SearchData, parent: Parent, child: Child, count: int, gain: int
) -> tuple[int, int]:
    """Apply the first `count` changes, which gain `gain`, and log the merges after them.

    Returns the new count and gain. Gives up, with a gain of 0, when merging would use it all.
    """
    rewire(parent.links, child.changes[:count])
    segments = child.segments[:, : count + 1]
    subtours = find_subtours(parent, child, count)
    cuts, subtour, sizes = segments[_CUT], segments[_SUBTOUR], segments[_SIZE]
    for _ in range(subtours - 1):
        smallest = -1
        for segment in range(len(cuts) - 1):
            if subtour[segment] == segment and (smallest < 0 or sizes[segment] < sizes[smallest]):
                smallest = segment
        cost, a, b, c, d = _cheapest_merge(data, parent, child, len(cuts) - 1, smallest, gain)
        if cost >= gain:
            return count, 0
        _log(child.changes, count, (a, b, a, c))
        _log(child.changes, count + 1, (c, d, b, d))
        rewire(parent.links, child.changes[count : count + 2])
        count, gain = count + 2, gain - cost
        other = subtour_of(parent, child, len(cuts) - 1, c)
        sizes[other] += sizes[smallest]
        for segment in range(len(cuts) - 1):
            if subtour[segment] == smallest:
                subtour[segment] = other
    return count, gain


@inline
def subtour_of(parent: Parent, child: Child, segments: int, node: int) -> int:
    return child.segments[_SUBTOUR, _segment_at(child, segments, parent.position[node])]  # type: ignore[no-any-return]


@inline
def _segment_at(child: Child, segments: int, place: int) -> int:
    low, high = -1, segments
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if child.segments[_CUT, middle] < place else (low, middle)
    return low if low >= 0 else segments - 1  # the last wraps around to the first places


@subroutine
def _cut(parent: Parent, child: Child, changes: Array) -> int:
    """List where the parent loses an edge. Segment k is the places after cut k up to cut k + 1."""
    cuts, size, count = child.segments[_CUT], len(parent.order), 0
    for change in range(len(changes)):
        here, there = parent.position[changes[change, 0]], parent.position[changes[change, 1]]
        cuts[count] = min(here, there) if abs(here - there) == 1 else size - 1
        count += abs(here - there) in (1, size - 1)  # a merge may remove an edge that had just come
    _sort(cuts[:count])
    cuts[count] = cuts[0] + size
    return count


@inline
def _log(changes: Array, row: int, change: tuple[int, int, int, int]) -> None:
    for corner in range(4):
        changes[row, corner] = change[corner]


@subroutine
def find_subtours(parent: Parent, child: Child, count: int) -> int:
    """Removed edges cut the parent into segments, and added edges unite those."""
    order, size = parent.order, len(parent.order)
    cuts, subtour, sizes = child.segments[_CUT], child.segments[_SUBTOUR], child.segments[_SIZE]
    segment_of = child.marks
    _cut(parent, child, child.changes[:count])
    for segment in range(count):
        subtour[segment], sizes[segment] = segment, cuts[segment + 1] - cuts[segment]
        segment_of[order[cuts[segment] + 1 - size]] = segment  # negative places wrap around
        segment_of[order[cuts[segment + 1] - size]] = segment
    subtours = count
    for change in range(count):
        first = find_root(subtour, segment_of[child.changes[change, 2]])
        second = find_root(subtour, segment_of[child.changes[change, 3]])
        if first != second:
            subtour[first] = second
            sizes[second] += sizes[first]
            subtours -= 1
    for segment in range(count):
        subtour[segment] = find_root(subtour, subtour[segment])
    return subtours


@inline
def _sort(values: Array) -> None:
    """Shell sort, which for a handful of values is insertion sort."""
    gap = 1
    while 9 * gap < len(values):
        gap = 3 * gap + 1
    while gap:
        for last in range(gap, len(values)):
            value, place = values[last], last
            while place >= gap and values[place - gap] > value:
                values[place] = values[place - gap]
                place -= gap
            values[place] = value
        gap //= 3


@inline
def _cheapest_merge(
    data: SearchData, parent: Parent, child: Child, segments: int, chosen: int, limit: int
) -> tuple[int, int, int, int, int]:
    """The cost of the best swap of (a, b) in a subtour and (c, d) outside for (a, c) and (b, d)."""
    metric, (near, near_distances), held = data
    order, position, links = parent
    best = (limit, 0, 0, 0, 0)
    for segment in range(segments):
        if child.segments[_SUBTOUR, segment] != chosen:
            continue
        cut, end = child.segments[_CUT, segment], child.segments[_CUT, segment + 1]
        for offset in range(min(end - cut, 2 * _REACH)):
            place = cut + 1 + offset if offset < _REACH else end + _REACH - offset
            a = unsigned(order[place - len(order)])
            lengths = distance(metric, a, links[a, 0]), distance(metric, a, links[a, 1])
            longer = max(lengths)
            for rank in range(near.shape[1]):
                c, added = unsigned(near[a, rank]), near_distances[a, rank]
                if added - longer >= best[0] or added == UNUSED:
                    break
                if unsigned(position[c] - cut - 1) < unsigned(end - cut):
                    continue  # in the same segment, which is quicker to see
                if subtour_of(parent, child, segments, widen(c)) == chosen:
                    continue
                for far_side in range(2):
                    d = links[c, far_side]
                    partial = added - distance(metric, c, d)
                    if partial + added - longer >= best[0]:
                        continue  # (b, d) would be the shorter new edge, and is tried from b
                    for side in range(2):
                        b = links[a, side]
                        cost = partial - lengths[side] + distance(metric, b, d)
                        if cost < best[0] and not (is_held(held, a, b) or is_held(held, c, d)):
                            best = (cost, widen(a), widen(b), widen(c), widen(d))
    return best
