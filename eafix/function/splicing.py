"""A sampler for long sequences."""

from __future__ import annotations

import numpy as np

from eafix.core.arrays import unpack
from eafix.core.errors import InputError
from eafix.core.guards import conforming
from eafix.core.protocols import Sampler
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima, Votes
from eafix.elements.labels import Labels
from eafix.elements.precedence import Precedences
from eafix.kernels.types import Population
from eafix.parts.order import RelativeOrder
from eafix.parts.samplers import UniformSampler


class OrderSplicing(Sampler):
    """Each start is a minimum with one stretch put in a mate's order. Needs `RelativeOrder`.

    That keeps every pair that the two agree on, in O(n log n). Elements then wait for those that
    the fixed set puts before them. `first` draws the starts while there are no two minima.
    """

    def __init__(self, first: Sampler | None = None) -> None:
        self.first = first or UniformSampler()
        conforming(self.first, Sampler, "first")

    def sample(self, run: Run, fixed: FixedSet, votes: Votes, minima: Minima) -> Population:
        if not isinstance(run.trait, RelativeOrder):
            raise InputError(f"{type(self).__name__} needs trait=RelativeOrder(), not {run.trait}")
        if len(minima.costs) < 2:
            return self.first.sample(run, FixedSet(), votes, minima)
        size, ranking = run.problem.size, np.argsort(minima.costs, kind="stable")
        held = Precedences(np.column_stack(unpack(fixed.features)), Labels(None, size))
        parents = np.resize(ranking, run.population)
        starts = minima.permutations[parents]
        for member, start in enumerate(starts):
            if run.should_stop:
                break
            rng = run.rng(member)
            mate = minima.permutations[rng.choice(ranking[ranking != parents[member]])]
            stretch = start[slice(*np.sort(rng.integers(size + 1, size=2)))]
            stretch[:] = mate[np.isin(mate, stretch)]
            start[:] = held.repaired(start)
        return starts
