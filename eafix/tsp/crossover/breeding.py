"""A population under crossover, over threads and ranks, and the sampler that breeds the minima."""

from __future__ import annotations

import operator
import zlib
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from eafix.core import guards
from eafix.core.inputs import digest, whole_number
from eafix.core.protocols import Sampler
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima, Votes, pack, unpack
from eafix.jit.arrays import Array, Population
from eafix.parts.traits import Edges
from eafix.tsp.crossover import rounds
from eafix.tsp.crossover.rounds import edge_votes, enter
from eafix.tsp.model.graph import graph_of
from eafix.tsp.search.candidates import search_data
from eafix.tsp.search.greedy import GreedySampler

# A long cycle carries bad edges along with good ones, and the population loses variety that it
# needs. Beginning with short cycles took 40% off the gap of 40 members on five tours of about 6,000
# cities, in the same time. Limits from 8 to 30, and shares from 0.4 to 0.7, did equally well.
_SHORTEST_LIMIT, _SHARE_TO_LENGTHEN = 16, 0.6
_LIMIT_FOR_MORE_CHILDREN = 64  # above it they grow in step, so that a long cycle finds its partners
_EDGES_PER_MEMBER, _LEAST_FINAL_LIMIT = 8, 128  # a small population has little left for long cycles

# An exchange takes time in proportion to the nodes, and so do the rounds to converge. Every 6
# rounds, exchanges took a quarter of the breeding time on 4,461 cities.
_NODES_PER_ROUND_BETWEEN_EXCHANGES = 350

# All guesses.
_ROUNDS_IN_A_STEP = 6
_IDLE_ROUNDS, _SHARE_TO_END = 2, 0.1  # converged: twice in a row, at most a tenth has changed
_MOST_MIGRANTS = 64  # of all ranks together, so that no message grows with their number
_MEMBERS_PER_THREAD = 4  # for fewer, or for small tours, waking a thread costs more than it saves
_NODES_PER_THREAD = 8000

_LONGEST = 64  # edges in a cycle: a generation is too short to begin with fewer


class BreedingReport(NamedTuple):
    """What all cooperating ranks know alike after some rounds."""

    changed: int
    converged: bool
    cut_short: bool


class _RankExchange(NamedTuple):
    report: BreedingReport
    changes: Votes
    homes: list[int]  # the rank of each migrant

    def joined(self, other: _RankExchange) -> _RankExchange:
        merges = operator.add, operator.and_, operator.or_
        both = zip(merges, self.report, other.report, strict=True)
        return _RankExchange(
            BreedingReport(*(merge(mine, theirs) for merge, mine, theirs in both)),
            self.changes + other.changes,
            self.homes + other.homes,
        )


def can_breed(run: Run, permutations: Population) -> bool:
    """Collective. Whether every rank has two members to mate."""
    return graph_of(run).size > 3 and run.share(len(permutations), min) > 1


class Breeding:
    """One rank's members, and the votes of all ranks, kept current from round to round.

    A cycle, or a block of them, has at most `longest` edges. That limit doubles whenever few
    members improve, and the population has converged when few improve under the final limit.
    """

    def __init__(
        self, run: Run, votes: Votes, permutations: Population, children: int, longest: int = 0
    ) -> None:
        self._run, self._graph = run, graph_of(run)
        self._data = search_data(run)
        edges = self._graph.ends(run, votes.features)
        self.edge_votes = edge_votes(edges, votes.counts, votes.voters)
        tours = self._graph.tours(permutations.copy())
        self._population = rounds.new_population(tours, run.seeds())
        threads = min(len(tours) // _MEMBERS_PER_THREAD, tours.size // _NODES_PER_THREAD)
        self._threads, self._children = max(1, min(run.threads, threads)), children
        final = max(_EDGES_PER_MEMBER * votes.voters, _LEAST_FINAL_LIMIT)
        self._final_limit = min(final, rounds.LONGEST_BLOCK, self._graph.size)
        self._set_limit(max(longest, _SHORTEST_LIMIT))
        self._rng, self._team_rng = run.rng(0), run.rng()
        self._migration = Migration(run, votes) if has_partners(run) else None
        apart = self._graph.size // _NODES_PER_ROUND_BETWEEN_EXCHANGES if self._migration else 0
        self.rounds_in_a_step = max(_ROUNDS_IN_A_STEP, apart)

    @property
    def members(self) -> int:
        return len(self._population.queue)

    @property
    def _mating(self) -> int:
        """The members that have a mate in a round."""
        return self.members - self.members % 2

    def permutations(self) -> Population:
        return self._graph.permutations(self._population.tours[np.sort(self._population.queue)])

    def keep_best(self, count: int) -> None:
        queue = self._population.queue
        if count < len(queue):
            ranking = np.argsort(self._graph.lengths(self._population.tours[queue]), kind="stable")
            self._population = self._population._replace(queue=queue[ranking[:count]])

    def advance(self, count: int) -> BreedingReport:
        """Collective. Mate for so many rounds, and then exchange with the other ranks."""
        migration, changed = self._migration, 0
        counts_before = self.edge_votes.slots[: None if migration else 0, 1].copy()
        for _ in range(count):
            changed += (now := self._round())
            self._note_round(now)
            if self._idle_rounds >= (_ROUNDS_IN_A_STEP if now else _IDLE_ROUNDS):
                break
        report = BreedingReport(changed, self._idle_rounds >= _IDLE_ROUNDS, self._run.should_stop)
        return self._exchange(migration, report, counts_before) if migration else report

    def _set_limit(self, longest: int) -> None:
        self.longest, self._idle_rounds = min(longest, self._final_limit), 0
        children = max(self._children, self._children * self.longest // _LIMIT_FOR_MORE_CHILDREN)
        self._workspaces = [
            rounds.new_workspace(self._graph.size, children, self.longest)
            for _ in range(self._threads)
        ]

    def _note_round(self, changed: int) -> None:
        is_final = self.longest == self._final_limit
        idle = changed <= self._mating * (_SHARE_TO_END if is_final else _SHARE_TO_LENGTHEN)
        self._idle_rounds = self._idle_rounds + 1 if idle else 0
        if self._idle_rounds >= _IDLE_ROUNDS and not is_final:
            self._set_limit(2 * self.longest)

    def _round(self) -> int:
        population, threads = self._population, self._threads
        self._rng.shuffle(population.queue)
        pairs = population.queue[: self._mating].reshape(-1, 2)

        def mate(thread: int) -> None:
            own = pairs[len(pairs) * thread // threads : len(pairs) * (thread + 1) // threads]
            workspace, stop = self._workspaces[thread], self._run.stop_flag
            rounds.mate(self._data, self.edge_votes, population, own, workspace, stop)

        self._run.map(mate, range(threads))
        return rounds.close_round(self.edge_votes, population)

    def _exchange(
        self, migration: Migration, report: BreedingReport, counts_before: Array
    ) -> BreedingReport:
        """Sum the changes to the votes, and deal some members anew among the ranks."""
        population, rank, ranks = self._population, self._run.topology.rank, self._run.topology.size
        edges, counts = self.edge_votes.slots.T
        moved = np.flatnonzero(counts != counts_before)
        changes = migration.numbered(Votes(edges[moved], counts[moved] - counts_before[moved]))
        senders = np.resize(self._team_rng.permutation(ranks), _MOST_MIGRANTS)
        leaving = population.queue[: np.count_nonzero(senders == rank)]
        own = _RankExchange(report, changes, [rank] * len(leaving))
        report, changes, homes = self._run.share(own, _RankExchange.joined)
        counts[:], changes = counts_before, migration.apply(changes)
        enter(self.edge_votes, changes.features, changes.counts)
        migrants = population.tours[leaving], population.positions[leaving]
        goals = self._team_rng.permutation(homes)
        population.tours[leaving] = migration.deal(*migrants, np.array(homes), goals)
        rounds.read_tours(population, leaving)
        return report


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


def is_the_same_on_all_ranks(run: Run, *values: object) -> bool:
    """Whether all cooperating ranks have these values. All of them must call it."""
    return run.share(digest(*values), lambda a, b: a if a == b else "") != ""


def has_partners(run: Run) -> bool:
    """Whether other ranks cooperate with this one."""
    return run.topology.size > 1 and run.topology.cooperative


class Migration:
    """Collective. Deals tours anew among the ranks, given the `votes` that they begin with.

    All ranks know the votes. So a tour is sent as a bit for each edge that has a vote, which says
    whether the tour goes against the majority there. Few bits are set, and they compress well.
    """

    def __init__(self, run: Run, votes: Votes) -> None:
        graph = graph_of(run)
        self._run, self._size, self._votes = run, graph.size, Votes()
        # A wrapper may show each rank other votes. Tours then travel whole.
        if is_the_same_on_all_ranks(run, votes.features, votes.counts, votes.voters):
            edges = np.sort(np.concatenate([graph.ends(run, votes.features), graph.forced_edges]))
            counts = np.append(votes.counts, np.full(len(graph.forced_edges), votes.voters))
            self._votes += Votes(pack(*edges.T), counts, votes.voters)

    def numbered(self, changes: Votes) -> Votes:
        """Changes to the votes, sorted, with each known edge replaced by a small negative number.

        A dense run of small numbers takes far fewer bytes to send than the edges would.
        """
        known = self._votes.features
        order = np.argsort(changes.features)
        edges = changes.features[order]
        places = np.searchsorted(known, edges)
        is_known = np.append(known, -1)[places] == edges
        return Votes() + Votes(
            np.where(is_known, places - len(known), edges), changes.counts[order]
        )

    def apply(self, numbered: Votes) -> Votes:
        """Enter the sum of all ranks' `numbered` changes, and return it by edge again."""
        edges = numbered.features.copy()
        edges[edges < 0] = self._votes.features[edges[edges < 0]]
        changes = Votes(edges, numbered.counts)
        self._votes += changes
        return changes

    def deal(self, tours: Population, positions: Array, homes: Array, goals: Array) -> Population:
        """Move tour k of all ranks from the rank `homes[k]` to `goals[k]`.

        Takes this rank's tours, with the place of each node in them. Returns those that arrive.
        """
        rank, codec = self._run.topology.rank, TourCodec(self._votes, self._size)
        own_goals = goals[homes == rank]
        sent = {
            (rank, goal): codec.pack(tours[own_goals == goal], positions[own_goals == goal])
            for goal in set(own_goals.tolist()) - {rank}
        }
        sent = self._run.share(sent, operator.or_)
        arriving = [
            tours[own_goals == rank] if home == rank else codec.unpack(sent[home, rank])
            for home in np.unique(homes[goals == rank]).tolist()
        ]
        return np.concatenate([tours[:0], *arriving])


class PackedTours(NamedTuple):
    """A row of bits for each tour, and the nodes that it begins with.

    Two nodes fix its start and direction. A tour with an edge that has no vote lists them all.
    """

    differences: bytes
    beginnings: list[bytes]


class TourCodec:
    """Packs tours of `size` nodes. Only a codec made from the same votes can unpack them."""

    def __init__(self, votes: Votes, size: int) -> None:
        voted = np.flatnonzero(votes.counts > 0)
        # Edges with as many votes side by side: the unanimous ones make one run of zeros.
        voted = voted[np.argsort(votes.counts[voted].astype(np.uint16), kind="stable")]
        self._edges, self._size = votes.features[voted], size
        self._in_majority = 2 * votes.counts[voted] > votes.voters

    def pack(self, tours: Population, positions: Array) -> PackedTours:
        """`positions` has each node's place in each tour."""
        tails, heads = unpack(self._edges)
        apart = np.abs(positions.take(tails, axis=1) - positions.take(heads, axis=1))
        has = (apart == 1) | (apart == self._size - 1)
        lengths = np.where(np.count_nonzero(has, axis=1) == self._size, 2, self._size)
        bits = np.packbits(has ^ self._in_majority, axis=1).tobytes()
        runs = zlib.compressobj(
            strategy=zlib.Z_RLE
        )  # here both faster and smaller than the default
        return PackedTours(
            runs.compress(bits) + runs.flush(),
            [tour[:length].tobytes() for tour, length in zip(tours, lengths, strict=True)],
        )

    def unpack(self, packed: PackedTours) -> Population:
        tours = np.empty((len(packed.beginnings), self._size), np.int32)
        bits = np.frombuffer(zlib.decompress(packed.differences), np.uint8)
        rows = bits.reshape(len(tours), -(-len(self._edges) // 8))
        has = np.unpackbits(rows, axis=1, count=len(self._edges)).view(np.bool_) ^ self._in_majority
        for tour, own, beginning in zip(tours, has, packed.beginnings, strict=True):
            nodes = np.frombuffer(beginning, np.int32)
            tour[:] = nodes if len(nodes) == self._size else self._cycle(own, *nodes)
        return tours

    def _cycle(self, has: Array, first: int, second: int) -> Array:
        edges = self._edges.compress(has)
        cycle = Edges().complete(edges, self._size, np.zeros(1, np.uint64))[0]
        at = int((cycle == first).argmax())
        if cycle[at - 1] == second:
            return np.concatenate([cycle[at::-1], cycle[:at:-1]])
        return np.concatenate([cycle[at:], cycle[:at]])
