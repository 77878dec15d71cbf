"""A population that is sized to the time limit."""

from __future__ import annotations

from eafix.core.arrays import whole_number
from eafix.core.guards import conforming
from eafix.core.protocols import Sampler
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima, Votes
from eafix.kernels.types import Population

_FEWEST_STARTS = 2


class SizedToTime(Sampler):
    """A sampler that takes only as many of another's starts as the time limit has room for.

    It begins with two starts, and times the search. A run with no time limit, or with a count of
    generations, must repeat exactly, and gets them all.

    Parameters
    ----------
    sampler
        Draws the starts.
    generations
        How many generations should fit into the time limit.

    Examples
    --------
    >>> import eafix
    >>> problem = eafix.FunctionProblem(4, lambda order: order @ [1, 3, 2, 4])
    >>> sampler = eafix.SizedToTime(eafix.UniformSampler(), generations=20)
    >>> eafix.Evolver(problem, sampler=sampler).run(time_limit=60, target=10).cost
    10
    """

    def __init__(self, sampler: Sampler, *, generations: int = 12) -> None:
        self.sampler = conforming(sampler, Sampler, "sampler")
        self.generations = whole_number(generations, "generations", least=1)

    def sample(self, run: Run, fixed: FixedSet, votes: Votes, minima: Minima) -> Population:
        if not run.timed:
            return self.sampler.sample(run, fixed, votes, minima)
        since, searched = run.scratch.get(SizedToTime, (0.0, 0))
        count = _FEWEST_STARTS
        if searched:
            seconds_each = max(run.seconds - since, 1e-9) / searched
            affordable = (run.seconds + run.seconds_left) / self.generations / seconds_each
            count = max(count, int(min(affordable, run.population)))
        # Founders come first: two minima alone would breed a population of cousins.
        founding = max(searched, len(minima.costs)) < count
        parents = 0 if founding else len(minima.costs) if count >= run.population else 2 * count
        best = minima.costs.argsort(kind="stable")[:parents]
        mates = Minima(minima.permutations[best], minima.costs[best])
        starts = self.sampler.sample(run, fixed, votes, mates)[:count]
        run.scratch[SizedToTime] = (since if searched else run.seconds, searched + len(starts))
        return starts
