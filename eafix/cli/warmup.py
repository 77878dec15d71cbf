"""`eafix warmup`: short runs on generated problems, which between them compile every kernel.

A kernel is compiled apart for each type of number, and searches choose the narrowest that holds
their sums. After a change here or to a kernel's arguments, run `python tests/record_runs.py`.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from eafix.cli.terminal import Signals, say, show_progress
from eafix.core.errors import InputError
from eafix.core.inputs import whole_number
from eafix.core.protocols import Parts
from eafix.core.stopping import Limits
from eafix.evolver import Evolver
from eafix.function import StepProblem
from eafix.function.problem import FunctionProblem
from eafix.jit.ahead import CompilePool, jobs_of_kinds
from eafix.jit.arrays import Array
from eafix.jit.store import store
from eafix.jit.threads import usable_cores
from eafix.problem import Problem
from eafix.qap import QAP, AlikeTogether, PartSearch
from eafix.scheduling import FlowShop, WeightedTardiness
from eafix.tsp import TSP

_GENERATIONS = 3  # the first only samples; later ones breed and release
_SCALES = (1, 1000, 10**9, 0.1)


class WarmupCase(NamedTuple):
    problem: Problem
    parts: str | Parts = "auto"
    bound: bool = False

    def evolver(self) -> Evolver:
        parts, limits = self.parts, Limits(generations=_GENERATIONS)
        chosen = self.problem.preset(parts, limits) if isinstance(parts, str) else parts
        return Evolver(self.problem, **chosen)

    def run(self, threads: int) -> None:
        evolver = self.evolver()
        result = evolver.run(generations=_GENERATIONS, seed=0, threads=threads, bound=self.bound)
        if isinstance(self.problem, FlowShop | WeightedTardiness):
            self.problem.schedule(result.permutation)


def _numbers(*shape: int) -> Array:
    return np.random.default_rng(0).integers(1, 30, shape)


def _points(count: int) -> Array:
    return np.random.default_rng(0).random((count, 2))


def _tours() -> Iterator[WarmupCase]:
    for count in (40, 450):  # with an attempt at a proof, and without
        costs = _numbers(count, count)
        matrices = map(TSP.from_matrix, (costs + costs.T, costs, costs / 10))
        for problem in (TSP.from_coordinates(_points(count)), *matrices):
            yield WarmupCase(problem)
            if count == 40:
                yield from (WarmupCase(problem, preset) for preset in ("paper", "edges"))
            else:
                yield WarmupCase(problem, bound=True)
    for count in (10, 250, 2000, 7000, 16_500):  # the last is cut into regions
        yield WarmupCase(TSP.from_coordinates(_points(count)))
    yield WarmupCase(TSP.from_coordinates(_points(9300).reshape(-1, 3)))  # too many to compare all
    yield WarmupCase(TSP.from_latlon(_points(450) * 60, start=0, closed=False))


def _constrained_routes() -> Iterator[WarmupCase]:
    for count in (8, 30):
        windows = [(0, 1000 + city) for city in range(count)]
        ordered = TSP.from_matrix(_numbers(count, count), start=0, before=[(2, 1)])
        timed = TSP.from_coordinates(_points(count), start=0, windows=windows)
        for problem in (ordered, timed):
            yield WarmupCase(problem)
            yield WarmupCase(problem, bound=True)
    yield WarmupCase(TSP.from_coordinates(_points(101), before=[(2, 1)]))


def _assignments() -> Iterator[WarmupCase]:
    first, second = _numbers(2, 20, 20)
    for scale in _SCALES:
        yield WarmupCase(QAP((first + first.T) * scale, second + second.T))
        yield WarmupCase(QAP(first * scale, second))
    yield WarmupCase(QAP(first + first.T, second + second.T), "paper")
    yield WarmupCase(QAP(first, second, pinned={0: 0}), bound=True)
    yield WarmupCase(QAP(first[:6, :6], second[:6, :6]))
    cells = np.indices((9, 9)).reshape(2, -1).T
    grid = abs(cells[:, None] - cells).sum(axis=2)
    yield WarmupCase(QAP(grid == 1, grid == 1))
    yield WarmupCase(QAP(grid == 1, grid))
    yield WarmupCase(QAP(grid == 1, grid, pinned={0: 0}), bound=True)
    groups = Parts(sampler=AlikeTogether(1), local_search=PartSearch(size=8), population=2)
    yield WarmupCase(QAP(grid, grid), groups)


def _flow_shops() -> Iterator[WarmupCase]:
    times = _numbers(20, 12)
    for scale in _SCALES:
        yield WarmupCase(FlowShop(times * scale + 1))  # a common factor would be divided out
    yield WarmupCase(FlowShop(times), "paper", bound=True)
    yield WarmupCase(FlowShop(times[:6]))
    for jobs in (times, times[:6], times / 10):
        yield WarmupCase(FlowShop(jobs, objective="flowtime"))
    yield WarmupCase(FlowShop(times, release=times[:, 0], before=[(1, 0)]), bound=True)


def _single_machines() -> Iterator[WarmupCase]:
    (processing, weights, due), setups = _numbers(3, 20), _numbers(20, 20)
    for scale in _SCALES:
        jobs = processing * scale, weights, due * 5 * scale
        yield WarmupCase(WeightedTardiness(*jobs))
        yield WarmupCase(WeightedTardiness(*jobs, setups=setups * scale))
    for given in (None, setups):
        problem = WeightedTardiness(processing, weights, due, setups=given)
        yield WarmupCase(problem, "paper", bound=True)
    yield WarmupCase(WeightedTardiness(processing[:6], weights[:6], due[:6]))
    yield WarmupCase(WeightedTardiness(processing, weights, due, release=due, before=[(1, 0)]))


def _functions() -> Iterator[WarmupCase]:
    costs = _numbers(12, 12)
    for trait in ("positions", "edges", "order"):
        yield WarmupCase(FunctionProblem(12, lambda order: order @ costs[0], trait=trait))
    yield WarmupCase(StepProblem(16, lambda _, element: element, [0]))


KINDS: dict[str, Callable[[], Iterator[WarmupCase]]] = {
    "tsp": _tours,
    "constrained-tsp": _constrained_routes,
    "qap": _assignments,
    "flowshop": _flow_shops,
    "tardiness": _single_machines,
    "function": _functions,
}


def warm_up(kinds: Sequence[str], processes: int | None, signals: Signals) -> int:
    """Compile the kernels for these kinds of problem, or for all. Returns the exit status."""
    kinds = list(dict.fromkeys(kinds or KINDS))
    processes = usable_cores() if processes is None else whole_number(processes, "--processes", 1)
    if not store().writable:
        raise InputError(
            f"cannot write to the cache in {store().folders[-1]}; name a folder in NUMBA_CACHE_DIR"
        )
    began = time.perf_counter()
    pool = CompilePool(processes, give_up=lambda: bool(signals.status))
    with pool.active():
        pool.submit(jobs_of_kinds(kinds))
        while pool.compile_next():
            show_progress("compiled {} of {} kernels".format(*pool.progress()))
        for kind in kinds:  # which waits for the last kernels, and adds any that the record lacks
            for case in KINDS[kind]():
                with signals.passed_to_the_run():
                    case.run(threads=processes)
                if signals.status:
                    return signals.status
            say(f"{kind} is ready ({time.perf_counter() - began:.1f} s)")
    say(f"the kernels are in {store().folders[-1]}")
    return 0
