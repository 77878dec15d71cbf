"""One run of an Evolver: everything that changes, and the services that parts rely on."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from eafix.core.ledger import Ledger, Solution
from eafix.core.protocols import BareProblem, FixingPolicy, LocalSearch, Trait
from eafix.core.result import StopReason
from eafix.core.stopping import Alarm, Limits
from eafix.core.topology import Topology
from eafix.core.votes import FixedSet, Minima, Votes
from eafix.kernels.random import member_seeds
from eafix.kernels.types import Array
from eafix.kernels.workers import Workers

Item = TypeVar("Item")
Value = TypeVar("Value")


@dataclass(eq=False, repr=False)
class Run:
    """What every part is handed first. Parts read it, and write only `state` and `scratch`.

    Attributes
    ----------
    problem, trait, fixing, local_search, topology, limits, seed
        As the run was set up.
    population
        η: the number of starts that this rank draws in each generation.
    generation
        The paper's i, from 0.
    best
        The best `permutation` and `cost` that this rank may build on, or None before there is one.
    minima, votes, fixed
        As the last generation left them.
    state
        For what parts remember between generations: arrays, numbers and strings under names of
        their choice. Checkpoints keep it.
    scratch
        For what parts can rebuild, such as work arrays. Checkpoints leave it out.
    alarm, workers, step, ledger
        The loop's own.
    """

    problem: BareProblem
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
    ledger: Ledger = field(init=False)

    def __post_init__(self) -> None:
        self.minima = Minima(np.empty((0, self.problem.size), np.int32), np.empty(0))
        self.ledger = Ledger(self.topology, self.limits, self.alarm)

    def seeds(self) -> Array:
        """A uint64 seed for each member, by run, generation, part and place in the population."""
        key = (self.seed, self.generation, self.step)
        return member_seeds(key, self.topology.rank * self.population, self.population)

    def rng(self, member: int | None = None) -> np.random.Generator:
        """A fresh generator for one member or, without one, the same for all cooperating ranks."""
        key = (self.seed, self.generation, self.step)
        if member is None:
            team = 0 if self.topology.cooperative else self.topology.rank
            return np.random.default_rng(member_seeds((*key, "team"), team, 1))
        first = self.topology.rank * self.population
        return np.random.default_rng(member_seeds(key, first + member, 1))

    @property
    def should_stop(self) -> bool:
        """Whether time is up or a signal came. A part that works for long must ask often."""
        return self.alarm.ringing

    @property
    def stop_flag(self) -> Array:
        """`should_stop` for kernels: an array whose only element turns from 0 to 1."""
        return self.alarm.flag

    @property
    def seconds(self) -> float:
        """The time used so far, without compiling."""
        return self.alarm.clock.seconds

    @property
    def seconds_left(self) -> float:
        """Infinite without a time limit."""
        return self.alarm.seconds_left

    @property
    def timed(self) -> bool:
        """Whether a part may plan by the clock: there is a time limit, and no `generations=`.

        Otherwise the run has to repeat, so the clock may end it but must decide nothing else.
        """
        return self.limits.timed

    def cached(self, key: Hashable, build: Callable[[], Value]) -> Value:
        """A work object that `build` makes on first use, and `scratch` keeps under `key`."""
        if key not in self.scratch:
            self.scratch[key] = build()
        value: Value = self.scratch[key]
        return value

    def stop(self, reason: StopReason) -> None:
        """End the run after this generation: "optimal", say, from a search that has a proof."""
        self.ledger.request_stop(reason)

    def report_population(self, mean_cost: float, fixed_share: float) -> None:
        """Say that this generation's population lived inside the search, under `run.fixing`.

        The history gets these figures, and the loop neither counts votes nor asks the policy.
        Cooperating ranks must all report, or none.
        """
        self.ledger.note_inner_population(mean_cost, fixed_share)

    @property
    def threads(self) -> int:
        """How many threads `map` and `split` use. Results should not depend on it."""
        return self.workers.count

    def map(self, function: Callable[[Item], Value], items: Sequence[Item]) -> list[Value]:
        """Call a function on each item, over the threads."""
        return self.workers.map(function, items)

    def split(self, function: Callable[[slice], Value], count: int, pieces: int = 8) -> list[Value]:
        """Call a function on slices that cover `range(count)`, up to `pieces` for each thread."""
        slices = min(count, pieces * self.threads) if self.threads > 1 else 1
        bounds = [count * index // max(slices, 1) for index in range(slices + 1)]
        return self.map(function, [slice(*ends) for ends in pairwise(bounds)])

    def share(self, value: Value, merge: Callable[[Value, Value], Value]) -> Value:
        """Merge a value with those of the cooperating ranks, all of which must call this too."""
        return self.topology.combine(value, merge) if self.topology.cooperative else value
