"""Costs in plain Python: beside pymoo's permutation GA, in batches, and on items.

No solver is told anything about a problem but its size: `trait=` is left out.
"""

import itertools
import math
import random
import time

import numpy as np

import eafix
from common import data_file, gap, print_header, print_row, run_sections

SECONDS = 4
SEEDS = (1, 2, 3)
INSTANCES = [
    ("qaplib/sko72.dat", 1),
    ("qaplib/tai80b.dat", 1),
    ("flowshop/tai50_20.txt", 1),
    ("tardiness/wt100.txt", 11),
]


def python_cost(problem):
    """The cost as a user would write it, without any of eafix's kernels."""

    def assignment(order):
        return (problem.flow * problem.distance[order][:, order]).sum()

    def makespan(order):
        ends = [0] * problem.machines
        for job in order.tolist():
            ready = 0
            for machine, minutes in enumerate(times[job]):
                free = ends[machine]
                ready = ends[machine] = (ready if ready > free else free) + minutes
        return ends[-1]

    def tardiness(order):
        lateness = problem.processing[order].cumsum() - problem.due[order]
        return problem.weights[order] @ np.maximum(lateness, 0)

    if isinstance(problem, eafix.FlowShop):
        times = problem.times.tolist()
        return makespan
    return assignment if isinstance(problem, eafix.QAP) else tardiness


def pymoo_ga(size, cost, seed):
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.operators.crossover.ox import OrderCrossover
    from pymoo.operators.mutation.inversion import InversionMutation
    from pymoo.operators.sampling.rnd import PermutationRandomSampling
    from pymoo.optimize import minimize
    from pymoo.termination.max_time import TimeBasedTermination

    class Wrapped(ElementwiseProblem):
        def _evaluate(self, order, out, *args, **kwargs):
            out["F"] = cost(order)

    algorithm = GA(
        pop_size=100,
        sampling=PermutationRandomSampling(),
        crossover=OrderCrossover(),
        mutation=InversionMutation(),
        eliminate_duplicates=True,
    )
    problem = Wrapped(n_var=size, n_obj=1, xl=0, xu=size - 1, vtype=int)
    return minimize(problem, algorithm, TimeBasedTermination(SECONDS), seed=seed).X


def eafix_auto(size, cost, seed):
    problem = eafix.FunctionProblem(size, cost)
    return eafix.solve(problem, time_limit=SECONDS, seed=seed, threads=1).permutation


SOLVERS = {"pymoo GA": pymoo_ga, "eafix": eafix_auto}


def gap_of(solver, name, instance):
    problem = eafix.read(data_file(name), instance=instance)
    found = [SOLVERS[solver](problem.size, python_cost(problem), seed) for seed in SEEDS]
    return np.mean([gap(problem.cost(permutation), name, instance) for permutation in found])


def peers():
    title = f"A Python cost function: % above the reference, {SECONDS} s, one thread"
    print_header(title, "instance", *SOLVERS)
    for name, instance in INSTANCES:
        print_row(f"{name} no. {instance}", *[gap_of(solver, name, instance) for solver in SOLVERS])


def numpy_costs():
    """A name, an instance number, and a cost that takes one order or an array of them."""
    cities = eafix.read(data_file("tsplib/kroA200.tsp")).coordinates
    distance = np.linalg.norm(cities[:, None] - cities, axis=2).round().astype(int)
    jobs = eafix.read(data_file("tardiness/wt100.txt"), instance=11)
    shop = eafix.read(data_file("flowshop/tai50_20.txt"), instance=1)

    def length(orders):
        return distance[orders, np.roll(orders, 1, axis=-1)].sum(axis=-1)

    def tardiness(orders):
        lateness = jobs.processing[orders].cumsum(axis=-1) - jobs.due[orders]
        return (jobs.weights[orders] * np.maximum(lateness, 0)).sum(axis=-1)

    def makespan(orders):
        ends = np.zeros(orders.shape, int)
        for machine in shop.times.T:
            times = machine[orders]
            busy = times.cumsum(axis=-1)
            ends = busy + np.maximum.accumulate(ends - busy + times, axis=-1)
        return ends[..., -1]

    yield "tsplib/kroA200.tsp", 1, len(cities), length
    yield "tardiness/wt100.txt", 11, jobs.size, tardiness
    yield "flowshop/tai50_20.txt", 1, shop.size, makespan


def batches(seconds=1, seeds=range(5)):
    columns = "orders a second", "with `batch=True`", "ratio", "gap", "with `batch=True`"
    print_header(f"A numpy cost, {seconds} s, {len(seeds)} seeds", "instance", *columns)
    for name, instance, size, cost in numpy_costs():
        speeds, gaps = [], []
        for batch in (False, True):
            problem = eafix.FunctionProblem(size, cost, batch=batch)
            results = [eafix.solve(problem, time_limit=seconds, seed=seed) for seed in seeds]
            speeds.append(round(np.mean([run.evaluations / run.seconds for run in results])))
            gaps.append(np.mean([gap(run.cost, name, instance) for run in results]))
        print_row(name, *speeds, speeds[1] / speeds[0], *gaps)


def playlist(rng):
    """Ten of 1,000 songs: well liked, of a given total length, with small changes of mood."""
    columns = rng.uniform((0, 60, 0, 150), (10, 180, 10, 400), (1000, 4))
    songs = [tuple(song) for song in columns.round(2).tolist()]

    def cost(chosen):
        jumps = (abs(a[1] - b[1]) / 5 + abs(a[2] - b[2]) for a, b in itertools.pairwise(chosen))
        dislike, length = sum(10 - song[0] for song in chosen), sum(song[3] for song in chosen)
        return dislike + sum(jumps) + abs(length - 2700) / 60

    return songs, cost, 10


def production(rng):
    """200 orders of 10 products: changeovers, and each product made at an even rate."""
    products, changeover = rng.integers(10, size=200).tolist(), rng.integers(1, 30, (10, 10))
    minutes = (changeover * (1 - np.eye(10, dtype=int))).tolist()
    interval = [200 / products.count(product) for product in range(10)]

    def cost(sequence):
        made, total, last = [0.5] * 10, 0.0, sequence[0]
        for place, product in enumerate(sequence):
            total += minutes[last][product] + 0.5 * abs(place - made[product] * interval[product])
            made[product], last = made[product] + 1, product
        return total

    return products, cost, 200


def plain_annealing(items, cost, choose, seconds, seed):
    """Swaps, insertions and reversals on a list and, if some items are left out, replacements.

    A move that leaves the list as it was is not priced. The temperature falls from 0.3 to 0.001
    of the mean change by a random move.
    """
    rng, began = random.Random(seed), time.perf_counter()
    shuffled = rng.sample(items, len(items))
    chosen, rest = shuffled[:choose], shuffled[choose:]
    now = best = cost(chosen)
    changes, heat = [], math.inf
    while (progress := (time.perf_counter() - began) / seconds) < 1:
        trial, kind = chosen.copy(), rng.randrange(6 if rest else 3)
        i, j = rng.randrange(choose), rng.randrange(choose if kind < 3 else len(rest))
        if kind == 0:
            trial[i], trial[j] = trial[j], trial[i]
        elif kind == 1:
            trial.insert(j, trial.pop(i))
        elif kind == 2:
            stretch = slice(min(i, j), max(i, j) + 1)
            trial[stretch] = trial[stretch][::-1]
        else:
            trial[i] = rest[j]
        if trial == chosen:
            continue
        new = cost(trial)
        if len(changes) < 200:
            changes.append(abs(new - now))
            scale = sum(changes) / len(changes)
        else:
            heat = 0.3 * scale / 300**progress
        if new <= now or rng.random() < math.exp((now - new) / heat):
            if kind > 2:
                rest[j] = chosen[i]
            chosen, now, best = trial, new, min(best, new)
    return best


def items(seconds=1, seeds=range(6)):
    """Each seed has an instance of its own."""
    title = f"`from_items`: mean cost, {seconds} s, {len(seeds)} instances"
    print_header(title, "problem", "plain annealing", "eafix", "instances won")
    for make in (playlist, production):
        costs = []
        for seed in seeds:
            case = make(np.random.default_rng(seed))
            ours = eafix.solve(
                eafix.FunctionProblem.from_items(*case), time_limit=seconds, seed=seed
            )
            costs.append((plain_annealing(*case, seconds, seed), ours.cost))
        print_row(make.__name__, *np.mean(costs, axis=0), sum(b < a for a, b in costs))


if __name__ == "__main__":
    run_sections(peers=peers, batches=batches, items=items)
