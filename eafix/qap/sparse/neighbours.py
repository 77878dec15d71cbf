"""The trait of which facilities lie close."""

from __future__ import annotations

import contextlib
import functools

import numpy as np

from eafix.core.arrays import pack, unpack
from eafix.core.errors import InputError
from eafix.core.protocols import Trait
from eafix.core.run import Run
from eafix.kernels.jit import kernel
from eafix.kernels.types import Array, Features, Population
from eafix.parts.traits import checked_pairs
from eafix.qap.model.data import QAPData, qap_of
from eafix.qap.model.products import SparseRows
from eafix.qap.model.terms import pins_of, run_terms, terms_of
from eafix.qap.sparse.embedding import Link, OutOfStepsError, lay_out, links_that_fit
from eafix.qap.sparse.growth import grow
from eafix.qap.sparse.network import NetworkView, SparseNetwork, row_numbers, view_of

_MOST_TO_BACKTRACK = 20  # a mesh of 25 took six times as long as one of 20


class Neighbours(Trait):
    """For a QAP: facilities a < b lie close. The feature is `pack(a, b)`.

    Minima that are mirror images or shifts of each other agree on this, and on no position. A
    location is close to those that are no further off than its second nearest. If the distances
    are the sparser matrix, the roles are exchanged, and a and b are locations.

    Whether a set of such pairs can be laid out at all is an NP-complete question. Up to 20
    locations, a search with a budget answers it, and a pair that it cannot decide is kept. Beyond,
    `compatible` only checks that none has too many neighbours. Where a set does not fit,
    `complete` keeps as many pairs as it can.

    Parameters
    ----------
    problem
        The `QAP` that will be solved.

    Examples
    --------
    A layout and its mirror image have the same features:

    >>> import eafix, numpy as np
    >>> chain = eafix.QAP(np.eye(6, k=1), abs(np.arange(6)[:, None] - np.arange(6)))
    >>> layouts = np.array([[0, 1, 2, 3, 4, 5], [5, 4, 3, 2, 1, 0]])
    >>> features, mirrored = eafix.Neighbours(chain).features(layouts)
    >>> set(features) == set(mirrored)
    True
    """

    def __init__(self, problem: QAPData) -> None:
        if not isinstance(problem, QAPData):
            raise InputError(f"Neighbours needs a QAP, not a {type(problem).__name__}")
        self.problem = problem

    @functools.cached_property
    def view(self) -> NetworkView:
        """Internal: built on first use, so that it counts against the time limit."""
        return view_of(terms_of(self.problem), pins_of(self.problem))

    def features(self, population: Population) -> Features:
        close = self._network(population.shape[1]).close
        sites = row_numbers(close)
        once = sites < close.columns
        occupants = np.argsort(self.view.converted(population))
        one, other = occupants[:, sites[once]], occupants[:, close.columns[once]]
        return pack(np.minimum(one, other), np.maximum(one, other))

    def compatible(self, features: Features, size: int) -> Array:
        close = self._network(size).close
        ones, others = checked_pairs(features, size, self)
        if size <= _MOST_TO_BACKTRACK:
            return links_that_fit(self.view.network, _links(features))
        kept = np.zeros(len(features), np.bool_)
        kept[np.unique(features, return_index=True)[1]] = True
        _keep_while_room(ones, others, np.full(size, np.diff(close.first).max()), kept)
        return kept & (kept.cumsum() <= len(close.columns) // 2)

    def complete(self, features: Features, size: int, seeds: Array) -> Population:
        network = self._network(size)
        checked_pairs(features, size, self)
        links = graph_of(features, size)
        offsets, linear = np.zeros_like(links.columns), network.linear[:0]
        network = network._replace(links=links, offsets=offsets, linear=linear)
        never = np.zeros(1, np.uint8)

        def layout(seed: Array) -> Array:
            if size <= _MOST_TO_BACKTRACK:
                order = np.random.default_rng(seed).permutation(size).tolist()
                with contextlib.suppress(OutOfStepsError):
                    if (sites := lay_out(network, _links(features), order)) is not None:
                        return sites
            return grow(network, network.pins, 0, seed[None], never)

        return self.view.converted(np.array([layout(seed) for seed in seeds]))

    def paired(self, permutation: Array, features: Features) -> Array:
        """Internal: a mask of the facilities in those of these pairs that the permutation has."""
        present = np.intersect1d(features, self.features(permutation[None]))
        nodes = permutation if self.view.inverted else np.arange(len(permutation))
        return np.isin(nodes, unpack(present))

    def _network(self, size: int) -> SparseNetwork:
        if size != self.problem.size:
            raise InputError(f"{self!r} was made for another problem than this one of size {size}")
        return self.view.network


def run_view(run: Run, part: object) -> NetworkView:
    """The run's problem as a network, built once."""
    problem = qap_of(run, part)
    if isinstance(run.trait, Neighbours) and run.trait.problem is problem:
        return run.trait.view
    return run.cached(NetworkView, lambda: view_of(run_terms(run, problem), pins_of(problem)))


def _links(pairs: Features) -> list[Link]:
    ones, others = unpack(np.asarray(pairs, np.int64))
    return list(zip(ones.tolist(), others.tolist(), strict=True))


def graph_of(pairs: Features, size: int) -> SparseRows:
    """The pairs as links of value 1, both ways."""
    pairs = np.asarray(pairs, np.int64)
    nodes, partners = unpack(np.sort(np.append(pairs, pack(*unpack(pairs)[::-1]))))
    first = np.searchsorted(nodes, np.arange(size + 1))
    return SparseRows(first, partners.astype(np.uint32), np.ones(len(nodes), np.float32))


@kernel
def _keep_while_room(ones: Features, others: Features, room: Array, kept: Array) -> None:
    for entry in range(len(kept)):
        one, other = ones[entry], others[entry]
        kept[entry] &= one < other and room[one] > 0 and room[other] > 0
        room[one] -= kept[entry]
        room[other] -= kept[entry]
