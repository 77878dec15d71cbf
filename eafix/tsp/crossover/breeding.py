"""A population under crossover: over the threads and, as one population, over the ranks."""

from __future__ import annotations

import operator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from eafix.core.run import Run
from eafix.core.votes import Votes
from eafix.kernels.types import Array, Population
from eafix.tsp.candidates.ground import ground_of
from eafix.tsp.crossover import rounds
from eafix.tsp.crossover.edge_votes import edge_votes, enter
from eafix.tsp.model.graph import graph_of

ROUNDS_BETWEEN_MEETINGS = 6
_MOST_TRAVELLERS = 64  # of all ranks together, so that no message grows with their number
_MEMBERS_PER_THREAD = 4  # for fewer, or for small tours, waking a thread costs more than it saves
_NODES_PER_THREAD = 8000


class Report(NamedTuple):
    """What all cooperating ranks know alike after some rounds."""

    changed: int
    converged: bool
    cut_short: bool


class _Meeting(NamedTuple):
    report: Report
    new_votes: Votes
    travellers: Population
    homes: list[int]  # the rank of each traveller

    def joined(self, other: _Meeting) -> _Meeting:
        merges = operator.add, operator.and_, operator.or_
        both = zip(merges, self.report, other.report, strict=True)
        return _Meeting(
            Report(*(merge(mine, theirs) for merge, mine, theirs in both)),
            self.new_votes + other.new_votes,
            np.concatenate([self.travellers, other.travellers]),
            self.homes + other.homes,
        )


def can_breed(run: Run, permutations: Population) -> bool:
    """Collective. Whether every rank has a couple."""
    return graph_of(run).size > 3 and run.share(len(permutations), min) > 1


class Breeding:
    """One rank's members, and the votes of all ranks, kept current from round to round."""

    def __init__(self, run: Run, votes: Votes, permutations: Population, children: int) -> None:
        self._run, self._graph = run, graph_of(run)
        self._ground = ground_of(self._graph, run)
        self._votes = edge_votes(self._graph.ends(run, votes.features), votes.counts, votes.voters)
        tours = self._graph.tours(permutations.copy())
        self._brood = rounds.new_brood(tours, run.seeds())
        threads = min(len(tours) // _MEMBERS_PER_THREAD, tours.size // _NODES_PER_THREAD)
        self._nurseries = [
            rounds.new_nursery(self._graph.size, children)
            for _ in range(max(1, min(run.threads, threads)))
        ]
        self._rng, self._team_rng, self._idle_rounds = run.rng(0), run.rng(), 0

    @property
    def members(self) -> int:
        return len(self._brood.queue)

    def permutations(self) -> Population:
        return self._graph.permutations(self._brood.tours[np.sort(self._brood.queue)])

    def keep_best(self, count: int) -> None:
        queue = self._brood.queue
        if count < len(queue):
            ranking = np.argsort(self._graph.lengths(self._brood.tours[queue]), kind="stable")
            self._brood = self._brood._replace(queue=queue[ranking[:count]])

    def go_on(self, count: int = ROUNDS_BETWEEN_MEETINGS) -> Report:
        """Collective. Mate for so many rounds, and then meet the other ranks."""
        topology, changed = self._run.topology, 0
        alone = topology.size == 1 or not topology.cooperative
        counts_before = self._votes.slots[: 0 if alone else None, 1].copy()
        for _ in range(count):
            changed += (now := self._round())
            self._idle_rounds = self._idle_rounds + 1 if now <= self.members // 10 else 0
            if not now and self._idle_rounds > 2:
                break
        report = Report(changed, self._idle_rounds > 2, self._run.should_stop)
        return report if alone else self._meet(report, counts_before)

    def _round(self) -> int:
        brood, threads = self._brood, len(self._nurseries)
        self._rng.shuffle(brood.queue)
        spans = list(pairwise(self.members * thread // threads for thread in range(threads + 1)))
        last_mates = brood.links[brood.queue[[last % self.members for _, last in spans]]]

        def mate(thread: int) -> None:
            own = spans[thread], last_mates[thread], self._nurseries[thread]
            rounds.mate(self._ground, self._votes, brood, *own, self._run.stop_flag)

        self._run.map(mate, range(threads))
        return rounds.close_round(self._votes, brood)

    def _meet(self, report: Report, counts_before: Array) -> Report:
        """Sum what the votes have changed by, and deal some members anew among the ranks."""
        brood, (edges, counts), topology = self._brood, self._votes.slots.T, self._run.topology
        moved = counts != counts_before
        new_votes = Votes(edges[moved], (counts - counts_before)[moved])
        seats = self._team_rng.permutation(topology.size)[
            np.arange(_MOST_TRAVELLERS) % topology.size
        ]
        leaving = brood.queue[: np.count_nonzero(seats == topology.rank)]
        own = _Meeting(report, new_votes, brood.tours[leaving], [topology.rank] * len(leaving))
        meeting = self._run.share(own, _Meeting.joined)
        counts[:] = counts_before
        enter(self._votes, meeting.new_votes.features, meeting.new_votes.counts)
        arriving = self._team_rng.permutation(meeting.homes) == topology.rank
        brood.tours[leaving] = meeting.travellers[arriving]
        rounds.read_tours(brood, leaving)
        return meeting.report
