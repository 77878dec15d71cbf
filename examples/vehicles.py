"""Several vehicles with loads: the shortest trips from one depot that serve all customers.

The permutation is one tour of all customers. Its cost is that of the best way to cut it into trips
that each fit a vehicle, which dynamic programming finds (the "split" of Prins 2004).
"""

import numba
import numpy as np

import eafix

DEPOT = -1  # the last row, so that the customers are 0 to n - 1

rng = np.random.default_rng(2)
PLACES = np.vstack([rng.integers(0, 100, (40, 2)), (50, 50)])
DISTANCE = np.linalg.norm(PLACES[:, None] - PLACES, axis=2).round().astype(int)
DEMAND = rng.integers(1, 10, 40)
CAPACITY = 45


@numba.njit
def split(tour, data):
    """The least length of trips for the whole tour, and for each j where the last trip begins
    if only tour[:j] is served."""
    distance, demand, capacity = data
    least, begins = np.full(len(tour) + 1, np.inf), np.zeros(len(tour) + 1, np.int64)
    least[0] = 0
    for first in range(len(tour)):
        at, load, length = DEPOT, 0, least[first]
        for last in range(first, len(tour)):
            load += demand[tour[last]]
            if load > capacity:
                break
            at, length = tour[last], length + distance[at, tour[last]]
            if length + distance[at, DEPOT] < least[last + 1]:
                least[last + 1], begins[last + 1] = length + distance[at, DEPOT], first
    return least[-1], begins


@numba.njit
def total_length(tour, data):
    return split(tour, data)[0]


def solve(distance, demand, capacity, **options):
    """The total length, and each trip's customers in order."""
    data = distance, demand, capacity
    problem = eafix.FunctionProblem(len(demand), total_length, data=data)
    tour = eafix.solve(problem, **options).permutation
    (length, begins), trips, end = split(tour, data), [], len(tour)
    while end:
        trips.insert(0, tour[begins[end] : end].tolist())
        end = begins[end]
    return length, trips


if __name__ == "__main__":
    length, trips = solve(DISTANCE, DEMAND, CAPACITY, time_limit=1, seed=1)
    print(f"length {length:g}")
    for trip in trips:
        print(f"load {DEMAND[trip].sum()} of {CAPACITY}:", *trip)
