"""A crossover that needs no trait."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from eafix.core.arrays import unpack
from eafix.core.guards import conforming
from eafix.core.protocols import Sampler
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima, Votes
from eafix.elements.labels import Labels
from eafix.elements.precedence import Precedences
from eafix.kernels.types import Array, Population
from eafix.parts.order import RelativeOrder
from eafix.parts.samplers import UniformSampler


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
        with_fixed = _repair_for(run, fixed)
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


def _repair_for(run: Run, fixed: FixedSet) -> Callable[[Array], Array]:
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
