"""The sampler of the `auto` preset: populations that are bred until they converge, and redrawn."""

from __future__ import annotations

import copy
import math
import operator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from eafix.core import guards
from eafix.core.arrays import whole_number
from eafix.core.protocols import Sampler
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima, Votes
from eafix.kernels.types import Population
from eafix.tsp.candidates.search_data import fit_lists_to, search_data
from eafix.tsp.crossover import planning
from eafix.tsp.crossover.breeding import Breeding, can_breed
from eafix.tsp.model.graph import graph_of
from eafix.tsp.search.greedy import GreedySampler

# An attempt's phases, in order. Checkpoints hold these words.
_PILOTS_DRAWN, _ALL_DRAWN, _BREEDING, _CONVERGED = "scouting", "drawn", "breeding", "converged"


class _Attempt(NamedTuple):
    """How far the latest attempt has come. `run.state` keeps it, as "attempts.<field>"."""

    phase: str = _ALL_DRAWN  # minima that another sampler began with are bred like its own
    members: int = 0
    rounds: float = 0.0  # that it is expected to need
    rounds_done: int = 0
    longest: int = 0  # the limit on its cycles

    @classmethod
    def load(cls, run: Run) -> _Attempt:
        keys = {name: f"attempts.{name}" for name in cls._fields}
        return cls(**{name: run.state[key] for name, key in keys.items() if key in run.state})

    def save(self, run: Run) -> None:
        run.state.update({f"attempts.{name}": value for name, value in self._asdict().items()})


def all_ranks_timed(run: Run) -> bool:
    """Collective. `run.timed`, agreed among cooperating ranks, whose limits may differ."""
    return run.share(run.timed, min)


@dataclass(frozen=True)
class GrowingEAX(Sampler):
    """Edge assembly crossover on a TSP, restarted with ever larger populations.

    An attempt draws a population, adds the best tour so far, and breeds it as `EAXSampler` does
    until few members can be improved. It swaps in short cycles of edges first, and longer ones as
    those run out. Attempts have 24, 48, 96, 120, 150, ... members (16, 32, 64, 80, ... above 6,000
    cities), up to the Evolver's `population`. Each takes two generations: to draw, and to breed.

    Under a time limit without `generations=`, six pilot members are drawn first. The time that
    they take sizes the attempts, so that the last converges at the limit. Where there is time for
    many members, a smaller attempt converges within about the first quarter.

    Parameters
    ----------
    children
        The most cycles that are tried for each pair of parents, until long ones are needed.
    first
        Draws the members of each attempt, given the fixed set.

    Examples
    --------
    >>> import numpy as np, eafix
    >>> problem = eafix.TSP.from_coordinates(np.random.default_rng(0).random((200, 2)))
    >>> parts = {"sampler": eafix.GrowingEAX(children=10), "local_search": eafix.LinKernighan()}
    >>> drawn, bred = eafix.Evolver(problem, **parts).run(generations=2, seed=1).history
    >>> bred.mean_cost < drawn.mean_cost
    True
    """

    children: int = 30
    first: Sampler = field(default_factory=lambda: GreedySampler(noise=0.5, keep=0.25))

    def __post_init__(self) -> None:
        whole_number(self.children, "children", least=1)
        object.__setattr__(self, "first", guards.conforming(self.first, Sampler, "first"))

    def sample(self, run: Run, fixed: FixedSet, votes: Votes, minima: Minima) -> Population:
        graph_of(run, self).check_trait(run)
        attempt, kept = _Attempt.load(run), minima.permutations[: run.population]
        if attempt.phase in (_ALL_DRAWN, _BREEDING) and can_breed(run, kept):
            return self._breed(run, attempt, votes, kept)
        members, only_pilots = self.members(run, votes)
        # Pilots from a checkpoint were not timed, so their attempt begins again.
        if attempt.phase == _PILOTS_DRAWN and _Attempt in run.scratch:
            kept = kept[:members]
        else:
            self.choose_lists(run, members)
            search_data(run)  # for the whole population, and before the members are timed
            run.scratch[_Attempt] = run.seconds  # when it began
            leads = run.topology.rank == 0 or not run.topology.cooperative
            kept = run.best.permutation[None] if run.best is not None and leads else kept[:0]
        _Attempt(_PILOTS_DRAWN if only_pilots else _ALL_DRAWN, members).save(run)
        if not (missing := members - len(kept)):
            return kept
        drawn = self.first.sample(_with_population(run, missing), fixed, votes, minima)
        return np.concatenate([kept, np.asarray(drawn)[:missing]])

    def members(self, run: Run, votes: Votes) -> tuple[int, bool]:
        """Internal: collective. How many members to have next, and whether they are only pilots."""
        attempt = _Attempt.load(run)
        if not all_ranks_timed(run):
            members = planning.untimed_population(attempt.members, run.problem.size)
            return min(members, run.population), False
        if _Attempt not in run.scratch:
            return min(planning.PILOT_MEMBERS, run.population), True
        spent = max(run.seconds - run.scratch[_Attempt], 1e-6)
        last, left, ranks = attempt.members, run.seconds_left, run.share(1, operator.add)
        if attempt.phase == _PILOTS_DRAWN:  # they stay, so their time is not lost
            draws = (1 + left / spent) * last
            last, affordable = 0, planning.affordable_members(votes, draws, run.problem.size, ranks)
        else:
            affordable = left / spent * last
        affordable, left = run.share((affordable, left), min)
        return planning.timed_population(last, affordable, left, run.population, ranks), False

    def choose_lists(self, run: Run, members: int) -> None:
        """Internal: collective. Called when an attempt begins, with so many members or pilots."""
        fit_lists_to(run, run.share(members, operator.add))

    def deadline(self, run: Run) -> float:
        """Internal: collective. The `run.seconds` by which to converge."""
        return run.seconds + run.seconds_left if all_ranks_timed(run) else math.inf

    def converged(self, run: Run) -> None:
        """Internal: called when an attempt ends."""

    def _breed(self, run: Run, attempt: _Attempt, votes: Votes, members: Population) -> Population:
        """Until the population converges, or the end of a stage."""
        rounds, done, deadline = attempt.rounds, attempt.rounds_done, self.deadline(run)
        if attempt.phase == _ALL_DRAWN:
            rounds, done = planning.rounds_to_converge(votes, votes.voters), 0
        # Stages are generations, and would count towards `stagnation` before the attempt is over.
        in_stages = math.isfinite(deadline) and run.limits.stagnation is None
        seconds = run.share(deadline - run.seconds if in_stages else 0, min)
        pause, phase = done + planning.rounds_in_a_stage(rounds, seconds), _BREEDING
        breeding = Breeding(run, votes, members, self.children, attempt.longest)
        while done < pause:
            began, report = run.seconds, breeding.advance(breeding.rounds_in_a_step)
            done += breeding.rounds_in_a_step
            if report.cut_short:
                break
            if report.converged:
                phase = _CONVERGED
                breeding.keep_best(planning.members_when_converged(breeding.members))
                self.converged(run)
                break
            pace = (run.seconds - began) / breeding.rounds_in_a_step, deadline - run.seconds
            breeding.keep_best(planning.members_to_keep(breeding.members, rounds, done, *pace))
        _Attempt(phase, attempt.members or len(members), rounds, done, breeding.longest).save(run)
        return breeding.permutations()


def _with_population(run: Run, members: int) -> Run:
    """A view of the run in which a sampler draws only so many, and others on each rank."""
    view = copy.copy(run)
    view.population, view.step = members, f"{run.step} for rank {run.topology.rank}"
    return view
