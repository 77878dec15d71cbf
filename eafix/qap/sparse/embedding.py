"""Laying out a small graph so that linked nodes lie on close sites, by backtracking.

This is subgraph isomorphism, which is NP-complete, so each search has a budget. Sets of sites are
bit masks.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from eafix.kernels.types import Array
from eafix.qap.sparse.network import SparseNetwork

Link: TypeAlias = tuple[int, int]

_MOST_STEPS = 20_000  # some tenths of a second


class OutOfStepsError(Exception):
    """The search ended with neither a layout nor a proof that there is none."""


def links_that_fit(network: SparseNetwork, links: Sequence[Link]) -> Array:
    """A mask that drops repeats, and each link that provably does not fit with those kept."""
    close, size = _close_sites(network), len(network.pins)
    kept: list[Link] = []
    mask, sites = np.zeros(len(links), np.bool_), None
    for index, (one, other) in enumerate(links):
        if one >= other or (one, other) in kept:
            continue
        if sites is None or not close[sites[one]] >> int(sites[other]) & 1:
            try:
                found = lay_out(network, [*kept, (one, other)], range(size))
                if found is None:
                    continue
                sites = found
            except OutOfStepsError:
                sites = None
        kept.append((one, other))
        mask[index] = True
    return mask


def lay_out(network: SparseNetwork, links: Sequence[Link], order: Sequence[int]) -> Array | None:
    """The site of each node, or None if the links and pins allow none. Tries sites in `order`."""
    close, pins, steps = _close_sites(network), network.pins.tolist(), iter(range(_MOST_STEPS))
    partners: list[set[int]] = [set() for _ in pins]
    for one, other in links:
        partners[one].add(other)
        partners[other].add(one)

    def possible_sites(node: int) -> int:
        allowed = [pins[node]] if pins[node] >= 0 else order
        return sum(1 << site for site in allowed if close[site].bit_count() >= len(partners[node]))

    def extend(choices: dict[int, int]) -> dict[int, int] | None:
        """Place the node with the fewest choices first."""
        if not choices:
            return {}
        if next(steps, None) is None:
            raise OutOfStepsError
        node = min(choices, key=lambda node: (choices[node].bit_count(), -len(partners[node])))
        for site in (site for site in order if choices[node] >> site & 1):
            rest = {
                other: sites & (close[site] if other in partners[node] else ~(1 << site))
                for other, sites in choices.items()
                if other != node
            }
            if all(rest.values()) and (placed := extend(rest)) is not None:
                return placed | {node: site}
        return None

    nodes = range(len(pins))
    placed = extend(
        {node: possible_sites(node) for node in nodes if partners[node] or pins[node] >= 0}
    )
    if placed is None:
        return None
    vacant = (site for site in order if site not in placed.values())
    return np.array([placed[node] if node in placed else next(vacant) for node in nodes])


def _close_sites(network: SparseNetwork) -> list[int]:
    rows = np.split(network.close.columns, network.close.first[1:-1])
    return [sum(1 << site for site in row.tolist()) for row in rows]
