"""Optional stops: collect the most prize on a round trip of limited length (orienteering).

The permutation lists all stops. The van takes them in turn, and skips any from which it could not
get home within the limit. The cost is the prize that it misses.
"""

import numba
import numpy as np

import eafix

DEPOT = -1  # the last row, so that the stops are 0 to n - 1
LAST, LENGTH = range(2)  # the state: where the van is, and how far it has gone

rng = np.random.default_rng(1)
PLACES = np.vstack([rng.integers(0, 100, (40, 2)), (50, 50)])
DISTANCE = np.ceil(np.linalg.norm(PLACES[:, None] - PLACES, axis=2)).astype(int)
PRIZE = rng.integers(1, 10, 40)
LIMIT = 250


@numba.njit
def missed_prize(state, stop, data):
    distance, prize, limit = data
    length = state[LENGTH] + distance[state[LAST], stop]
    if length + distance[stop, DEPOT] > limit:
        return prize[stop]
    state[LAST], state[LENGTH] = stop, length
    return 0


def solve(distance, prize, limit, **options):
    """The stops to visit, in order. Prizes are above 0."""
    data = distance, prize, limit
    problem = eafix.StepProblem(len(prize), missed_prize, state=[DEPOT, 0], data=data)
    order = eafix.solve(problem, **options).permutation.tolist()
    state = np.array([DEPOT, 0])
    return [stop for stop in order if missed_prize(state, stop, data) == 0]


if __name__ == "__main__":
    route = solve(DISTANCE, PRIZE, LIMIT, time_limit=1, seed=1)
    print(f"prize {PRIZE[route].sum()} of {PRIZE.sum()}, from the stops", *route)
