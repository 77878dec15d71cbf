"""Iterated tabu search over swaps, on a table of what every swap would cost."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from eafix.jit.arrays import Array, Population
from eafix.jit.decorators import inline, kernel, subroutine
from eafix.jit.random import random_below
from eafix.jit.simd import WIDTH, aligned_zeros, blocks, broadcast, if_less, load, store
from eafix.qap.terms import CostTerms, magnitude

NEVER = 2**31 - 1  # a step that is not reached


class SwapData(NamedTuple):
    """`CostTerms` whose rows are padded with zeros to whole SIMD vectors."""

    flows: Array
    distances: Array
    linear: Array
    mutual: Array  # times the sum of the distance terms: what two facilities cost each other, twice
    kinds: Array  # of facilities in row 0, of locations in row 1; a swap within one changes nothing
    has_equal_rows: bool
    barred: float  # above every delta
    tolerance: float  # a smaller gain may be rounding


def swap_data_of(terms: CostTerms) -> SwapData:
    """In 32-bit integers if every delta provably fits them."""
    flows, distances, linear = terms
    mutual, bound = flows[0] + flows[-1], _delta_bound(flows, distances, linear)
    whole = all(np.array_equal(table, np.rint(table)) for table in terms)
    narrow = whole and max(bound, *(2 * magnitude(table) for table in terms)) < NEVER
    dtype = np.int32 if narrow else np.float64
    kinds = np.empty((2, len(linear)), np.int32)
    _find_kinds(flows[0], linear, kinds[0])
    _find_kinds(distances[0], np.ascontiguousarray(linear.T), kinds[1])
    return SwapData(
        _padded(flows, dtype),
        _padded(distances, dtype),
        _padded(linear, dtype),
        _padded(mutual, dtype),
        kinds,
        has_equal_rows=bool((kinds != np.arange(len(linear))).any()),
        barred=float(NEVER) if narrow else np.inf,
        tolerance=0.0 if whole and bound < 2**50 else bound * 2.0**-48,
    )


def _delta_bound(flows: Array, distances: Array, linear: Array) -> float:
    """No swap changes the cost by more: it moves two facilities, with all their flows."""
    bound = np.ptp(linear, axis=1).max()
    for flow, distance in zip(flows, distances, strict=True):
        bound += min(
            np.abs(flow).sum(axis=0).max() * np.ptp(distance),
            np.abs(distance).sum(axis=0).max() * np.ptp(flow),
        )
    return 2 * float(bound)


def _padded(table: Array, dtype: type) -> Array:
    size = table.shape[-1]
    padded = aligned_zeros((*table.shape[:-1], size + -size % WIDTH), dtype)
    padded[..., :size] = table
    return padded


@kernel
def _find_kinds(matrix: Array, linear: Array, kinds: Array) -> None:
    """Give each element the lowest index with which it can be swapped at no change in cost."""
    for one in range(len(kinds)):
        kinds[one] = one
        for other in range(one):
            alike = kinds[other] == other and matrix[one, other] == matrix[other, one]
            third = 0
            while alike and third < len(kinds):
                alike = linear[one, third] == linear[other, third] and (
                    third in (one, other)
                    or (
                        matrix[one, third] == matrix[other, third]
                        and matrix[third, one] == matrix[third, other]
                    )
                )
                third += 1
            if alike:
                kinds[one] = other
                break


class DeltaTable(NamedTuple):
    """One assignment and its swaps.

    Everything is indexed by facility, not by location, and entry (i, j) of a square table is at
    `[j // 16, i, j % 16]`, so that every pass reads memory in order. Swaps have i > j.
    """

    location: Array
    placing: Array  # (i, j): what i would cost at the location of j, if no other facility moved
    own: Array  # the diagonal of `placing`
    deltas: Array
    tabu_until: Array  # beside `deltas`; NEVER where there is no swap
    columns: Array  # for each of the two facilities last swapped, its column of `placing`
    reach: Array  # for each of the two, by term, the distance to every facility
    changes: Array  # of flow and of distance in the last swap
    lane_minima: Array  # the least delta in each of a vector's 16 lanes, and where it is


def new_table(data: SwapData) -> DeltaTable:
    """Work arrays for one thread."""
    terms, size, padded = data.flows.shape
    tiles = (padded // WIDTH, size, WIDTH)
    shapes = tiles, (padded,), tiles, tiles, (2, padded), (2, terms, padded), (2, padded)
    return DeltaTable(
        np.zeros(size, np.uint32),  # unsigned, so that numba does not test for negative indices
        *(aligned_zeros(shape, data.flows.dtype) for shape in (*shapes, (2, WIDTH))),
    )


@subroutine
def fill(data: SwapData, table: DeltaTable, stop: Array) -> bool:
    """Compute the table for `table.location` in O(n³). False if stopped before the end."""
    flows, distances, placing = data.flows, data.distances, table.placing
    location, by_location = table.location, table.changes[0]
    size = len(location)
    for facility in range(size):
        if stop[0]:
            return False
        for column in range(0, size, WIDTH):
            total = load(data.linear, (facility, column))
            for term in range(len(flows)):
                transposed = flows[len(flows) - 1 - term, facility]
                for other in range(size):
                    flow = broadcast(transposed[other], flows)
                    total = total + flow * load(distances, (term, location[other], column))
            store(by_location, (column,), total)
        for other in range(size):
            placing[_entry(facility, other)] = by_location[location[other]]
        table.own[facility] = placing[_entry(facility, facility)]
    for facility in range(size):
        _look_up_distances(data, table, facility, facility)
        for other in range(size):
            table.columns[0, other] = placing[_entry(other, facility)]
        _refresh_swaps_of(data, table, facility, 0)
    return True


@subroutine
def lift_tabus(table: DeltaTable) -> None:
    """Allow every swap."""
    tabu_until = table.tabu_until
    for block in range(len(tabu_until)):
        for row in range(block * WIDTH, len(table.location)):
            for lane in range(WIDTH):
                tabu_until[block, row, lane] = -1 if block * WIDTH + lane < row else NEVER


@inline
def slot(one: int, other: int) -> tuple[int, int, int]:
    """Where the swap of two facilities is in `deltas` and `tabu_until`."""
    return _entry(max(one, other), min(one, other))


@inline
def _entry(row: int, column: int) -> tuple[Any, Any, Any]:
    return np.uint32(column // WIDTH), np.uint32(row), np.uint32(column % WIDTH)


@inline
def swap(data: SwapData, table: DeltaTable, one: int, other: int) -> None:
    """Swap two facilities, and bring the table up to date."""
    location, placing, reach = table.location, table.placing, table.reach
    _look_up_distances(data, table, other, one)
    for term in range(len(data.flows)):
        _shift(data, table, term, one, other)
        for side in range(2):
            row = reach[side, term]
            row[one], row[other] = row[other], row[one]
    location[one], location[other] = location[other], location[one]
    ones, others = table.columns[0], table.columns[1]
    for facility in range(len(location)):
        first, second = placing[_entry(facility, other)], placing[_entry(facility, one)]
        placing[_entry(facility, one)] = ones[facility] = first
        placing[_entry(facility, other)] = others[facility] = second
    table.own[one], table.own[other] = ones[one], others[other]
    for side, facility in enumerate((one, other)):
        _refresh_swaps_of(data, table, facility, side)


@inline
def _look_up_distances(data: SwapData, table: DeltaTable, first: int, second: int) -> None:
    location = table.location
    for term in range(len(data.distances)):
        here, there = (
            data.distances[term, location[first]],
            data.distances[term, location[second]],
        )
        from_here, from_there = table.reach[0, term], table.reach[1, term]
        for facility in range(len(location)):
            at = location[facility]
            from_here[facility], from_there[facility] = here[at], there[at]


@inline
def _shift(data: SwapData, table: DeltaTable, term: int, one: int, other: int) -> None:
    """What a swap does to all other facilities is one product for each entry (Taillard 1991)."""
    placing, deltas, changes, own = table.placing, table.deltas, table.changes, table.own
    size = len(table.location)
    for column in range(0, size, WIDTH):
        flows = load(data.flows, (term, one, column)) - load(data.flows, (term, other, column))
        distances = load(table.reach, (0, term, column)) - load(table.reach, (1, term, column))
        store(changes, (0, column), flows)
        store(changes, (1, column), distances)
        store(own, (column,), load(own, (column,)) + flows * distances)
    for block in range(len(deltas)):
        column = block * WIDTH
        flows, distances = load(changes, (0, column)), load(changes, (1, column))
        for row in range(np.uint64(column)):
            flow = broadcast(changes[0, row], deltas)
            store(placing, (block, row, 0), load(placing, (block, row, 0)) + flow * distances)
        for row in range(np.uint64(column), np.uint64(size)):
            flow, distance = broadcast(changes[0, row], deltas), broadcast(changes[1, row], deltas)
            store(placing, (block, row, 0), load(placing, (block, row, 0)) + flow * distances)
            shift = (flows - flow) * (distances - distance)
            store(deltas, (block, row, 0), load(deltas, (block, row, 0)) - shift)


@inline
def _refresh_swaps_of(data: SwapData, table: DeltaTable, facility: int, side: int) -> None:
    """Compute each swap of one facility from `placing`, in O(n). Overwrites `columns[side]`."""
    deltas, location, fresh = table.deltas, table.location, table.columns[side]
    size, own_cost = len(location), broadcast(table.own[facility], deltas)
    for column in range(0, size, WIDTH):
        there_and_back = load(table.reach, (side, 0, column))
        if len(data.flows) == 2:
            there_and_back = there_and_back + load(table.reach, (side, 1, column))
        delta = load(table.placing, _entry(facility, column)) - own_cost
        delta = delta + load(fresh, (column,)) - load(table.own, (column,))
        # `placing` takes the partner to have stayed, which this term puts right.
        store(fresh, (column,), delta + load(data.mutual, (facility, column)) * there_and_back)
    if data.has_equal_rows:
        kind, site_kind = data.kinds[0], data.kinds[1]
        own_kind, own_site = kind[facility], site_kind[location[facility]]
        for other in range(size):
            if kind[other] == own_kind or site_kind[location[other]] == own_site:
                fresh[other] = data.barred  # and so it stays, as every shift of it is 0
    home, row, lane = slot(facility, facility)
    for block in range(home + 1):
        store(deltas, (block, row, 0), load(fresh, (block * WIDTH,)))
    for below in range(np.uint64(row), np.uint64(size)):
        deltas[home, below, lane] = fresh[below]


@inline
def best_swap(data: SwapData, table: DeltaTable, step: int, aspiration: float) -> tuple[int, int]:
    """The cheapest swap that is not tabu, or whose delta is below `aspiration`; or (0, 0)."""
    deltas, lane_minima, size = table.deltas, table.lane_minima, len(table.location)
    now, never, one = broadcast(step, deltas), broadcast(NEVER, deltas), broadcast(1, deltas)
    aspiring = broadcast(max(aspiration, -data.barred), deltas)
    barred = least = broadcast(data.barred, deltas)
    winner = broadcast(0, deltas)
    for block in range(blocks(size)):
        place = broadcast(block << 16 | block * WIDTH, deltas)
        for row in range(block * WIDTH + 1, size):
            place = place + one
            delta = load(deltas, (block, row, 0))
            horizon = if_less(delta, aspiring, never, now)
            delta = if_less(load(table.tabu_until, (block, row, 0)), horizon, delta, barred)
            winner = if_less(delta, least, place, winner)
            least = if_less(delta, least, delta, least)
    store(lane_minima, (0, 0), least)
    store(lane_minima, (1, 0), winner)
    best_lane, best = 0, lane_minima[0, 0]
    for lane in range(1, WIDTH):
        best_lane = lane if lane_minima[0, lane] < best else best_lane
        best = min(best, lane_minima[0, lane])
    packed = np.int64(lane_minima[1, best_lane])
    return packed & 0xFFFF, (packed >> 16) * WIDTH + best_lane  # type: ignore[return-value]


class TabuEffort(NamedTuple):
    """The settings of `TabuSearch`, counted in swaps."""

    rounds: int
    steps: int
    shortest_tenure: int
    longest_tenure: int
    kick: int


@kernel
def search(
    data: SwapData,
    table: DeltaTable,
    effort: TabuEffort,
    rows: Population,
    seeds: Array,
    stop: Array,
) -> int:
    """Replace each row by the best assignment met from it. Returns how many rows were begun."""
    for member in range(len(rows)):
        best, state = rows[member], seeds[member : member + 1]
        for facility in range(len(best)):
            table.location[facility] = best[facility]
        if not fill(data, table, stop):
            return member
        excess = _tabu_round(data, table, effort, best, 0.0, state, stop)
        for _ in range(effort.rounds - 1):
            if stop[0]:
                break
            excess = _kick(data, table, effort.kick, best, state)
            excess = _tabu_round(data, table, effort, best, excess, state, stop)
    return len(rows)


@subroutine
def _tabu_round(
    data: SwapData,
    table: DeltaTable,
    effort: TabuEffort,
    best: Array,
    excess: float,
    state: Array,
    stop: Array,
) -> float:
    """Make the best allowed swap again and again, and keep the best assignment met in `best`.

    `excess` is the present cost less that of `best`. A tabu swap is allowed if it beats `best`,
    and the round goes on while swaps do, so `best` is a local minimum.
    """
    lift_tabus(table)
    tenures = effort.longest_tenure - effort.shortest_tenure + 1
    step = 0
    while not stop[0]:
        if excess < -data.tolerance:
            excess = 0.0
            for facility in range(len(best)):
                best[facility] = table.location[facility]
        one, other = best_swap(data, table, step, -excess - data.tolerance)
        delta = table.deltas[slot(one, other)] if one else data.barred
        if step >= effort.steps and excess + delta >= -data.tolerance:
            break
        if one:
            swap(data, table, one, other)
            excess += delta
            tenure = effort.shortest_tenure + random_below(state, tenures)
            table.tabu_until[slot(one, other)] = step + tenure
        step += 1
    return excess


@subroutine
def _kick(data: SwapData, table: DeltaTable, swaps: int, best: Array, state: Array) -> float:
    """Go back to `best` and make random swaps. Returns what they cost."""
    size = len(best)
    for one in range(size):
        for other in range(one + 1, size):
            if table.location[one] == best[one]:
                break
            if table.location[other] == best[one]:
                swap(data, table, one, other)
    excess = 0.0
    for _ in range(swaps):
        one, other = random_below(state, size), random_below(state, size)
        delta = table.deltas[slot(one, other)]
        if one != other and delta < data.barred:
            swap(data, table, one, other)
            excess += delta
    return excess
