"""The samplers that suit any problem and trait."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from eafix.core.guards import conforming
from eafix.core.inputs import checked_share, whole_number
from eafix.core.labels import Labels
from eafix.core.precedence import Precedences
from eafix.core.protocols import Sampler
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima, Votes, unpack
from eafix.jit.arrays import Array, Features, Population
from eafix.parts.traits import RelativeOrder

_FEWEST_STARTS = 2


class UniformSampler(Sampler):
    """A sampler that keeps what is fixed, and draws the rest at random.

    This is the paper's NewPop (Algorithm 3), for any trait, and an `Evolver`'s default.

    Examples
    --------
    >>> import eafix
    >>> problem = eafix.FunctionProblem(4, lambda order: order @ [1, 3, 2, 4])
    >>> eafix.Evolver(problem, sampler=eafix.UniformSampler(), population=5).run(generations=2).cost
    10
    """

    def sample(self, run: Run, fixed: FixedSet, votes: Votes, minima: Minima) -> Population:
        return run.trait.complete(fixed.features, run.problem.size, run.seeds())


class BestSoFar(Sampler):
    """A sampler that starts every member from the best permutation so far.

    It suits a search that leaves a minimum by itself, as an annealing or `ContractAndEvolve` does.

    Parameters
    ----------
    first
        Draws the starts until there is a best permutation. By default uniformly.

    Examples
    --------
    >>> import eafix
    >>> problem = eafix.FunctionProblem(4, lambda order: order @ [1, 3, 2, 4])
    >>> eafix.Evolver(problem, sampler=eafix.BestSoFar(), population=1).run(generations=1).cost
    10
    """

    def __init__(self, first: Sampler | None = None) -> None:
        self.first = conforming(first or UniformSampler(), Sampler, "first")

    def sample(self, run: Run, fixed: FixedSet, votes: Votes, minima: Minima) -> Population:
        if run.best is None:
            return self.first.sample(run, fixed, votes, minima)
        return np.tile(run.best.permutation, (run.population, 1))


class SharedWithMate(Sampler):
    """Each start keeps the fixed set and what a minimum shares with a random mate.

    The rest is drawn by the trait. Works best with `EliteSurvival`, which keeps mates unlike.

    Parameters
    ----------
    inherit
        The chance that a feature of only one parent is kept too, if it fits.
    free
        The least share of the features to leave to chance, so that a start is not its parent.
    first
        Draws the starts, with nothing fixed, while there are no two minima. By default uniformly.

    Examples
    --------
    >>> import eafix
    >>> problem = eafix.FunctionProblem(4, lambda order: order @ [1, 3, 2, 4])
    >>> sampler = eafix.SharedWithMate(inherit=0.5)
    >>> eafix.Evolver(problem, sampler=sampler, population=5).run(generations=3).cost
    10
    """

    def __init__(
        self, *, inherit: float = 0.0, free: float = 0.1, first: Sampler | None = None
    ) -> None:
        self.inherit = checked_share(inherit, "inherit")
        self.free = checked_share(free, "free")
        self.first = conforming(first or UniformSampler(), Sampler, "first")

    def sample(self, run: Run, fixed: FixedSet, votes: Votes, minima: Minima) -> Population:
        count = len(minima.costs)
        if count < 2:
            return self.first.sample(run, FixedSet(), votes, minima)
        ballots = np.asarray(run.trait.features(minima.permutations))
        starts = minima.permutations[np.arange(run.population) % count]
        seeds = run.seeds()
        rng = run.rng(0)
        parents = np.resize(rng.permutation(count), run.population)
        mates = (parents + rng.integers(1, count, run.population)) % count
        for member, couple in enumerate(zip(parents, mates, strict=True)):
            features = self._inherited(run, fixed, ballots[list(couple)], rng)
            starts[member] = run.trait.complete(features, run.problem.size, seeds[member, None])[0]
            if run.should_stop:
                break  # the others start from a minimum
        return starts

    def _inherited(
        self, run: Run, fixed: FixedSet, couple: Features, rng: np.random.Generator
    ) -> Features:
        """The features for one start: the fixed, then the shared, then those of one parent."""
        features, counts = np.unique(couple, return_counts=True)
        keys = rng.random(len(features)) - (counts == 2)  # below 0 if shared
        features = features[np.argsort(keys)[: np.count_nonzero(keys < self.inherit)]]
        features = np.concatenate([fixed.features, features])
        features = features[np.asarray(run.trait.compatible(features, run.problem.size), bool)]
        inherited: Features = features[: max(len(fixed), int((1 - self.free) * couple.shape[1]))]
        return inherited


class OrderSplicing(Sampler):
    """An order crossover: a start has one stretch of a minimum, and the rest in a mate's order.

    That keeps much of the parents' neighbours, places and relative order alike, so it suits any
    trait. The start is then changed as little as will give it the fixed features.

    Parameters
    ----------
    first
        Draws the starts while there are no two minima. By default uniformly.

    Examples
    --------
    >>> import eafix
    >>> problem = eafix.FunctionProblem(4, lambda order: order @ [1, 3, 2, 4])
    >>> eafix.Evolver(problem, sampler=eafix.OrderSplicing(), population=5).run(generations=3).cost
    10
    """

    def __init__(self, first: Sampler | None = None) -> None:
        self.first = conforming(first or UniformSampler(), Sampler, "first")

    def sample(self, run: Run, fixed: FixedSet, votes: Votes, minima: Minima) -> Population:
        if len(minima.costs) < 2:
            return self.first.sample(run, FixedSet(), votes, minima)
        size, ranking = run.problem.size, np.argsort(minima.costs, kind="stable")
        with_fixed = repair_for(run, fixed)
        parents = np.resize(ranking, run.population)
        starts = minima.permutations[parents]
        for member, start in enumerate(starts):
            if run.should_stop:
                break
            rng = run.rng(member)
            mate = minima.permutations[rng.choice(ranking[ranking != parents[member]])]
            rest = np.ones(size, np.bool_)
            rest[slice(*np.sort(rng.integers(size + 1, size=2)))] = False
            start[rest] = mate[np.isin(mate, start[rest])]
            start[:] = with_fixed(start)
        return starts


def repair_for(run: Run, fixed: FixedSet) -> Callable[[Array], Array]:
    """A function that gives an order the fixed features."""
    trait, size = run.trait, run.problem.size
    if not len(fixed):
        return lambda order: order
    if isinstance(trait, RelativeOrder):  # whose `compatible` takes n², and cannot be interrupted
        return Precedences(np.column_stack(unpack(fixed.features)), Labels(None, size)).repaired

    def repair(order: Array) -> Array:
        own = np.asarray(trait.features(order[None]))[0]
        if np.isin(fixed.features, own).all():
            return order
        wanted = np.concatenate([fixed.features, own])
        wanted = wanted[np.asarray(trait.compatible(wanted, size), bool)]
        return np.asarray(trait.complete(wanted, size, run.seeds()[:1]))[0]  # type: ignore[no-any-return]

    return repair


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
        # Random starts come first: children of only two minima would be too much alike.
        too_few = max(searched, len(minima.costs)) < count
        parents = 0 if too_few else len(minima.costs) if count >= run.population else 2 * count
        best = minima.costs.argsort(kind="stable")[:parents]
        mates = Minima(minima.permutations[best], minima.costs[best])
        starts = self.sampler.sample(run, fixed, votes, mates)[:count]
        run.scratch[SizedToTime] = (since if searched else run.seconds, searched + len(starts))
        return starts
