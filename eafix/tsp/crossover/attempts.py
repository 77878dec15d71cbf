"""The sampler of the `auto` preset: populations that are bred until they converge, and redrawn.

The gap that crossover leaves falls steeply with its population, but a population that has not
converged is worth little. So against the clock, the last is sized to converge as time runs out.
"""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass, field

import numpy as np

from eafix.core.arrays import whole_number
from eafix.core.protocols import Sampler
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima, Votes
from eafix.kernels.types import Population
from eafix.tsp.candidates.ground import ground_of
from eafix.tsp.crossover.breeding import ROUNDS_BETWEEN_MEETINGS, Breeding, can_breed
from eafix.tsp.model.graph import graph_of
from eafix.tsp.search.greedy import GreedySampler

FEWEST_MEMBERS = 4
SCOUTS = 6
"""The first members. They show how long one takes, and their votes shape the others."""

_FIRST_POPULATION = 24
_ENOUGH_WITHOUT_LIMITS = 100
_ROOM_FOR_A_MODEST_ATTEMPT = 14  # so many times its own size
# Ending a generation sends each member through the search again, which repays only in a long run.
_MOST_STAGES, _LEAST_SECONDS_FOR_A_STAGE = 3, 2.0

# Measured on tours of 1,000 to 6,000 cities.
_ROUNDS_PER_DIFFERING_EDGE = 0.125
_CITIES_SEARCHED_PER_MATING = 70  # a mating takes as long as drawing and searching so many

_MEMBERS, _PHASE = "attempts.members", "attempts.phase"
_ROUNDS, _ROUNDS_DONE = "attempts.rounds", "attempts.rounds_done"
_SCOUTING, _DRAWN, _BREEDING, _CONVERGED = "scouting", "drawn", "breeding", "converged"


def against_the_clock(run: Run) -> bool:
    """Collective. Whether plans may depend on time and threads. Counted generations repeat."""
    return run.share(run.limits.generations is None and math.isfinite(run.seconds_left), min)


@dataclass
class _Stopwatch:
    """What the clock has shown of the attempt under way."""

    began: float
    members: int


@dataclass(frozen=True)
class GrowingEAX(Sampler):
    """Edge assembly crossover, in attempts with ever larger populations, up to `run.population`.

    `first` draws the members round the fixed set, and the best tour joins them. They breed as
    under `EAXSampler` until few can be improved. With a time limit, a few members go first, and
    the population is sized by the time that those took.
    """

    children: int = 20
    first: Sampler = field(default_factory=lambda: GreedySampler(noise=0.5, keep=0.25))

    def __post_init__(self) -> None:
        whole_number(self.children, "children", least=1)

    def sample(self, run: Run, fixed: FixedSet, votes: Votes, minima: Minima) -> Population:
        graph_of(run).check_trait(run)
        phase, kept = run.state.get(_PHASE, _CONVERGED), minima.permutations[: run.population]
        if phase in (_DRAWN, _BREEDING) and can_breed(run, kept):
            return self._bred(run, votes, kept)
        ground_of(graph_of(run), run)  # before the stopwatch starts
        members, scouting = self.members(run, votes)
        timed_scouts = phase == _SCOUTING and _Stopwatch in run.scratch  # a checkpoint has no times
        kept = kept[: members if timed_scouts else 0]
        if not len(kept):
            run.scratch[_Stopwatch] = _Stopwatch(run.seconds, members)
            if run.best is not None and (run.topology.rank == 0 or not run.topology.cooperative):
                kept = run.best.permutation[None]
        else:
            run.scratch[_Stopwatch].members = members
        run.state.update({_MEMBERS: members, _PHASE: _SCOUTING if scouting else _DRAWN})
        if len(kept) == members:
            return kept
        drawn = self.first.sample(_with_population(run, members - len(kept)), fixed, votes, minima)
        return np.concatenate([kept, np.asarray(drawn)[: members - len(kept)]])

    def members(self, run: Run, votes: Votes) -> tuple[int, bool]:
        """Collective. How many the next population has, and whether they are only its scouts."""
        last, phase = run.state.get(_MEMBERS, 0), run.state.get(_PHASE)
        if not against_the_clock(run):
            enough = _ENOUGH_WITHOUT_LIMITS if run.limits.generations is None else run.population
            return min(2 * last or _FIRST_POPULATION, enough, run.population), False
        if (stopwatch := run.scratch.get(_Stopwatch)) is None:
            return min(SCOUTS, run.population), True
        each = max(run.seconds - stopwatch.began, 1e-6) / stopwatch.members
        left = run.seconds_left
        if phase == _SCOUTING:
            left += each * stopwatch.members
            each *= 1 + _rounds_needed(votes) * _CITIES_SEARCHED_PER_MATING / run.problem.size
        affordable = run.share(left / each, min)
        # If that is a lot, a smaller attempt comes first, so as to have a good tour early.
        modest = 16 if phase == _SCOUTING else 4 * last
        wanted = (
            modest
            if affordable > _ROOM_FOR_A_MODEST_ATTEMPT * modest
            else max(round(affordable), FEWEST_MEMBERS)
        )
        return min(wanted, run.population), False

    def deadline(self, run: Run) -> float:
        """Collective. The `run.seconds` by which to converge."""
        return run.seconds + run.seconds_left if against_the_clock(run) else math.inf

    def converged(self, run: Run) -> None:
        """Called when an attempt ends."""

    def _bred(self, run: Run, votes: Votes, permutations: Population) -> Population:
        state, deadline = run.state, self.deadline(run)
        if state[_PHASE] == _DRAWN:
            state.update({_PHASE: _BREEDING, _ROUNDS: _rounds_needed(votes), _ROUNDS_DONE: 0})
        # Where generations are counted, each second one should bring a finished tour.
        in_stages = math.isfinite(deadline) and run.limits.stagnation is None
        stages = run.share(
            (deadline - run.seconds) / _LEAST_SECONDS_FOR_A_STAGE if in_stages else 0, min
        )
        stage = state[_ROUNDS] / min(stages, _MOST_STAGES) if stages > 1 else math.inf
        pause = state[_ROUNDS_DONE] + max(stage, 2 * ROUNDS_BETWEEN_MEETINGS)
        breeding = Breeding(run, votes, permutations, self.children)
        while state[_ROUNDS_DONE] < pause:
            began, report = run.seconds, breeding.go_on()
            state[_ROUNDS_DONE] += ROUNDS_BETWEEN_MEETINGS
            if report.cut_short:
                break
            if report.converged:
                state[_PHASE] = _CONVERGED
                self.converged(run)
                break
            if math.isfinite(deadline):
                _keep_pace(run, breeding, deadline, run.seconds - began)
        return breeding.permutations()


def _rounds_needed(votes: Votes) -> float:
    """A round settles one place for each member, so this goes by how much two members differ."""
    differing = (votes.counts * (1 - votes.shares)).sum() / max(votes.voters - 1, 1)
    return float(10 + _ROUNDS_PER_DIFFERING_EDGE * differing)


def _keep_pace(run: Run, breeding: Breeding, deadline: float, last_seconds: float) -> None:
    """Drop the worst members if the population would not converge in time."""
    needed, done = run.state[_ROUNDS], run.state[_ROUNDS_DONE]
    rounds_left = max(needed - done, needed / 10)
    seconds_needed = rounds_left / ROUNDS_BETWEEN_MEETINGS * max(last_seconds, 1e-9)
    # One slow moment must not cost many members.
    share = min(max((deadline - run.seconds) / seconds_needed, 0.7), 1)
    breeding.keep_best(max(math.ceil(share * breeding.members), FEWEST_MEMBERS))


def _with_population(run: Run, members: int) -> Run:
    """The run as a sampler should see it to draw only so many."""
    view = copy.copy(run)
    view.population, view.step = members, f"{run.step} for rank {run.topology.rank}"
    return view
