"""Members that move between cooperating ranks, sent as their differences from the majority.

All ranks know the votes. So a tour is a bit for each edge that has a vote, which says whether the
tour goes against the majority there. Few bits are set, and they compress well.
"""

from __future__ import annotations

import operator
import zlib
from typing import NamedTuple

import numpy as np

from eafix.core.inputs import digest
from eafix.core.run import Run
from eafix.core.votes import Votes, pack, unpack
from eafix.jit.arrays import Array, Population
from eafix.parts.traits import Edges
from eafix.tsp.model.graph import graph_of


def is_the_same_on_all_ranks(run: Run, *values: object) -> bool:
    """Whether all cooperating ranks have these values. All of them must call it."""
    return run.share(digest(*values), lambda a, b: a if a == b else "") != ""


def has_partners(run: Run) -> bool:
    """Whether other ranks cooperate with this one."""
    return run.topology.size > 1 and run.topology.cooperative


class Migration:
    """Collective. Deals tours anew among the ranks, given the `votes` that they begin with."""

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
