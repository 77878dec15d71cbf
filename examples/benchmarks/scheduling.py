"""Flow shops beside a plain iterated greedy and a release, policies, and the tardiness set.

Every run has one thread and ends early if it reaches the reference.
"""

import json
import sys
import time

import numba
import numpy as np

import eafix
from common import (
    data_file,
    gap,
    print_ablation,
    print_header,
    print_row,
    references,
    released,
    run_sections,
)

SEED = 1
TAILLARD = "20_5 20_10 20_20 50_5 50_10 50_20 100_5 100_10 100_20 200_10 200_20 500_20"
LARGE = "100_20 100_60 200_20 200_60 400_20 400_60 800_20 800_60"


@numba.njit
def insert_best(times, order, count, job, heads, tails):
    """Put a job at its best place among the first `count` (Taillard 1990); return the makespan."""
    machines = times.shape[1]
    tails[count] = 0
    for place in range(count):
        back, head, tail = count - 1 - place, 0, 0
        for machine in range(machines):
            mirrored = machines - 1 - machine
            head = max(head, heads[place, machine]) + times[order[place], machine]
            tail = max(tail, tails[back + 1, mirrored]) + times[order[back], mirrored]
            heads[place + 1, machine], tails[back, mirrored] = head, tail
    best, best_place = 1 << 62, 0
    for place in range(count + 1):
        end = span = 0
        for machine in range(machines):
            end = max(end, heads[place, machine]) + times[job, machine]
            span = max(span, end + tails[place, machine])
        if span < best:
            best, best_place = span, place
    for place in range(count, best_place, -1):
        order[place] = order[place - 1]
    order[best_place] = job
    return best


@numba.njit
def reinsert(times, order, jobs, heads, tails):
    """Take these jobs out, put each back at its best place, and return the makespan."""
    count, makespan = len(order), 0
    for job in jobs:
        count -= 1
        found = False
        for place in range(count):
            found |= order[place] == job
            order[place] = order[place + found]
    for index, job in enumerate(jobs):
        makespan = insert_best(times, order, count + index, job, heads, tails)
    return makespan


@numba.njit
def rebuild_and_descend(times, order, jobs, rng):
    heads = np.zeros((len(order) + 1, times.shape[1]), np.int64)
    tails = np.zeros_like(heads)
    makespan, before = reinsert(times, order, jobs, heads, tails), 1 << 62
    while makespan < before:
        before, turns = makespan, np.argsort(rng.random(len(order)))
        for turn in range(len(order)):
            makespan = reinsert(times, order, turns[turn : turn + 1], heads, tails)
    return makespan


def iterated_greedy(times, seconds, target):
    """Ruiz and Stützle (2007): start by NEH, remove four jobs at a time, accept as in annealing."""
    rng, order = np.random.default_rng(SEED), np.arange(len(times))
    rebuild_and_descend(times, order[:2].copy(), order[:2].copy(), rng)  # compiles
    deadline, temperature = time.perf_counter() + seconds, 0.04 * times.mean()
    cost = rebuild_and_descend(times, order, np.argsort(-times.sum(axis=1)), rng)
    best, best_cost = order, cost
    while best_cost > target and time.perf_counter() < deadline:
        trial = order.copy()
        trial_cost = rebuild_and_descend(times, trial, rng.permutation(order)[:4], rng)
        if trial_cost - cost <= temperature * rng.exponential():
            order, cost = trial, trial_cost
        if cost < best_cost:
            best, best_cost = order, cost
    return best


def run(problem, parts, seconds, target):
    """The recomputed cost, and the seconds used."""
    evolver = eafix.Evolver(problem, **parts)
    result = evolver.run(time_limit=seconds, target=target, seed=SEED, threads=1)
    return problem.cost(result.permutation), result.seconds


def flowshop():
    title = "Taillard's first instances: % above the reference, 10 ms × jobs × machines"
    print_header(title, "instance", "iterated greedy", "auto")
    rows = []
    for shape in TAILLARD.split():
        name = f"flowshop/tai{shape}.txt"
        shop, target = eafix.read(data_file(name), instance=1), references()[name, 1]
        seconds = shop.times.size / 100
        peer = shop.cost(iterated_greedy(shop.times, seconds, target))
        rows.append([gap(peer, name), gap(run(shop, shop.preset(), seconds, target)[0], name)])
        print_row(f"tai{shape}", *rows[-1])
    print_row("mean", *np.mean(rows, axis=0))


def auto_cost(name, seconds):
    """Works under an earlier release too."""
    shop = eafix.read(data_file(name))
    return run(shop, shop.preset(), float(seconds), None)[0]


def large():
    """These references can be beaten, so no run ends early."""
    print_header("Large flow shops: % above the reference, 10 s", "instance", "release", "auto")
    rows = []
    for shape in LARGE.split():
        name = f"harder/flowshop/VFR{shape}_1_Gap.txt"
        costs = released(__file__, "--auto-cost", name, 10) or np.nan, auto_cost(name, 10)
        rows.append([gap(cost, name) for cost in costs])
        print_row(f"VFR{shape}", *rows[-1])
    print_row("mean", *np.mean(rows, axis=0))


def huge():
    title = "5,000 random jobs, 0.5 s: the makespan (seconds used)"
    print_header(title, "machines", "busiest machine's work", "paper", "auto")
    for machines in (5, 20, 60):
        shop = eafix.FlowShop(np.random.default_rng(SEED).integers(1, 100, (5000, machines)))
        results = [run(shop, shop.preset(name), 0.5, None) for name in ("paper", "auto")]
        cells = ["{} ({:.2f})".format(*result) for result in results]
        print_row(machines, shop.times.sum(axis=0).max(), *cells)


def policies():
    variants = {
        "auto": {},
        "no fixing": {"fixing": eafix.NoFixing()},
        "Φ = 0.6": {"fixing": eafix.ThresholdFixing()},
        "Φ = 0.8": {"fixing": eafix.ThresholdFixing(0.8)},
        "Φ = 1": {"fixing": eafix.ThresholdFixing(1)},
        "tightening": {"fixing": eafix.ThresholdFixing(lambda i: min(0.9, 0.5 + 0.02 * i))},
    }
    names = "flowshop/tai100_20.txt", "flowshop/tai200_20.txt"
    cases = (
        (name, eafix.read(data_file(name), instance=1), references()[name, 1], {"time_limit": 3})
        for name in names
    )
    print_ablation("A policy put into auto", variants, cases)


def tardiness():
    columns = "file", "at the reference", "worst % above", "mean seconds", "most seconds"
    print_header("Weighted tardiness: up to 2 s each", *columns)
    for name in (f"tardiness/wt{size}.txt" for size in (40, 50, 100)):
        rows = []
        for instance in range(1, 126):
            problem = eafix.read(data_file(name), instance=instance)
            cost, seconds = run(problem, problem.preset(), 2, references()[name, instance])
            rows.append((gap(cost, name, instance), seconds))
        gaps, used = np.array(rows).T
        print_row(name, f"{(gaps <= 0).sum()} of 125", gaps.max(), used.mean(), used.max())


if __name__ == "__main__":
    if sys.argv[1:2] == ["--auto-cost"]:
        print(json.dumps(auto_cost(*sys.argv[2:])))
    else:
        sections = flowshop, large, huge, policies, tardiness
        run_sections(**{section.__name__: section for section in sections})
