"""The vote table in the form that crossover reads and keeps current: a hash table of edges."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eafix.core.arrays import pack
from eafix.kernels.jit import inline, kernel, widen
from eafix.kernels.types import Array, Features


class EdgeVotes(NamedTuple):
    """`slots` has rows of (edge, votes). `entropy[k]` is what an edge with k votes adds to the
    entropy of the population.
    """

    slots: Array
    entropy: Array


def edge_votes(edges: Array, counts: Array, voters: int) -> EdgeVotes:
    shares = np.arange(1, voters + 2) / voters
    entropy = np.append(0.0, -shares * np.log(shares))
    votes = EdgeVotes(np.zeros((1 << (3 * len(edges) + 64).bit_length(), 2), np.int64), entropy)
    enter(votes, pack(*edges.T), counts)
    return votes


@inline
def _slot(votes: EdgeVotes, a: int, b: int) -> int:
    """The edge's slot, or the free one where it belongs. A crowded table forgets an edge."""
    edge, mask = widen(min(a, b)) << 32 | max(a, b), len(votes.slots) - 1
    slot = widen((np.uint64(edge) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(36)) & mask
    for _ in range(32):
        if votes.slots[slot, 0] == edge or votes.slots[slot, 0] == 0:
            break
        slot = (slot + 1) & mask
    return slot


@inline
def _add(votes: EdgeVotes, a: int, b: int, count: int) -> None:
    slot = _slot(votes, a, b)
    votes.slots[slot, 0] = widen(min(a, b)) << 32 | max(a, b)
    votes.slots[slot, 1] += count


@kernel
def enter(votes: EdgeVotes, edges: Features, counts: Array) -> None:
    for edge in range(len(edges)):
        _add(votes, edges[edge] >> 32, edges[edge] & 0xFFFFFFFF, counts[edge])


@inline
def record(votes: EdgeVotes, changes: Array) -> None:
    for change in range(len(changes)):
        _add(votes, widen(changes[change, 0]), widen(changes[change, 1]), -1)
        _add(votes, widen(changes[change, 2]), widen(changes[change, 3]), 1)


@inline
def entropy_lost(votes: EdgeVotes, changes: Array) -> float:
    """How much less diverse the population is with these changes to one member."""
    entropy, lost = votes.entropy, 0.0
    for change in range(len(changes)):
        went = votes.slots[_slot(votes, changes[change, 0], changes[change, 1]), 1]
        came = votes.slots[_slot(votes, changes[change, 2], changes[change, 3]), 1]
        went, came = min(max(went, 1), len(entropy) - 2), min(max(came, 0), len(entropy) - 2)
        lost += entropy[went] - entropy[went - 1] + entropy[came] - entropy[came + 1]
    return lost
