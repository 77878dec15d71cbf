"""Costs for few_calls.py, of kinds that eafix does not ship. Each maker returns a size and a cost.

The constants of the search were chosen on those in `TUNED`, and never on those in `HELD_OUT`.
"""

import numpy as np
from numba import njit


def family_setups(rng, size=30):
    """Tardiness on one machine, with a setup time between families of jobs."""
    family, minutes = rng.integers(6, size=size), rng.integers(5, 40, size)
    setup = rng.integers(10, 50, (6, 6)) * (1 - np.eye(6, dtype=int))
    due = rng.integers(0, minutes.sum(), size)

    @njit
    def cost(order):
        now, late, last = 0, 0, family[order[0]]
        for job in order:
            now += setup[last, family[job]] + minutes[job]
            late += max(now - due[job], 0)
            last = family[job]
        return late

    return size, cost


def first_fit(rng, size=40):
    """Bins packed by first fit: their number less their squared fillings."""
    volume = rng.uniform(0.15, 0.6, size)

    @njit
    def cost(order):
        filled = np.zeros(size)
        for item in order:
            filled[np.argmax(filled + volume[item] <= 1)] += volume[item]
        return np.count_nonzero(filled) - (filled**2).sum() + 1

    return size, cost


def _graph(rng, size, degree):
    points = rng.random((size, 2))
    apart = np.linalg.norm(points[:, None] - points, axis=2) * rng.uniform(0.5, 1.5, (size, size))
    return np.argwhere(np.triu(apart < np.quantile(apart, (degree + 1) / size), 1))


def arrangement(rng, size=30):
    """The total length of a graph's edges, with its nodes on a line."""
    edges = _graph(rng, size, 5)

    @njit
    def cost(order):
        place = np.argsort(order)
        return np.abs(place[edges[:, 0]] - place[edges[:, 1]]).sum()

    return size, cost


def deadlines(rng, size=25):
    """Weighted flow time, which is infinite if one of four jobs misses its deadline."""
    minutes, weight = rng.integers(5, 50, size), rng.integers(1, 10, size)
    deadline = np.full(size, minutes.sum())
    deadline[np.argsort(weight / minutes)[:8:2]] = minutes.sum() * np.array([0.4, 0.5, 0.6, 0.7])

    @njit
    def cost(order):
        ends = minutes[order].cumsum()
        return np.inf if (ends > deadline[order]).any() else (weight[order] * ends).sum()

    return size, cost


def greedy_knapsack(rng, size=50):
    """The value left behind when each item in turn is taken if it still fits three limits."""
    need = rng.integers(1, 100, (size, 3))
    value, limit = need.sum(axis=1) // 3 + rng.integers(0, 50, size), need.sum(axis=0) // 3

    @njit
    def cost(order):
        room, lost = limit.copy(), 0
        for item in order:
            if (need[item] <= room).all():
                room -= need[item]
            else:
                lost += value[item]
        return lost

    return size, cost


def buffered_line(rng, size=30):
    """The total flow time through five stations, with room for one job between them."""
    minutes = rng.gamma(2, 10, (size, 5))

    @njit
    def cost(order):
        leaves = np.zeros((size + 2, 6))
        for place, job in enumerate(order):
            now = 0.0
            for station in range(5):
                now = max(now, leaves[place + 1, station]) + minutes[job, station]
                now = leaves[place + 2, station] = max(now, leaves[place, station + 1])
        return leaves[:, 4].sum()

    return size, cost


def parallel_machines(rng, size=35):
    """Weighted flow time when each job in turn takes the machine that ends it first."""
    minutes, weight = rng.integers(10, 60, (size, 4)), rng.integers(1, 6, size)
    release = rng.integers(0, 150, size)

    @njit
    def cost(order):
        free, total = np.zeros(4, np.int64), 0
        for job in order:
            ends = np.maximum(free, release[job]) + minutes[job]
            free[ends.argmin()] = ends.min()
            total += weight[job] * (ends.min() - release[job])
        return total

    return size, cost


def open_stacks(rng, size=30):
    """The sum of the squared numbers of customers whose orders are begun and not complete."""
    wants = rng.random((25, size)) < 0.12
    wants[np.arange(25), rng.integers(size, size=25)] = True

    @njit
    def cost(order):
        stacks = np.zeros(size, np.int64)
        for customer in wants:
            places = np.flatnonzero(customer[order])
            stacks[places[0] : places[-1] + 1] += 1
        return (stacks**2).sum()

    return size, cost


def late_deliveries(rng, size=25):
    """A van's time on the road, with waiting for time windows and a fine for missing them."""
    points = rng.random((size + 1, 2)) * 50
    minutes = np.linalg.norm(points[:, None] - points, axis=2)
    opens = rng.uniform(0, 350, size)

    @njit
    def cost(order):
        now, fine, last = 0.0, 0.0, size
        for stop in order:
            now = max(now + minutes[last, stop], opens[stop])
            fine += max(now - opens[stop] - 120, 0)
            last = stop
        return now + minutes[last, size] + 0.3 * fine

    return size, cost


def fault_detection(rng, size=45):
    """The mean time until a suite of tests finds each fault."""
    finds, seconds = rng.random((60, size)) < 0.07, rng.lognormal(0, 0.7, size)
    finds[np.arange(60), rng.integers(size, size=60)] = True

    @njit
    def cost(order):
        ends, total = seconds[order].cumsum(), 0.0
        for fault in finds:
            total += ends[fault[order].argmax()]
        return total / 60

    return size, cost


def greedy_colouring(rng, size=40):
    """The sum of the colours when each node in turn takes the least that is free."""
    linked = np.triu(rng.random((size, size)) < 0.3, 1)
    linked |= linked.T

    @njit
    def cost(order):
        colour = np.zeros(size, np.int64)
        for node in order:
            taken = np.zeros(size + 2, np.bool_)
            taken[colour[linked[node]]] = True
            colour[node] = 1 + taken[1:].argmin()
        return colour.sum()

    return size, cost


def changeovers(rng, size=24):
    """Changeover times from dark to light and between widths, along an open path."""
    shade, width = rng.random(size), rng.integers(4, size=size)
    minutes = 30 * np.maximum(shade[:, None] - shade, 0) + 8 * abs(width[:, None] - width)
    minutes += rng.uniform(2, 8, (size, size))

    @njit
    def cost(order):
        total = 0.0
        for place in range(size - 1):
            total += minutes[order[place], order[place + 1]]
        return total

    return size, cost


TUNED = (family_setups, first_fit, arrangement, deadlines, greedy_knapsack)
HELD_OUT = (
    buffered_line,
    parallel_machines,
    open_stacks,
    late_deliveries,
    fault_detection,
    greedy_colouring,
    changeovers,
)
