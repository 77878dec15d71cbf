"""The sampler that grows layouts around the neighbours that minima agree on."""

from __future__ import annotations

import numpy as np

from eafix.core.arrays import pack
from eafix.core.guards import conforming
from eafix.core.protocols import Sampler
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima, Votes
from eafix.kernels.types import Array, Features, Population
from eafix.parts.adaptive import checked_share
from eafix.parts.mating import SharedWithMate
from eafix.qap.model.data import qap_of
from eafix.qap.model.inputs import checked_length
from eafix.qap.model.terms import move_into_place, pins_of
from eafix.qap.sparse.effort import run_effort
from eafix.qap.sparse.growth import grow
from eafix.qap.sparse.neighbours import Neighbours, graph_of, run_view
from eafix.qap.sparse.network import SparseNetwork, breadth_first, row_numbers

_WORK_OF_A_TRY = 3  # times size²: the steps that one layout takes on a mesh
_WEIGHT_OF_AGREED_LINKS = 2  # a guess


class GrownLayout(Sampler):
    """For a QAP with a sparse matrix: grows each start, one facility after another.

    The next facility placed is the one whose best location is clearest, given its partners so
    far. Once there are minima, a start grows around a patch of one of them: facilities joined by
    pairs that are fixed, or that a second minimum has too. Or it grows from nothing, with more
    weight on such pairs. That needs the trait `Neighbours`; under another, only the first starts
    are grown, and `SharedWithMate` draws the rest.

    Parameters
    ----------
    tries
        About how many layouts to grow for each start, of which the cheapest is taken. None
        gives from 1 to 8, by the time limit.
    fresh
        The share of the starts that grow from nothing.
    first
        Draws the starts while there are no minima. By default they all grow from nothing.

    Examples
    --------
    >>> import eafix, numpy as np
    >>> chain = eafix.QAP(np.eye(6, k=1), abs(np.arange(6)[:, None] - np.arange(6)))
    >>> parts = {"sampler": eafix.GrownLayout(tries=2), "trait": eafix.Neighbours(chain)}
    >>> eafix.Evolver(chain, population=10, **parts).run(generations=2, seed=1).cost
    5.0
    """

    def __init__(
        self, tries: float | None = 8, *, fresh: float = 0.3, first: Sampler | None = None
    ) -> None:
        self.tries = None if tries is None else checked_length(tries, "tries")
        self.fresh = checked_share(fresh, "fresh")
        self.first = None if first is None else conforming(first, Sampler, "first")

    def sample(self, run: Run, fixed: FixedSet, votes: Votes, minima: Minima) -> Population:
        problem, breeding = qap_of(run, self), len(minima.costs) > 1
        if breeding and not isinstance(run.trait, Neighbours):
            return SharedWithMate(inherit=1, free=0.2).sample(run, fixed, votes, minima)
        if self.first is not None and not len(minima.costs):
            return self.first.sample(run, fixed, votes, minima)
        if run.should_stop:
            return move_into_place(np.arange(problem.size, dtype=np.int32)[None], pins_of(problem))
        view = run_view(run, self)
        layouts = view.converted(minima.permutations)
        ballots = run.trait.features(minima.permutations) if breeding else layouts[:0]
        tries = run_effort(run, problem).tries if self.tries is None else self.tries
        seeds, work = run.seeds(), tries * _WORK_OF_A_TRY * problem.size**2

        def start(member: int) -> Array:
            rng, network, anchors = run.rng(member), view.network, view.network.pins
            if breeding and not run.should_stop:
                couple = rng.permutation(len(layouts))[:2]
                shared = np.intersect1d(ballots[couple[0]], ballots[couple[1]], assume_unique=True)
                agreed = np.union1d(fixed.features, shared)
                if rng.random() < self.fresh:
                    network = _with_heavier_links(network, agreed)
                else:
                    agreed = np.intersect1d(agreed, ballots[couple[0]], assume_unique=True)
                    anchors = _patch(layouts[couple[0]], agreed, anchors, rng)
            return grow(network, anchors, work, seeds[member, None], run.stop_flag)

        return view.converted(np.array(run.map(start, range(run.population))))


def _with_heavier_links(network: SparseNetwork, agreed: Features) -> SparseNetwork:
    links = network.links
    ends = row_numbers(links), links.columns
    pulling = np.isin(pack(np.minimum(*ends), np.maximum(*ends)), agreed) & (links.values > 0)
    values = np.where(pulling, links.values * np.float32(_WEIGHT_OF_AGREED_LINKS), links.values)
    return network._replace(links=links._replace(values=values))


def _patch(layout: Array, agreed: Features, pins: Array, rng: np.random.Generator) -> Array:
    """The sites to keep: the pins, and half or more of one connected group of agreed pairs."""
    size, anchors = len(layout), pins.copy()
    if len(agreed):
        graph, order = graph_of(agreed, size), np.empty(size, np.int32)
        count = breadth_first(
            graph, int(rng.choice(graph.columns)), order, np.empty(size, np.bool_)
        )
        patch = order[: rng.integers(count // 2, count + 1)]
        patch = patch[(pins[patch] < 0) & ~np.isin(layout[patch], pins)]
        anchors[patch] = layout[patch]
    return anchors
