"""Schedules beyond the makespan: steps beside a cost function, flow time, large cases, bounds.

Every run has one thread.
"""

import json
import sys

import numba
import numpy as np

import eafix
from common import data_file, gap, print_header, print_row, references, released, run_sections

SEEDS = (1, 2, 3)
TAILLARD = "20_5 20_10 20_20 50_5 50_10 50_20 100_5 100_10 100_20 200_10 200_20 500_20"
# The mean time between releases (a job takes about 60), and whether there are due dates.
LOADS = {"busy, tardiness": (45, True), "overloaded, tardiness": (24, True), "ends": (48, False)}


def both_ways(size, interval, has_due_dates):
    """One machine with set-ups and release dates: as steps, and as a cost function."""
    rng = np.random.default_rng(interval)
    times, weights = rng.integers(1, 100, size), rng.integers(1, 11, size)
    setups, release = rng.integers(0, 50, (size + 1, size)), rng.integers(0, interval * size, size)
    due = (release + times + rng.integers(0, 10 * size, size)) * has_due_dates

    @numba.njit
    def step(state, job):
        state[0] = max(state[0] + setups[state[1], job], release[job]) + times[job]
        state[1] = job
        return weights[job] * max(state[0] - due[job], 0)

    @numba.njit
    def cost(order):
        now, last, total = 0, size, 0
        for job in order:
            now, last = max(now + setups[last, job], release[job]) + times[job], job
            total += weights[job] * max(now - due[job], 0)
        return total

    return eafix.StepProblem(size, step, [0, size]), eafix.FunctionProblem(
        size, cost, trait="order"
    )


def mean_cost(problem, seconds, **parts):
    options = {"time_limit": seconds, "threads": 1, **parts}
    costs = [eafix.solve(problem, seed=seed, **options).cost for seed in SEEDS]
    return round(np.mean(costs))


def steps():
    columns = "FunctionProblem, 5 s", "StepProblem, 1 s", "the same, fixing nothing"
    print_header("300 jobs with set-ups and release dates: mean cost", "case", *columns)
    for name, load in LOADS.items():
        stepwise, whole = both_ways(300, *load)
        unfixed = mean_cost(stepwise, 1, fixing=eafix.NoFixing())
        print_row(name, mean_cost(whole, 5), mean_cost(stepwise, 1), unfixed)


def flowtime():
    title = "Total flow time: % above the reference, 10 ms × jobs × machines"
    print_header(title, "instance", "auto", "lower bound")
    gaps = []
    for shape in TAILLARD.split():
        name = f"flowshop/tai{shape}.txt"
        shop = eafix.read(data_file(name), instance=1).with_objective("flowtime")
        target, seconds = references("flowtime")[name, 1], shop.times.size / 100
        result = eafix.solve(shop, time_limit=seconds, target=target, seed=1, threads=1, bound=True)
        gaps.append([gap(cost, name, 1, "flowtime") for cost in (result.cost, result.lower_bound)])
        print_row(f"tai{shape}", *gaps[-1])
    print_row("mean", *np.mean(gaps, axis=0))


def large_tardiness(has_setups):
    """The seconds of the first generation, and the cost after 2 s."""
    rng, size = np.random.default_rng(0), 2000
    times, weights = rng.integers(1, 100, size), rng.integers(1, 11, size)
    due, setups = rng.integers(10 * size, 40 * size, size), rng.integers(0, 50, (size, size))
    jobs = eafix.WeightedTardiness(times, weights, due, setups=setups if has_setups else None)
    result = eafix.solve(jobs, time_limit=2, seed=1, threads=1)
    return result.history[0].seconds, result.cost


def large():
    columns = "first generation (s)", "cost"
    earlier = [f"release: {column}" for column in columns]
    print_header("2,000 tardiness jobs, 2 s", "set-ups", *columns, *earlier)
    for has_setups in (0, 1):
        before = released(__file__, "--large", has_setups) or ("", "")
        print_row("yes" if has_setups else "no", *large_tardiness(has_setups), *before)


def limits():
    rng, size = np.random.default_rng(0), 5000
    times, release = rng.integers(1, 100, (size, 20)), rng.integers(0, 40 * size, size)
    before = np.sort(rng.permutation(size).reshape(-1, 2))
    terms = {"release": release, "due": release + 2000, "weights": times[:, 1], "before": before}
    problems = [
        eafix.FlowShop(times, objective="flowtime"),
        eafix.FlowShop(times, objective="tardiness", **terms),
        eafix.WeightedTardiness(times[:, 0], **terms),
        eafix.WeightedTardiness(times[:, 0], times[:, 1], release),
        both_ways(size, 45, has_due_dates=True)[0],
    ]
    print_header("5,000 jobs: seconds used of 1", "problem", "seconds", "generations")
    for problem in problems:
        result = eafix.solve(problem, time_limit=1, seed=1, threads=1)
        print_row(problem, result.seconds, result.generations)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--large"]:
        print(json.dumps(large_tardiness(int(sys.argv[2]))))
    else:
        run_sections(steps=steps, flowtime=flowtime, large=large, limits=limits)
