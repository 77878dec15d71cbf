"""The two ways in: `solve` with a preset, and `Evolver` with parts of your choice."""

from __future__ import annotations

import contextlib
import os
import secrets
from collections.abc import Callable
from typing import Any, TypedDict

from typing_extensions import Unpack

from eafix.base.composition import EvolverLoop
from eafix.base.identity import Identity
from eafix.base.problem import Problem
from eafix.checkpoint import Checkpoint
from eafix.core import guards
from eafix.core.arrays import whole_number
from eafix.core.errors import InputError
from eafix.core.monitors import BoundMonitor, CallbackMonitor, Monitor
from eafix.core.outcome import result_of
from eafix.core.protocols import Parts
from eafix.core.result import Progress, Result
from eafix.core.run import Run
from eafix.core.stopping import Alarm, Limits
from eafix.core.topology import Topology
from eafix.kernels.workers import Workers
from eafix.running.compiling import compiling_for
from eafix.running.progress import ProgressBar
from eafix.topology import topology_named

_WRAP_UP_SECONDS_PER_ELEMENT = 5e-7  # reading out, checking and pricing the result


class RunOptions(TypedDict, total=False):
    """The keywords of `Evolver.run`, which `solve` passes on."""

    time_limit: float | None
    generations: int | None
    target: float | None
    stagnation: int | None
    seed: int | None
    threads: int | None
    initial: Any
    callback: Callable[[Progress], object] | None
    progress: bool
    checkpoint: str | os.PathLike[str] | None
    bound: bool


class SolveOptions(Parts, RunOptions, total=False):
    """The keywords of `solve`."""


class Evolver(EvolverLoop):
    """The algorithm, made of parts of your choice. A part left out is the paper's.

    In each generation the sampler draws starts, the local search improves them, the minima vote on
    the trait's features, and the policy fixes what they agree on for the next starts. A part that
    does not suit its problem or trait raises `InputError` in the first generation.

    Parameters
    ----------
    problem
        What to minimise.
    local_search
        A `LocalSearch`. By default the problem's plain `descent()`.
    fixing
        A `FixingPolicy`. By default `ThresholdFixing()`, with Φ = 0.6 and Γ = 0.15.
    sampler
        A `Sampler`. By default `UniformSampler()`.
    survival
        A `Survival`, to choose the minima that stay. By default each generation's replace the last.
    trait
        The `Trait` that is voted on. By default the problem's own: `Edges` for a tour.
    topology
        A `Topology`. By default one process.
    population
        η, the number of starts in each generation on each rank.
    default_limits
        The `Limits` that end a run which is given no time limit, generations or stagnation.

    Examples
    --------
    >>> import eafix
    >>> square = eafix.TSP.from_coordinates([(0, 0), (1, 1), (0, 1), (1, 0)])
    >>> evolver = eafix.Evolver(square, fixing=eafix.ThresholdFixing(phi=0.8), population=10)
    >>> evolver.run(generations=3, seed=1).cost
    4.0
    """

    def run(
        self,
        *,
        time_limit: float | None = None,
        generations: int | None = None,
        target: float | None = None,
        stagnation: int | None = None,
        seed: int | None = None,
        threads: int | None = None,
        initial: Any = None,
        callback: Callable[[Progress], object] | None = None,
        progress: bool = False,
        checkpoint: str | os.PathLike[str] | None = None,
        bound: bool = False,
    ) -> Result:
        """Search until the first limit is met, and return the best permutation.

        Parameters
        ----------
        time_limit
            Seconds for this call. Compiling kernels does not count.
        generations, target, stagnation
            Stop after so many generations, at this cost, or after so many without a gain.
        seed
            Drawn afresh if left out, and reported in the result.
        threads
            By default the cores this process may use, divided among the ranks on its host.
        initial
            A permutation to start from. The result is never worse.
        callback
            Called with a `Progress` after each generation. Return True to stop.
        progress
            Show a bar on standard error.
        checkpoint
            A file to save the run in as it goes, and to resume from if it exists.
        bound
            Spend up to 30% of the time on a lower bound, for the result's `lower_bound` and `gap`.

        Returns
        -------
        Result
            The best permutation found, its cost, and why the run stopped.

        Raises
        ------
        InputError
            For a bad option, part or checkpoint.
        InfeasibleError
            If every permutation tried had infinite cost.
        """
        with self.topology.session(), contextlib.ExitStack() as stack:
            self.problem.check_before_run()
            limits = Limits(time_limit, generations, target, stagnation)
            reserve = self.problem.size * _WRAP_UP_SECONDS_PER_ELEMENT
            alarm = Alarm(None if time_limit is None else time_limit - reserve)
            stack.enter_context(alarm.armed())
            threads = self.topology.default_threads() if threads is None else threads
            workers = Workers(whole_number(threads, "threads", least=1))
            stack.callback(workers.close)
            stack.callback(alarm.ring, None)  # after an exception, kernels must let go
            start = None if initial is None else self.problem.warm_start(initial)
            run = self.new_run(limits, self._agreed_seed(seed), alarm, workers, start)
            _check_same_task(run)
            monitors = self._monitors(callback, progress, checkpoint, seed_given=seed is not None)
            bounding = BoundMonitor()
            if bound:
                monitors.append(bounding)
            with compiling_for(self, run):
                for monitor in monitors:
                    stack.callback(monitor.close)
                    monitor.begin(run)
                self.evolve(run, monitors)
            for monitor in monitors:
                monitor.end(run)
        result = result_of(run, bound, bounding.bound)
        if self.topology.rank == 0:
            self.problem.review_result(result.permutation)
        return result

    def _agreed_seed(self, seed: int | None) -> int:
        """Rank 0's seed."""
        seed = secrets.randbits(32) if seed is None else whole_number(seed, "seed", least=0)
        return self.topology.combine(seed, lambda first, _: first)

    def _monitors(
        self,
        callback: Callable[[Progress], object] | None,
        progress: bool,
        checkpoint: str | os.PathLike[str] | None,
        seed_given: bool,
    ) -> list[Monitor]:
        monitors: list[Monitor] = []
        if checkpoint is not None:
            monitors.append(Checkpoint(checkpoint, self, seed_given))
        if progress and self.topology.rank == 0:
            monitors.append(ProgressBar())
        if callback is not None:
            if not callable(callback):
                raise InputError(f"callback must be a function, not {callback!r}")
            monitors.append(CallbackMonitor(callback))
        return monitors


def _check_same_task(run: Run) -> None:
    if run.topology.size == 1:
        return
    own = Identity.of(run)
    first, population = run.topology.combine((own, run.population), lambda first, _: first)
    odd = [] if own.matches(first) and population == run.population else [run.topology.rank]
    if odd := run.topology.combine(odd, lambda first, second: first or second):
        raise InputError(
            f"ranks 0 and {odd[0]} were given different problems or population sizes; "
            "build the same problem on every rank (seed any random data)"
        )


def solve(
    problem: Problem,
    *,
    preset: str = "auto",
    topology: Topology | str | None = None,
    **options: Unpack[SolveOptions],
) -> Result:
    """Solve a problem with one of its presets.

    Parameters
    ----------
    problem
        What to minimise: a `TSP`, a `FunctionProblem`, your own `Problem`, and so on.
    preset
        "auto" is the strongest. "paper" is the published algorithm, and "edges" the same loop
        voting on edges; given no limit, these two run the paper's 50 generations.
    topology
        "cooperative", "independent" or a `Topology`, to run on all ranks under `mpiexec`.
        "serial" is for ranks that each have a task of their own.
    **options
        `time_limit`, `generations`, `target`, `stagnation`, `seed`, `threads`, `initial`,
        `callback`, `progress`, `checkpoint` and `bound`, as for `Evolver.run`. Without a limit,
        the run ends when it stagnates.

        `local_search`, `fixing`, `sampler`, `survival`, `trait`, `population` and
        `default_limits`, as for `Evolver`. Each takes the place of the preset's, and nothing else
        changes.

    Returns
    -------
    Result
        The best permutation found, its cost, and why the run stopped.

    Examples
    --------
    >>> import eafix
    >>> square = eafix.TSP.from_coordinates([(0, 0), (1, 1), (0, 1), (1, 0)])
    >>> eafix.solve(square, time_limit=1).permutation
    array([0, 2, 1, 3])
    >>> eafix.solve(square, fixing=eafix.ThresholdFixing(phi=0.8), generations=2).cost
    4.0
    """
    if unknown := sorted(options.keys() - SolveOptions.__optional_keys__):
        raise TypeError(f"solve() got an unexpected keyword argument {unknown[0]!r}")
    problem = guards.conforming(problem, Problem, "problem")
    limits = Limits(
        options.get("time_limit"),
        options.get("generations"),
        options.get("target"),
        options.get("stagnation"),
    )
    topology = topology_named(topology) if isinstance(topology, str) else topology
    keywords: dict[str, Any] = dict(options)
    own_parts = {name: keywords.pop(name) for name in keywords.keys() & Parts.__optional_keys__}
    parts: dict[str, Any] = {**problem.preset(preset, limits), **own_parts}
    return Evolver(problem, topology=topology, **parts).run(**keywords)
