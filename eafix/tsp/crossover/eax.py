"""The sampler that recombines the minima instead of drawing around them."""

from __future__ import annotations

from dataclasses import dataclass, field

from eafix.core.arrays import whole_number
from eafix.core.protocols import Sampler
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima, Votes
from eafix.kernels.types import Population
from eafix.tsp.crossover.breeding import ROUNDS_BETWEEN_MEETINGS, Breeding, can_breed
from eafix.tsp.model.graph import graph_of
from eafix.tsp.search.greedy import GreedySampler


@dataclass(frozen=True)
class EAXSampler(Sampler):
    """Edge assembly crossover, steered by the votes.

    In each of `rounds` rounds, every minimum has up to `children` children with a mate, and gives
    way to the one that gains most for the entropy that the votes lose. `first` draws the first
    population, and a new one whenever no member can be improved: what is fixed goes into that.
    Cooperating ranks trade members every few rounds.
    """

    rounds: int = 10
    children: int = 20
    first: Sampler = field(default_factory=GreedySampler)

    def __post_init__(self) -> None:
        whole_number(self.rounds, "rounds", least=1)
        whole_number(self.children, "children", least=1)

    def sample(self, run: Run, fixed: FixedSet, votes: Votes, minima: Minima) -> Population:
        graph_of(run).check_trait(run)
        if can_breed(run, members := minima.permutations[: run.population]):
            breeding, changed = Breeding(run, votes, members, self.children), 0
            for done in range(0, self.rounds, ROUNDS_BETWEEN_MEETINGS):
                report = breeding.go_on(min(self.rounds - done, ROUNDS_BETWEEN_MEETINGS))
                changed += report.changed
                if report.cut_short:
                    break
            if changed or report.cut_short:
                return breeding.permutations()
        return self.first.sample(run, fixed, votes, minima)
