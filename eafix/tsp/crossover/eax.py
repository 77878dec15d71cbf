"""The sampler that recombines the minima instead of drawing around them."""

from __future__ import annotations

from dataclasses import dataclass, field

from eafix.core import guards
from eafix.core.arrays import whole_number
from eafix.core.protocols import Sampler
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima, Votes
from eafix.kernels.types import Population
from eafix.tsp.crossover.breeding import Breeding, can_breed
from eafix.tsp.model.graph import graph_of
from eafix.tsp.search.greedy import GreedySampler

_LONGEST = 64  # edges in a cycle: a generation is too short to begin with fewer


@dataclass(frozen=True)
class EAXSampler(Sampler):
    """Edge assembly crossover on a TSP (Nagata and Kobayashi 2013), steered by the votes.

    In each round, each member takes from its mate the cycles of edges that gain most for the
    diversity that the votes lose. Cooperating ranks trade members every few rounds.

    Parameters
    ----------
    rounds
        The rounds in one generation.
    children
        The most cycles that are tried for each pair of parents, until long ones are needed.
    first
        Draws the first population, and a new one from the fixed set whenever no member improves.

    Examples
    --------
    >>> import numpy as np, eafix
    >>> problem = eafix.TSP.from_coordinates(np.random.default_rng(0).random((200, 2)))
    >>> evolver = eafix.Evolver(problem, sampler=eafix.EAXSampler(rounds=5), population=20)
    >>> drawn, bred = evolver.run(generations=2, seed=1).history
    >>> bred.mean_cost < drawn.mean_cost
    True
    """

    rounds: int = 10
    children: int = 20
    first: Sampler = field(default_factory=GreedySampler)

    def __post_init__(self) -> None:
        whole_number(self.rounds, "rounds", least=1)
        whole_number(self.children, "children", least=1)
        object.__setattr__(self, "first", guards.conforming(self.first, Sampler, "first"))

    def sample(self, run: Run, fixed: FixedSet, votes: Votes, minima: Minima) -> Population:
        graph_of(run, self).check_trait(run)
        if can_breed(run, members := minima.permutations[: run.population]):
            breeding, changed = Breeding(run, votes, members, self.children, _LONGEST), 0
            for done in range(0, self.rounds, breeding.rounds_in_a_step):
                report = breeding.advance(min(self.rounds - done, breeding.rounds_in_a_step))
                changed += report.changed
                if report.cut_short:
                    break
            if changed or report.cut_short:
                return breeding.permutations()
        return self.first.sample(run, fixed, votes, minima)
