"""A job shop: each job visits the machines in an order of its own, and all are to end soon.

With k operations to a job, the elements 0 to k - 1 all mean "the next operation of job 0", the next
k those of job 1, and so on. So every permutation is a valid schedule, in which each operation
starts as soon as its job and its machine are free.
"""

import numba
import numpy as np

import eafix

SAW, LATHE, MILL, DRILL = range(4)
JOBS = {  # the machine and the minutes of each operation, in order
    "axle": [(SAW, 10), (LATHE, 45), (MILL, 20), (DRILL, 10)],
    "bracket": [(SAW, 15), (DRILL, 30), (MILL, 35), (LATHE, 5)],
    "flange": [(LATHE, 30), (DRILL, 40), (SAW, 10), (MILL, 15)],
    "gear": [(SAW, 20), (LATHE, 20), (DRILL, 10), (MILL, 50)],
    "housing": [(MILL, 40), (SAW, 25), (DRILL, 35), (LATHE, 20)],
    "pulley": [(DRILL, 15), (SAW, 30), (LATHE, 35), (MILL, 10)],
}
MACHINE, MINUTES = np.array(list(JOBS.values())).transpose(2, 0, 1)  # [job, operation]


@numba.njit
def end_times(order, data):
    machine, minutes = data
    jobs, operations = minutes.shape
    ends, done = np.zeros_like(minutes), np.zeros(jobs, np.int64)
    machine_free = np.zeros(machine.max() + 1, minutes.dtype)
    for element in order:
        job = element // operations
        turn = done[job]
        start = max(ends[job, turn - 1] if turn else 0, machine_free[machine[job, turn]])
        ends[job, turn] = machine_free[machine[job, turn]] = start + minutes[job, turn]
        done[job] += 1
    return ends


@numba.njit
def makespan(order, data):
    return max(end_times(order, data)[:, -1])


def solve(machine, minutes, **options):
    """When each operation starts, by job and operation."""
    problem = eafix.FunctionProblem(minutes.size, makespan, data=(machine, minutes))
    return end_times(eafix.solve(problem, **options).permutation, (machine, minutes)) - minutes


if __name__ == "__main__":
    starts = solve(MACHINE, MINUTES, time_limit=1, seed=1)
    print(f"all done after {(starts + MINUTES).max()} minutes")
    for name, row in zip(JOBS, starts, strict=True):
        print(f"{name} starts its operations at", *row)
