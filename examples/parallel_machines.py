"""Parallel machines: give each job a machine and a turn, for the least weighted tardiness.

The permutation has the jobs, and one divider fewer than there are machines. The jobs before the
first divider go on the first machine in that order, those up to the next on the second, and so on.
"""

import numba
import numpy as np

import eafix

MACHINE, NOW = range(2)  # the state: the machine that is being filled, and when it is free

rng = np.random.default_rng(1)
HOURS = rng.integers(2, 7, (20, 1)) + rng.integers(0, 4, (20, 3))  # [job, machine]
HOURS[:5, 2] = 0  # the last machine cannot do the first five jobs
DUE, WEIGHT = rng.integers(5, 30, 20), rng.integers(1, 4, 20)


@numba.njit
def tardiness(state, job, data):
    hours, due, weight = data
    if job >= len(hours):  # a divider
        state[MACHINE], state[NOW] = state[MACHINE] + 1, 0
        return 0
    if hours[job, state[MACHINE]] == 0:
        return np.inf
    state[NOW] += hours[job, state[MACHINE]]
    return weight[job] * max(state[NOW] - due[job], 0)


def solve(hours, due, weight, **options):
    """The weighted tardiness, and each machine's jobs in order."""
    jobs, machines = hours.shape
    problem = eafix.StepProblem(jobs + machines - 1, tardiness, [0, 0], data=(hours, due, weight))
    result = eafix.solve(problem, **options)
    order = result.permutation
    queues = np.split(order, np.flatnonzero(order >= jobs))
    return result.cost, [queue[queue < jobs].tolist() for queue in queues]


if __name__ == "__main__":
    cost, queues = solve(HOURS, DUE, WEIGHT, time_limit=1, seed=1)
    print(f"weighted tardiness {cost:g}")
    for machine, queue in enumerate(queues):
        print(f"machine {machine}, busy for {HOURS[queue, machine].sum()} hours:", *queue)
