"""The sampler that recombines the minima instead of drawing around them."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise

from eafix.core.arrays import whole_number
from eafix.core.protocols import Sampler
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima, Votes
from eafix.kernels.types import Array, Population
from eafix.tsp.candidates.neighbours import candidates
from eafix.tsp.crossover import rounds
from eafix.tsp.crossover.edge_votes import edge_votes
from eafix.tsp.model.graph import graph_of
from eafix.tsp.search.greedy import GreedySampler
from eafix.tsp.search.tour import Ground

_NODES_PER_THREAD = 8000
"""In a round with fewer nodes over all members, waking a thread costs more than it saves."""


@dataclass(frozen=True)
class EAXSampler(Sampler):
    """Edge assembly crossover, steered by the votes.

    In each of `rounds` rounds, every minimum has up to `children` children with a mate, and gives
    way to the one that gains most for the entropy that the votes lose. `first` draws the first
    population, and a new one whenever no member can be improved: what is fixed goes into that.
    """

    rounds: int = 10
    children: int = 20
    first: Sampler = field(default_factory=GreedySampler)

    def __post_init__(self) -> None:
        whole_number(self.rounds, "rounds", least=1)
        whole_number(self.children, "children", least=1)

    def sample(self, run: Run, fixed: FixedSet, votes: Votes, minima: Minima) -> Population:
        graph = graph_of(run)
        if len(minima.costs) > 1 and graph.size > 3:
            tours = graph.tours(minima.permutations[: run.population].copy())
            if self._breed(run, votes, tours):
                return graph.permutations(tours)
        return self.first.sample(run, fixed, votes, minima)

    def _breed(self, run: Run, votes: Votes, tours: Population) -> bool:
        """Improve the tours in place, and say whether any changed."""
        graph, (members, size), rng = graph_of(run), tours.shape, run.rng(0)
        ground = Ground(graph.metric, candidates(graph, run), graph.required)
        table = edge_votes(graph.edges(run, votes.features), votes.counts, votes.voters)
        brood = rounds.new_brood(tours, run.seeds())
        threads = max(1, min(run.threads, members, tours.size // _NODES_PER_THREAD))
        spans = list(pairwise(members * thread // threads for thread in range(threads + 1)))
        nurseries = [rounds.new_nursery(size, self.children) for _ in spans]

        def mate(last_mates: Array, thread: int) -> None:
            own = spans[thread], last_mates[thread], nurseries[thread]
            rounds.mate(ground, table, brood, *own, run.stop_flag)

        changed, followers = 0, [last % members for _, last in spans]
        for _ in range(self.rounds):
            rng.shuffle(brood.queue)
            run.map(partial(mate, tours[brood.queue[followers]]), range(threads))
            changed += rounds.close_round(table, brood)
        return changed > 0 or run.should_stop
