"""Write eafix/jit/recorded_runs.json: the kernels that short runs on generated problems use.

    python tests/record_runs.py [KIND...]

Run it after changing a kernel's name or arguments. Between them the runs must reach every kernel,
for each type of number: `eafix warmup` compiles what they used, and nothing else. Kinds that are
not named keep their record. Each run has a forked process, in which it is the first.
"""

import json
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numba
import numpy as np

from eafix import (
    QAP,
    TSP,
    AlikeTogether,
    Evolver,
    FlowShop,
    FunctionProblem,
    Limits,
    Parts,
    PartSearch,
    Problem,
    StepProblem,
    WeightedTardiness,
)
from eafix.evolver import classes_of
from eafix.jit import ahead, cache
from eafix.jit.ahead import Job
from eafix.parts.surrogate.preset import surrogate_parts

_GENERATIONS = 3  # the first only samples; later ones breed and release
_SCALES = (1, 1000, 10**9, 0.1)


class Case(NamedTuple):
    problem: Problem
    parts: str | Parts = "auto"
    bound: bool = False
    generations: int = _GENERATIONS

    def evolver(self):
        parts, limits = self.parts, Limits(generations=_GENERATIONS)
        chosen = self.problem.preset(parts, limits) if isinstance(parts, str) else parts
        return Evolver(self.problem, **chosen)

    def run(self):
        evolver = self.evolver()
        result = evolver.run(generations=self.generations, seed=0, threads=1, bound=self.bound)
        if isinstance(self.problem, FlowShop | WeightedTardiness):
            self.problem.schedule(result.permutation)


def _numbers(*shape):
    return np.random.default_rng(0).integers(1, 30, shape)


def _points(count):
    return np.random.default_rng(0).random((count, 2))


def _tours():
    for count in (40, 450):  # with an attempt at a proof, and without
        costs = _numbers(count, count)
        matrices = map(TSP.from_matrix, (costs + costs.T, costs, costs / 10))
        for problem in (TSP.from_coordinates(_points(count)), *matrices):
            yield Case(problem)
            if count == 40:
                yield from (Case(problem, preset) for preset in ("paper", "edges"))
            else:
                yield Case(problem, bound=True)
    for count in (10, 250, 2000, 7000, 16_500):  # the last is cut into regions
        yield Case(TSP.from_coordinates(_points(count)))
    yield Case(TSP.from_coordinates(_points(9300).reshape(-1, 3)))  # too many to compare all
    yield Case(TSP.from_latlon(_points(450) * 60, start=0, closed=False))


def _constrained_routes():
    for count in (8, 30):
        windows = [(0, 1000 + city) for city in range(count)]
        ordered = TSP.from_matrix(_numbers(count, count), start=0, before=[(2, 1)])
        timed = TSP.from_coordinates(_points(count), start=0, windows=windows)
        for problem in (ordered, timed):
            yield Case(problem)
            yield Case(problem, bound=True)
    yield Case(TSP.from_coordinates(_points(101), before=[(2, 1)]))


def _assignments():
    first, second = _numbers(2, 20, 20)
    for scale in _SCALES:
        yield Case(QAP((first + first.T) * scale, second + second.T))
        yield Case(QAP(first * scale, second))
    yield Case(QAP(first + first.T, second + second.T), "paper")
    yield Case(QAP(first, second, pinned={0: 0}), bound=True)
    yield Case(QAP(first[:6, :6], second[:6, :6]))
    cells = np.indices((9, 9)).reshape(2, -1).T
    grid = abs(cells[:, None] - cells).sum(axis=2)
    yield Case(QAP(grid == 1, grid == 1))
    yield Case(QAP(grid == 1, grid))
    yield Case(QAP(grid == 1, grid, pinned={0: 0}), bound=True)
    groups = Parts(sampler=AlikeTogether(1), local_search=PartSearch(size=8), population=2)
    yield Case(QAP(grid, grid), groups)


def _flow_shops():
    times = _numbers(20, 12)
    for scale in _SCALES:
        yield Case(FlowShop(times * scale + 1))  # a common factor would be divided out
    yield Case(FlowShop(times), "paper", bound=True)
    yield Case(FlowShop(times[:6]))
    for jobs in (times, times[:6], times / 10):
        yield Case(FlowShop(jobs, objective="flowtime"))
    yield Case(FlowShop(times, release=times[:, 0], before=[(1, 0)]), bound=True)


def _single_machines():
    (processing, weights, due), setups = _numbers(3, 20), _numbers(20, 20)
    for scale in _SCALES:
        jobs = processing * scale, weights, due * 5 * scale
        yield Case(WeightedTardiness(*jobs))
        yield Case(WeightedTardiness(*jobs, setups=setups * scale))
    for given in (None, setups):
        problem = WeightedTardiness(processing, weights, due, setups=given)
        yield Case(problem, "paper", bound=True)
    yield Case(WeightedTardiness(processing, weights, due + 999, setups=setups))  # none is late
    yield Case(WeightedTardiness(processing[:6], weights[:6], due[:6]))
    yield Case(WeightedTardiness(processing, weights, due, release=due, before=[(1, 0)]))


def _functions():
    costs = _numbers(12, 12)
    for trait in ("positions", "edges", "order"):
        yield Case(FunctionProblem(12, lambda order: order @ costs[0], trait=trait))
    yield Case(FunctionProblem(12, lambda orders: orders @ costs[0], batch=True))
    for trait in ("positions", "edges", "order"):
        problem = FunctionProblem(12, lambda order: order @ costs[0], trait=trait)
        yield Case(problem, surrogate_parts(), generations=30)
    yield Case(StepProblem(16, lambda _, element: element, [0]))


KINDS = {
    "tsp": _tours,
    "constrained-tsp": _constrained_routes,
    "qap": _assignments,
    "flowshop": _flow_shops,
    "tardiness": _single_machines,
    "function": _functions,
}


def facts_of(kind, number):
    """The classes and jobs of a case. It must be this process's first run."""
    case = list(KINDS[kind]())[number]
    ahead._used.clear()
    case.run()
    return frozenset([*classes_of(case.evolver()), *jobs_used()])


def jobs_used():
    ours = [use for use in ahead._used if use[0].py_func.__module__.startswith("eafix.")]
    assert all(Job.of(*use).resolve() == use for use in ours)
    return {Job.of(*use) for use in ours}


def bytecode_size(kernel):
    """Of a kernel and all that it calls: a measure of the time that it takes to compile."""
    reached = [kernel]
    for function in reached:
        named = []
        cache._describe_function(function, named)
        jitted = filter(numba.extending.is_jitted, dict.fromkeys(named))
        reached += [other for other in jitted if other not in reached]
    return sum(len(function.py_func.__code__.co_code) for function in reached)


def _count(kind):
    return len(list(KINDS[kind]()))


def _in_a_fork(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        return pool.submit(function, *arguments).result()


def main(kinds):
    sizes, earlier = ahead.recorded()
    runs = [run for run in earlier if run.kind in KINDS and run.kind not in kinds]
    for kind in kinds:
        for number in range(_in_a_fork(_count, kind)):
            runs.append(ahead.RecordedRun(kind, facts := _in_a_fork(facts_of, kind, number)))
            sizes |= {job: bytecode_size(job.resolve()[0]) for job in facts if type(job) is Job}
    jobs = sorted({fact for run in runs for fact in run.facts if type(fact) is Job})
    job_rows = [[job.kernel, sizes[job], json.loads(job.signature)] for job in jobs]
    run_rows = sorted(
        [kind, sorted(facts.difference(jobs)), [i for i, job in enumerate(jobs) if job in facts]]
        for kind, facts in set(runs)
    )
    tables = (",\n".join(map(json.dumps, rows)) for rows in (job_rows, run_rows))
    ahead.RECORD.write_text('{{"jobs": [\n{}\n], "runs": [\n{}\n]}}\n'.format(*tables))


if __name__ == "__main__":
    main(sys.argv[1:] or list(KINDS))
