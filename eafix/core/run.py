"""One run of an Evolver: everything that changes, and the services that parts rely on."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from eafix.core.evaluator import Evaluator
from eafix.core.ledger import Ledger, Shortlist, Solution
from eafix.core.policy import FixingPolicy
from eafix.core.protocols import LocalSearch, Trait
from eafix.core.result import StopReason
from eafix.core.stopping import Alarm, Limits
from eafix.core.topology import Serial, Topology
from eafix.core.votes import FixedSet, Minima, Votes
from eafix.jit.arrays import Array
from eafix.jit.random import member_seeds
from eafix.jit.threads import Workers

if TYPE_CHECKING:
    from eafix.problem import Problem

Item = TypeVar("Item")
Value = TypeVar("Value")


@dataclass(eq=False, repr=False)
class Run:
    """One run of an `Evolver`, which every part is handed as its first argument.

    It has the problem, random numbers, the clock and the threads. Parts read it, and write only
    `state` and `scratch`. `Evolver.run` makes it; do not make one yourself.

    Attributes
    ----------
    problem, trait, fixing, local_search, topology, limits, seed
        As the run was set up. Price orders through this `problem`, and not through a reference of
        your own: it counts the calls, keeps to the budget, and prices no order twice.
    population
        η: the number of starts that this rank draws in each generation.
    generation
        The paper's i, from 0.
    best
        The best `permutation` and `cost` that this rank may build on, or None before there is one.
    minima
        This rank's voters in the last generation. Cooperating ranks each have their own, unless the
        `Survival` shares them, as `EliteSurvival` does.
    votes, fixed
        As the last generation left them. The votes are those of all cooperating ranks.
    state
        A dict for what parts remember between generations: arrays, numbers and strings under names
        of their choice. Checkpoints keep it.
    scratch
        A dict for what parts can rebuild, such as work arrays. Checkpoints leave it out.
    alarm, workers, step, ledger, evaluator
        The loop's own.

    Examples
    --------
    A sampler that counts its starts, and ends the run after ten:

    >>> import eafix, numpy as np
    >>> class TenStarts(eafix.Sampler):
    ...     def sample(self, run, fixed, votes, minima):
    ...         run.state["ten.drawn"] = run.state.get("ten.drawn", 0) + run.population
    ...         if run.state["ten.drawn"] >= 10:
    ...             run.stop("callback")
    ...         members = range(run.population)
    ...         return np.array([run.rng(k).permutation(run.problem.size) for k in members])
    >>> problem = eafix.FunctionProblem(4, lambda order: order @ [1, 3, 2, 4])
    >>> eafix.Evolver(problem, sampler=TenStarts(), population=5).run().generations
    2
    """

    problem: Problem
    trait: Trait
    topology: Topology
    population: int
    limits: Limits
    seed: int
    alarm: Alarm
    workers: Workers
    generation: int = 0
    best: Solution | None = None
    minima: Minima = field(init=False)
    votes: Votes = field(default_factory=Votes)
    fixed: FixedSet = field(default_factory=FixedSet)
    state: dict[str, Any] = field(default_factory=dict)
    scratch: dict[Any, Any] = field(default_factory=dict)
    step: str = ""  # which part is at work: each has its own random numbers
    fixing: FixingPolicy | None = None
    local_search: LocalSearch | None = None
    evaluator: Evaluator | None = None
    ledger: Ledger = field(init=False)

    def __post_init__(self) -> None:
        self.minima = Minima(np.empty((0, self.problem.size), np.int32), np.empty(0))
        self.ledger = Ledger(
            self.topology, self.limits, self.alarm, Shortlist(self.problem.canonical)
        )

    def child(self, problem: Problem, seed: int, threaded: bool = False, **setup: Any) -> Run:
        """Internal: a new run inside this one, with its own state, history and best solution.

        Unless `setup` gives those fields, it has one member and one process, and this run's trait,
        limits and alarm. It may use this run's threads only if `threaded`.
        """
        workers = self.workers if threaded else Workers(1)
        inherited = {"trait": self.trait, "limits": self.limits, "alarm": self.alarm}
        setup = {"topology": Serial(), "population": 1, **inherited, **setup}
        return Run(problem, seed=seed, workers=workers, **setup)

    @contextlib.contextmanager
    def showing(self, **fields: Any) -> Iterator[None]:
        """Internal: give some fields other values, while a part calls one of its own parts."""
        before = {name: getattr(self, name) for name in fields}
        vars(self).update(fields)
        try:
            yield
        finally:
            vars(self).update(before)

    def seeds(self) -> Array:
        """Give each member of the population a seed, for compiled code or `Trait.complete`.

        Returns
        -------
        uint64 array of shape (population,)
            They depend on the run's seed, the generation, the part at work and the member alone.
        """
        key = (self.seed, self.generation, self.step)
        return member_seeds(key, self.topology.rank * self.population, self.population)

    def rng(self, member: int | None = None) -> np.random.Generator:
        """Make a random generator whose numbers repeat with the run's seed.

        Within one step of a generation, each call starts the same stream again: so call it once.

        Parameters
        ----------
        member
            An index into the population. Without one, all cooperating ranks get the same numbers.

        Returns
        -------
        numpy.random.Generator
            Another for each generation, part and member.
        """
        key = (self.seed, self.generation, self.step)
        if member is None:
            team = 0 if self.topology.cooperative else self.topology.rank
            return np.random.default_rng(member_seeds((*key, "team"), team, 1))
        first = self.topology.rank * self.population
        return np.random.default_rng(member_seeds(key, first + member, 1))

    @property
    def should_stop(self) -> bool:
        """Whether time is up, a signal came or the calls are spent. A part must ask often."""
        return self.alarm.ringing or (self.evaluator is not None and self.evaluator.is_spent)

    @property
    def stop_flag(self) -> Array:
        """`should_stop` for compiled code: an array whose only element turns from 0 to 1.

        Compile with `nogil=True`, or it cannot be set while your code runs.
        """
        return self.alarm.flag

    @property
    def seconds(self) -> float:
        """The time used so far, without compiling."""
        return self.alarm.clock.seconds

    @property
    def seconds_left(self) -> float:
        """The time until the limit; infinite without one."""
        return self.alarm.seconds_left

    @property
    def timed(self) -> bool:
        """Whether a part may plan by the clock: there is a time limit, and no count to meet.

        Otherwise the run has to repeat, so the clock may end it but must decide nothing else.
        """
        return self.limits.timed

    def cached(self, key: Hashable, build: Callable[[], Value]) -> Value:
        """Get a work object from `scratch`, and build it if it is not there yet.

        Parameters
        ----------
        key
            Its name in `scratch`, such as your part's class.
        build
            A function without arguments that makes it.

        Returns
        -------
        object
            What `build` returned, now or earlier in this run.
        """
        if key not in self.scratch:
            self.scratch[key] = build()
        value: Value = self.scratch[key]
        return value

    def stop(self, reason: StopReason) -> None:
        """End the run after this generation.

        Parameters
        ----------
        reason
            The result's `stop_reason`: "optimal", say, from a search that has a proof.
        """
        self.ledger.request_stop(reason)

    def report_population(self, mean_cost: float, fixed_share: float) -> None:
        """Say that this generation's population lived inside the search, under `run.fixing`.

        The history gets these figures, and the loop neither counts votes nor asks the policy.
        Cooperating ranks must all report, or none.

        Parameters
        ----------
        mean_cost, fixed_share
            Of that population, for the generation's `Record`.
        """
        self.ledger.note_inner_population(mean_cost, fixed_share)

    @property
    def threads(self) -> int:
        """How many threads `map` and `split` use. Results should not depend on it."""
        return self.workers.count

    def map(self, function: Callable[[Item], Value], items: Sequence[Item]) -> list[Value]:
        """Call a function on each item, over the run's threads.

        Only code that releases the GIL gains by this, such as numba's with `nogil=True`.

        Parameters
        ----------
        function
            Takes one item.
        items
            A sequence, such as `range(len(starts))`.

        Returns
        -------
        list
            The function's values, in the order of the items.
        """
        return self.workers.map(function, items)

    def split(self, function: Callable[[slice], Value], count: int, pieces: int = 8) -> list[Value]:
        """Call a function on slices that cover `range(count)`, over the run's threads.

        Parameters
        ----------
        function
            Takes one slice.
        count
            The number of rows to share out.
        pieces
            The most slices for each thread. A single thread gets one slice.

        Returns
        -------
        list
            The function's values, in the order of the slices.
        """
        slices = min(count, pieces * self.threads) if self.threads > 1 else 1
        bounds = [count * index // max(slices, 1) for index in range(slices + 1)]
        return self.map(function, [slice(*ends) for ends in pairwise(bounds)])

    def share(self, value: Value, merge: Callable[[Value, Value], Value]) -> Value:
        """Merge a value with those of the cooperating ranks, all of which must call this too.

        Parameters
        ----------
        value
            This rank's: anything that can be pickled.
        merge
            Makes one value of two, as `min` or `operator.add` do.

        Returns
        -------
        object
            The same on all those ranks. On one process, or an independent rank, it is `value`.
        """
        return self.topology.combine(value, merge) if self.topology.cooperative else value
