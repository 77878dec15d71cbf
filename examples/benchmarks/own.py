"""Ten problems that eafix does not ship, beside a plain annealing with one untuned schedule.

The folder "own" beside EAFIX_DATA has the instances, their costs (problems.py) and that annealing
(baseline.py). No solver is told more than a size and a cost, or steps. A figure is the mean over
a problem's two instances and the seeds: % above the reference or, for cars, the violations.
"""

import ast
import functools
import importlib
import json
import os
import subprocess
import sys

import numba
import numpy as np

import eafix
from common import data_file, print_header, print_row, run_sections, under_mpi

sys.path.insert(0, os.fspath(data_file("harder/").with_name("own")))
import baseline
import problems

SECONDS = 3
SEEDS = (1, 2, 3, 4, 5)
KINDS = list(dict.fromkeys(kind for kind, _, _ in problems.references()))
LEAST_GAP = 0.01  # in a ratio, so that reaching a reference does not decide the geometric mean
ALTERNATIVES = {
    "annealing.plan.GENERATION_SHARE": (0.02, 0.08),
    "annealing.plan.RESTART_SHARE": (0.0, 0.5),
    "annealing.plan.RESTART_HEAT": (1.0, 4.0),
    "annealing.plan.BREEDING_SHARE": (0.0, 0.55),
    "annealing.plan.CHILD_HEATS": ((0.05,), (0.5,)),
    "annealing.advance._FEWEST_UPHILL": (0.0, 0.4),
    "annealing.families._SHARE_FOR_ALL": (0.05, 0.5),
    "annealing.families._SHARE_FOR_PLATEAUS": (0.0, 0.8),
    "annealing.families._BLOCK_PRIOR": (0.1, 1.0),
    "annealing.families._VOTED_PRIOR": (0.3, 2.0),
    "annealing.families._FORGETTING": (5.0, 80.0),
    "annealing.moves._MINIMA_IN_TEN": (1, 8),
}

load = functools.cache(problems.load)


def mean_gap(kind, solver, seeds=SEEDS, **options):
    """`solver(instance, seed, **options)` returns an order."""
    gaps = []
    for file, reference in [row[1:] for row in problems.references() if row[0] == kind]:
        instance = load(kind, file)
        costs = np.array([instance.cost(solver(instance, seed, **options)) for seed in seeds])
        gaps.append(
            costs if kind == "car_sequencing" else 100 * (costs - reference) / abs(reference)
        )
    return float(np.mean(gaps))


def ratio(ours, theirs):
    """The geometric mean."""
    logs = np.log(np.maximum(ours, LEAST_GAP) / np.maximum(theirs, LEAST_GAP))
    return float(np.exp(np.nanmean(logs)))


def plain_annealing(instance, seed):
    baseline.solve(instance.cost, instance.size, 1e-3, seed)  # compiles, off the clock
    return baseline.solve(instance.cost, instance.size, SECONDS, seed)


def solved(problem, seed, time_limit=SECONDS, **options):
    return eafix.solve(problem, time_limit=time_limit, seed=seed, threads=1, **options).permutation


def as_function(instance, seed, **options):
    return solved(eafix.FunctionProblem(instance.size, instance.cost), seed, **options)


def as_steps(instance, seed):
    steps = instance.step, instance.state, instance.finish
    return solved(eafix.StepProblem(instance.size, *steps, before=instance.before), seed)


def peers():
    """The third column is the second with all moves blind."""
    columns = "plain annealing", "`FunctionProblem`", "the same, `votes=False`", "`StepProblem`"
    print_header(f"{SECONDS} s, one thread, {len(SEEDS)} seeds", "problem", *columns)
    rows, blind = [], eafix.MoveAnnealing(effort=None, votes=False)
    for kind in KINDS:
        row = [mean_gap(kind, plain_annealing), mean_gap(kind, as_function)]
        row.append(mean_gap(kind, as_function, local_search=blind))
        rows.append([*row, np.nan if kind == "common_due_date" else mean_gap(kind, as_steps)])
        print_row(kind, *rows[-1])
    plain, *others = np.transpose(rows)
    print_row("over the plain annealing's", 1, *(ratio(column, plain) for column in others))


def fixing():
    """Only the policy changes; the search still draws its moves from the votes."""
    policies = {"the preset's": {}, "`NoFixing`": {"fixing": eafix.NoFixing()}}
    print_header("1 s, three seeds", "problem", *policies)
    rows = []
    for kind in KINDS:
        options = {"seeds": SEEDS[:3], "time_limit": 1}
        rows.append([mean_gap(kind, as_function, **options, **own) for own in policies.values()])
        print_row(kind, *rows[-1])
    print_row("over the second", ratio(*np.transpose(rows)), 1)


def python():
    """The cost in plain Python for 10 s; the plain annealing then gets as many calls."""
    calls = {}

    def ours(instance, seed):
        def cost(order):
            calls[id(instance), seed] += 1
            return instance.cost.py_func(order)

        calls[id(instance), seed] = 0
        return solved(eafix.FunctionProblem(instance.size, cost), seed, 10)

    def theirs(instance, seed, stages=100):
        order = np.random.default_rng(seed).permutation(instance.size)
        best, budget = order.copy(), calls[id(instance), seed]
        scale = baseline.anneal(instance.cost, order, best, np.inf, min(500, budget // 10), seed)
        moves = (budget - min(500, budget // 10)) // stages
        for stage in range(stages):
            heat = 0.3 * scale * (1 / 300) ** (stage / stages)
            baseline.anneal(instance.cost, order, best, heat, moves, stages * seed + stage)
        return best

    print_header("Plain Python, 10 s, one seed", "problem", "calls", "eafix", "plain annealing")
    rows = []
    for kind in KINDS:
        calls.clear()
        rows.append([mean_gap(kind, solver, SEEDS[:1]) for solver in (ours, theirs)])
        print_row(kind, round(np.mean(list(calls.values()))), *rows[-1])
    print_row("over the plain annealing's", "", ratio(*np.transpose(rows)), 1)


@numba.njit
def ordering_cost(order, weight):
    total = 0
    for i in range(len(order)):
        for j in range(i + 1, len(order)):
            total -= weight[order[i], order[j]]
    return total


@numba.njit
def ordering_delta(order, i, j, weight):
    a, b = order[i], order[j]
    change = weight[a, b] - weight[b, a]
    for k in range(i + 1, j):
        c = order[k]
        change += weight[a, c] - weight[c, a] + weight[c, b] - weight[b, c]
    return change


def delta():
    weights = {}
    for kind, file, _ in problems.references()[:2]:
        size, *entries = problems.integers((problems.HERE / kind / file).read_text())
        weights[size] = np.reshape(entries, (size, size))

    def with_delta(instance, seed):
        options = {"data": weights[instance.size], "delta": ordering_delta}
        return solved(eafix.FunctionProblem(instance.size, ordering_cost, **options), seed)

    print_header(f"{SECONDS} s, {len(SEEDS)} seeds", "problem", "with `delta=`")
    print_row("linear_ordering", mean_gap("linear_ordering", with_delta))


def all_gaps(seconds, topology="serial"):
    options = {"time_limit": float(seconds), "topology": topology}
    return [mean_gap(kind, as_function, SEEDS[:3], **options) for kind in KINDS]


def ranks():
    seconds = 1.25
    columns = {f"one process, {1.6 * seconds:g} s": all_gaps(1.6 * seconds)}
    for topology in ("independent", "cooperative"):
        columns[topology] = under_mpi(2, __file__, "--ranks", seconds, topology)
    print_header(f"Two ranks for {seconds} s, three seeds", "problem", *columns)
    for row in zip(KINDS, *columns.values(), strict=True):
        print_row(*row)
    alone = next(iter(columns.values()))
    print_row("over one process's", *(ratio(column, alone) for column in columns.values()))


def constants():
    """Each constant of the annealing with other values, each in a process of its own."""

    def gaps_with(*change):
        command = [sys.executable, __file__, "--constant", *map(str, change)]
        return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)

    print_header("1 s, three seeds", "constant", "value", "gap over that as shipped")
    shipped = gaps_with()
    for name, values in ALTERNATIVES.items():
        for value in values:
            print_row(name, value, ratio(gaps_with(name, value), shipped))


if __name__ == "__main__":
    if sys.argv[1:2] == ["--ranks"]:
        found = all_gaps(*sys.argv[2:])
        eafix.Cooperative().once(lambda: print(json.dumps(found)))
    elif sys.argv[1:2] == ["--constant"]:
        if sys.argv[2:]:
            module, _, constant = sys.argv[2].rpartition(".")
            vars(importlib.import_module(f"eafix.{module}"))[constant] = ast.literal_eval(
                sys.argv[3]
            )
        print(json.dumps(all_gaps(1)))
    else:
        sections = peers, fixing, python, delta, ranks, constants
        run_sections(**{section.__name__: section for section in sections})
