"""The one loop: the paper's Algorithm 1 and, over a topology, its Algorithm 4."""

from __future__ import annotations

import contextlib
import math
import operator
import os
import secrets
import signal
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, Literal

from eafix.checkpoint import ROLES, Checkpoint
from eafix.core import guards, opening
from eafix.core.errors import InputError
from eafix.core.evaluator import SHARE_FOR_THE_WINNER
from eafix.core.inputs import whole_number
from eafix.core.ledger import Solution
from eafix.core.monitors import BoundMonitor, CallbackMonitor, Monitor, ProgressBar
from eafix.core.outcome import final_answer, result_of
from eafix.core.policy import FixingPolicy, with_rank_thresholds
from eafix.core.protocols import KernelSearch, LocalSearch, Sampler, Survival, Trait
from eafix.core.result import Progress, Result
from eafix.core.run import Run
from eafix.core.stopping import Alarm, Limits
from eafix.core.topology import Serial, Topology
from eafix.core.votes import FixedSet, Minima, Votes
from eafix.core.worker_pool import WorkersOption
from eafix.identity import check_same_task
from eafix.jit.ahead import CompilePool, CompilingAbandoned
from eafix.jit.arrays import Array, Population
from eafix.jit.threads import Workers
from eafix.parts.policies import ThresholdFixing
from eafix.parts.pricing import PriceStarts
from eafix.parts.samplers import UniformSampler
from eafix.problem import Problem

DEFAULT_LIMITS = Limits(stagnation=30)

# A signal ends the wait for the compiler only if at most this much search is lost by that. A guess.
_MOST_SECONDS_TO_LOSE = 1.0
_MOST_IDLE_GENERATIONS = 30
_WRAP_UP_SECONDS_PER_ELEMENT = 5e-7  # reading out, checking and pricing the result


class Evolver:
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

    problem: Problem
    local_search: LocalSearch
    fixing: FixingPolicy
    sampler: Sampler
    survival: Survival | None
    trait: Trait
    topology: Topology
    population: int
    default_limits: Limits

    def __init__(
        self,
        problem: Problem,
        *,
        local_search: LocalSearch | None = None,
        fixing: FixingPolicy | None = None,
        sampler: Sampler | None = None,
        survival: Survival | None = None,
        trait: Trait | None = None,
        topology: Topology | None = None,
        population: int = 100,
        default_limits: Limits = DEFAULT_LIMITS,
    ) -> None:
        fit = guards.conforming
        self.problem = problem = fit(problem, Problem, "problem")
        whole_number(getattr(problem, "size", None), "the problem's size", least=1)
        self.local_search = fit(local_search or problem.descent(), LocalSearch, "local_search")
        self.fixing = fit(fixing or ThresholdFixing(), FixingPolicy, "fixing")
        if fixing is None:
            self.fixing.may_fix_nothing = True
        self.sampler = fit(sampler or UniformSampler(), Sampler, "sampler")
        self.survival = survival and fit(survival, Survival, "survival")
        self.trait = fit(trait or problem.default_trait(), Trait, "trait")
        self.topology = fit(topology or Serial(), Topology, "topology")
        self.population = whole_number(population, "population", least=1)
        self.default_limits = default_limits
        if isinstance(self.local_search, KernelSearch) and problem.cost_is_overridden():
            warnings.warn(
                f"{type(problem).__name__} overrides cost, but {type(self.local_search).__name__} "
                "has the parent's cost built in and will search for that. Its results are priced "
                "again with your cost, and never called optimal. To minimise your cost, use "
                "solve(), MoveAnnealing() or a search of your own",
                stacklevel=2,
            )

    def __repr__(self) -> str:
        roles = ("local_search", "fixing", "sampler", "survival", "trait", "topology", "population")
        parts = "".join(f", {role}={getattr(self, role)!r}" for role in roles)
        return f"{type(self).__name__}({self.problem!r}{parts})"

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
        evaluations: int | None = None,
        workers: WorkersOption | None = None,
        on_error: Literal["raise", "skip"] = "raise",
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
            A permutation to start from, or a list of them. The result is never worse than any.
        callback
            Called with a `Progress` after each generation, and with `evaluations` after each call.
            Return True to stop.
        progress
            Show a bar on standard error.
        checkpoint
            A file to save the run in as it goes, and to resume from if it exists.
        bound
            Spend up to 30% of the time on a lower bound, for the result's `lower_bound` and `gap`.
        evaluations
            The most orders that your cost prices, over all ranks and all runs of the checkpoint.
            The checks that eafix makes count too.
        workers
            Call your cost in so many processes, or through a `concurrent.futures.Executor`. That
            is taken to have eight workers, unless you pass a pair such as `(executor, 64)`.
        on_error
            With "skip", a call that raises, returns NaN or kills its worker is counted and passed
            over. With "raise" it ends the run, after the checkpoint is saved.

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
        limits = Limits(time_limit, generations, target, stagnation, evaluations)
        with self.topology.session(), contextlib.ExitStack() as stack:
            self.problem.check_before_run()
            run = self._armed_run(stack, limits, seed, threads, workers)
            starts = opening.checked_starts(self.problem, initial)
            stack.enter_context(opening.evaluating(run, workers, on_error))
            self._warn_of_idle_threads(run, threads)
            check_same_task(run)
            monitors = self._monitors(callback, progress, checkpoint, seed_given=seed is not None)
            bounding = BoundMonitor()
            monitors += [bounding] if bound else []
            with _compiling_for(self, run):
                opening.begin(run, starts, monitors, stack)
                self.evolve(run, monitors)
            answer = final_answer(run)
            guards.warn_if_nothing_was_fixed(run, self.fixing)
            for monitor in monitors:
                monitor.end(run)
        is_proved = bound and run.ledger.stop_reason == "optimal"
        result = result_of(run, answer, answer.solutions[0].cost if is_proved else bounding.bound)
        if self.topology.rank == 0:
            self.problem.review_result(result.permutation)
        return result

    def _armed_run(
        self,
        stack: contextlib.ExitStack,
        limits: Limits,
        seed: int | None,
        threads: int | None,
        workers: WorkersOption | None,
    ) -> Run:
        """A run whose alarm and threads last until the stack closes."""
        seconds = limits.time_limit
        if seconds is not None:
            seconds *= 1 - SHARE_FOR_THE_WINNER * self.problem.cost_calls().noisy
            seconds -= self.problem.size * _WRAP_UP_SECONDS_PER_ELEMENT
        stack.enter_context((alarm := Alarm(seconds)).armed())
        threads = self.topology.default_threads() if threads is None else threads
        threads = whole_number(threads, "threads", least=1)
        # Threads would race for the calls, and the run would not repeat.
        pool = Workers(threads if limits.evaluations is None and workers is None else 1)
        stack.callback(pool.close)
        stack.callback(alarm.ring, None)  # after an exception, this stops kernels on other threads
        return self.new_run(limits, seed, alarm, pool, None)

    def _warn_of_idle_threads(self, run: Run, threads: int | None) -> None:
        is_ours = type(self.local_search).__module__.startswith("eafix.")
        calls_in_turn = is_ours and not isinstance(self.local_search, KernelSearch)
        if run.evaluator and (threads or 1) > 1 and (calls_in_turn or run.threads == 1):
            warnings.warn(
                f"threads={threads} does not speed up a cost in plain Python, or one with a "
                f"budget, which is called on one thread; pass workers={threads} to use processes",
                stacklevel=3,
            )

    def _agreed_seed(self, seed: int | None) -> int:
        """Return rank 0's seed on every rank. It is drawn afresh if none was given."""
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
            parts = {role: getattr(self, role) for role in ROLES}
            monitors.append(Checkpoint(checkpoint, parts, seed_given))
        if progress and self.topology.rank == 0:
            monitors.append(ProgressBar())
        if callback is not None:
            if not callable(callback):
                raise InputError(f"callback must be a function, not {callback!r}")
            monitors.append(CallbackMonitor(callback))
        return monitors

    def evolve(self, run: Run, monitors: Sequence[Monitor] = ()) -> None:
        """Internal: run generations until the run stops. This is the paper's Algorithm 1."""
        while run.ledger.stop_reason is None:
            starts = self.new_pop(run)  # P ← NewPop(FS)
            minima = self._local_opt(run, starts)  # LM ← LocalOpt(π) for π in P
            self.learn_from(run, minima, monitors)

    def learn_from(self, run: Run, minima: Minima, monitors: Sequence[Monitor]) -> None:
        """Internal: the rest of a generation, once its minima are known."""
        run.best = run.ledger.keep_best(run.best, minima)  # π* ← the best so far
        _settle_calls(run)
        earlier, offered = run.minima, minima
        if run.ledger.goes_on:
            run.minima = minima = self._survivors(run, minima)
        if run.ledger.needs_vote:
            run.votes = guards.shared_votes(run, self.fixing)  # nr(a, l), summed over the ranks
            run.fixed = self._fix_set(run, earlier, offered)  # FS ← FixSet(LM, FS)
        self._end_generation(run, minima, monitors)  # i ← i + 1; the stop criterion

    def new_pop(self, run: Run) -> Population:
        """Internal: a generation's starts. In the first, the caller's own take the lead."""
        only_prices = isinstance(self.local_search, PriceStarts)
        if isinstance(self.local_search, PriceStarts):
            run.population = self.local_search.starts_wanted(run, self.population)
        run.step = "sample"
        starts = self.sampler.sample(run, run.fixed, run.votes, run.minima)
        starts = guards.checked_starts(run, starts, self.sampler)
        starts = _repaired_in_time(run, starts)
        leads_population = run.topology.rank == 0 or not run.topology.cooperative
        if run.best and not len(run.minima.costs) and leads_population and not only_prices:
            given = [run.best, *run.ledger.warm_starts[1:]][: len(starts)]
            starts[: len(given)] = [solution.permutation for solution in given]
        return starts

    def _local_opt(self, run: Run, starts: Population) -> Minima:
        run.step = "improve"
        minima = self.local_search.improve(run, starts, run.fixed)
        return guards.repriced(
            run, guards.checked_minima(run, minima, self.local_search, "improve")
        )

    def _survivors(self, run: Run, minima: Minima) -> Minima:
        if self.survival is None:
            return minima
        run.step = "select"
        survivors = self.survival.select(run, run.minima, minima)
        return guards.checked_minima(run, survivors, self.survival, "select")

    def _fix_set(self, run: Run, earlier: Minima, offered: Minima) -> FixedSet:
        run.step = "update"
        # A vote of one would fix the whole of that minimum, for generations.
        too_early = self.survival is not None and _elite_will_grow(run.minima, earlier, offered)
        if run.votes.voters == run.topology.size:  # each rank was offered minima of its own
            too_early = run.share(too_early, operator.or_)
        fixed, votes = (FixedSet(), Votes()) if too_early else (run.fixed, run.votes)
        fixed = with_rank_thresholds(self.fixing, run).update(run, fixed, votes)
        guards.note_vote(run, votes, guards.checked_fixed(run, fixed, self.fixing))
        return fixed

    def _end_generation(self, run: Run, minima: Minima, monitors: Sequence[Monitor]) -> None:
        run.generation += 1
        share = self.trait.fixed_share(run.fixed.features, run.votes) if len(run.fixed) else 0.0
        run.ledger.record(run.generation, minima.costs, share)
        for monitor in monitors:
            monitor.after_generation(run)
        run.ledger.agree_on_stopping(run.generation)

    def new_run(
        self,
        limits: Limits,
        seed: int | None,
        alarm: Alarm,
        workers: Workers,
        initial: Array | None,
    ) -> Run:
        """Internal: a run at generation 0. `initial` is a permutation that has been checked."""
        seed = self._agreed_seed(seed)
        run = Run(self.problem, seed=seed, alarm=alarm, workers=workers, **self._setup(limits))
        opening.start_from(run, [] if initial is None else [initial])
        return run

    def evolve_within(
        self,
        outer: Run,
        seed: int,
        initial: Array | None = None,
        monitors: Sequence[Monitor] = (),
        threaded: bool = False,
    ) -> Solution:
        """Internal: evolve as one step of another run, until the default limits or its alarm.

        A time limit among the default limits must end before the outer run's does.
        """
        setup, seconds = self._setup(Limits()), self.default_limits.time_limit
        alarm = outer.alarm if seconds is None else Alarm(seconds)
        with contextlib.nullcontext() if seconds is None else alarm.armed():
            run = outer.child(self.problem, seed, threaded, alarm=alarm, **setup)
            opening.start_from(run, [] if initial is None else [initial])
            self.evolve(run, monitors)
        return run.ledger.best

    def _setup(self, limits: Limits) -> dict[str, Any]:
        """The fields of a `Run` that come from its Evolver."""
        if not limits.bounded:
            limits = replace(self.default_limits, target=limits.target)
        roles = ("trait", "topology", "population", "fixing", "local_search")
        return {"limits": limits} | {role: getattr(self, role) for role in roles}


def _settle_calls(run: Run) -> None:
    """Share the ranks' calls, and stop if the budget is spent or the parts make no use of it."""
    if (evaluator := run.evaluator) is None:
        return
    if evaluator.settle():
        run.stop("evaluations")
    evaluator.reported_count = evaluator.count  # the generation's own report follows
    if evaluator.budget is not None:
        run.ledger.offer(evaluator.best)
        if evaluator.idle_rounds > _MOST_IDLE_GENERATIONS:
            run.stop("stagnation")


def _repaired_in_time(run: Run, starts: Population) -> Population:
    """Repair the starts, and drop those that would take over a quarter of the time left."""
    deadline = run.seconds + run.seconds_left / 4 if run.timed else math.inf
    for row in range(len(starts)):
        if row and (run.alarm.ringing or run.seconds > deadline):
            return starts[:row]
        run.problem.repair_starts(starts[row : row + 1])
    return starts


def _elite_will_grow(elite: Minima, earlier: Minima, offered: Minima) -> bool:
    """Whether the elite has one member but will grow, so that the vote should wait.

    That is so when it is new, has just restarted, or has been offered only copies of that member.
    """
    if len(elite.costs) > 1:
        return False
    copies = all(math.isclose(cost, elite.costs[0]) for cost in (*earlier.costs, *offered.costs))
    return copies or len(earlier.costs) != 1


def classes_of(evolver: Evolver) -> list[str]:
    """The names of the classes that best predict which kernels a run will need."""
    return [
        type(part).__name__ for part in (evolver.local_search, evolver.sampler, evolver.problem)
    ]


@contextlib.contextmanager
def _compiling_for(evolver: Evolver, run: Run) -> Iterator[None]:
    """Compile on as many cores as the run has threads, until a signal arrives.

    The run then stops with the best so far. If it has none, the signal has its usual effect.
    Ranks finish compiling, since they must stop at the same point.
    """
    ledger, first_step = run.ledger, run.step

    def give_up() -> bool:
        signalled = run.alarm.reason in ("interrupted", "terminated") and run.topology.size == 1
        return signalled and ledger.unrecorded_seconds < _MOST_SECONDS_TO_LOSE

    try:
        with CompilePool(run.workers.count, classes_of(evolver), give_up).active():
            yield
    except CompilingAbandoned:
        if run.alarm.reason and ledger.history and run.step != first_step:
            ledger.request_stop(run.alarm.reason)
        elif run.alarm.reason == "terminated":
            raise SystemExit(128 + signal.SIGTERM) from None
        else:
            raise KeyboardInterrupt from None
