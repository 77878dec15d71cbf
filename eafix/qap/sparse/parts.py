"""The parts for a sparse QAP: the trait of close pairs, grown starts, and an annealing."""

from __future__ import annotations

import contextlib
import functools
import math
from typing import NamedTuple

import numpy as np

from eafix.core.errors import InputError
from eafix.core.guards import conforming
from eafix.core.inputs import checked_share, number_in_range
from eafix.core.protocols import KernelSearch, Sampler, Trait
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima, Votes, pack, unpack
from eafix.jit.arrays import NEVER_STOP, Array, Features, Population
from eafix.jit.decorators import inline, kernel, unsigned, widen
from eafix.jit.random import random_below, random_unit
from eafix.parts.samplers import SharedWithMate
from eafix.parts.traits import checked_pairs
from eafix.qap.data import QAPData, qap_of
from eafix.qap.inputs import checked_range
from eafix.qap.sparse.growth import Link, OutOfStepsError, grow, lay_out, links_that_fit
from eafix.qap.sparse.network import (
    NetworkView,
    SparseNetwork,
    breadth_first,
    entries,
    row_numbers,
    run_effort,
    view_of,
)
from eafix.qap.terms import SparseRows, move_into_place, pins_of, run_terms, terms_of

_MOST_TO_BACKTRACK = 20  # a mesh of 25 took six times as long as one of 20

_WORK_OF_A_TRY = 3  # times size²: the steps that one layout takes on a mesh
_WEIGHT_OF_AGREED_LINKS = 2  # a guess

# These four are guesses. A heat is a temperature as a share of the mean loss of a move.
_FINAL_HEAT = 0.02
_PENALTY_FACTOR = 50  # a loss of so many lower quartiles is a penalty, and is left out of the mean
_COLD_SHARE = 0.05  # this share of the sweeps, at the end, accepts no loss
_HOPELESS = 12  # a loss of so many times the temperature is rejected without a random number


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

        def layout(seed: Array) -> Array:
            if size <= _MOST_TO_BACKTRACK:
                order = np.random.default_rng(seed).permutation(size).tolist()
                with contextlib.suppress(OutOfStepsError):
                    if (sites := lay_out(network, _links(features), order)) is not None:
                        return sites
            return grow(network, network.pins, 0, seed[None], NEVER_STOP)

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
        self.tries = None if tries is None else number_in_range(tries, "tries")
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


class SparseAnnealing(KernelSearch):
    """For a QAP with a sparse matrix: annealing that moves a facility beside one of its partners.

    Partners are facilities with a flow between them. A swap is evaluated from the partners of its
    two facilities, so it takes as long at any size. A start that is not improved is returned.

    Parameters
    ----------
    sweeps
        The moves tried for each facility. None fits a dozen generations into the time limit.
    heat
        Each start draws its first temperature between these, as a share of the mean loss of a
        move. A low one refines a good layout, and a high one lets a bad one change entirely.

    Examples
    --------
    >>> import eafix, numpy as np
    >>> chain = eafix.QAP(np.eye(6, k=1), abs(np.arange(6)[:, None] - np.arange(6)))
    >>> evolver = eafix.Evolver(chain, local_search=eafix.SparseAnnealing(sweeps=100))
    >>> evolver.run(generations=1, seed=1).cost
    5.0
    """

    def __init__(
        self, sweeps: float | None = 500, *, heat: tuple[float, float] = (0.08, 0.5)
    ) -> None:
        self.sweeps = None if sweeps is None else number_in_range(sweeps, "sweeps")
        self.heat = checked_range(heat, "heat")
        if not 0 < heat[0] <= heat[1] < math.inf:
            raise InputError(f"heat must be above 0 and finite, not {heat!r}")

    def improve(self, run: Run, starts: Population, fixed: FixedSet) -> tuple[Population, Array]:
        problem = qap_of(run, self)
        starts = move_into_place(starts, pins_of(problem))
        if run.should_stop:
            return starts, problem.costs(starts)
        wanted = run_effort(run, problem).sweeps if self.sweeps is None else self.sweeps
        view, sweeps = run_view(run, self), math.ceil(min(wanted, 2**62))
        layouts, seeds = view.converted(starts), np.resize(run.seeds(), len(starts))

        def work(member: int) -> None:
            heat = math.exp(run.rng(member).uniform(*np.log(self.heat)))
            _anneal(view.network, layouts[member], sweeps, heat, seeds[member, None], run.stop_flag)

        run.map(work, range(len(starts)))
        ends = view.converted(layouts)
        before, after = problem.costs(starts), problem.costs(ends)
        return np.where((after <= before)[:, None], ends, starts), np.minimum(before, after)


class _AnnealingState(NamedTuple):
    sites: Array  # of each node
    nodes: Array  # on each site
    losses: Array  # of each node's last move towards a partner
    state: Array


def _anneal(
    network: SparseNetwork, sites: Array, sweeps: int, heat: float, state: Array, stop: Array
) -> None:
    layout = _AnnealingState(sites, np.argsort(sites).astype(np.int32), np.zeros(len(sites)), state)
    _cool(network, layout, 1, 0.0, 1.0, stop)
    losses = layout.losses[layout.losses > 0]
    usual = (
        losses[losses <= _PENALTY_FACTOR * np.quantile(losses, 0.25)].mean() if len(losses) else 0
    )
    warm = int(sweeps * (1 - _COLD_SHARE))
    cooling = min(1.0, _FINAL_HEAT / heat) ** (1 / max(warm, 1))
    _cool(network, layout, warm, float(usual * heat), cooling, stop)
    _cool(network, layout, sweeps - warm, 0.0, 1.0, stop)


@kernel
def _cool(
    network: SparseNetwork,
    layout: _AnnealingState,
    sweeps: int,
    temperature: float,
    cooling: float,
    stop: Array,
) -> None:
    """In each sweep, try to move each node beside a partner or, one time in 16, anywhere."""
    sites, nodes, losses, state = layout
    for _ in range(sweeps):
        if stop[0]:
            break
        for node in range(len(sites)):
            here, target = widen(sites[node]), random_below(state, 16 * len(sites))
            aimed = target >= len(sites) and len(entries(network.links, unsigned(node))) > 0
            if aimed:
                partner = _any_of(network.links, node, state)
                target = _any_of(network.near, widen(sites[unsigned(partner)]), state)
            else:
                target %= len(sites)
            other = widen(nodes[unsigned(target)])
            if other == node or network.pins[node] >= 0 or network.pins[unsigned(other)] >= 0:
                continue
            loss = _loss(network, sites, node, other) + _loss(network, sites, other, node)
            losses[node] = loss if aimed else 0.0
            hopeful = loss < _HOPELESS * temperature
            if loss <= 0 or (hopeful and random_unit(state) < math.exp(-loss / temperature)):
                sites[node], sites[other], nodes[here], nodes[target] = target, here, other, node
        temperature *= cooling


@inline
def _any_of(rows: SparseRows, row: int, state: Array) -> int:
    first, last = rows.first[unsigned(row)], rows.first[unsigned(row + 1)]
    return widen(rows.columns[np.uint64(first + random_below(state, last - first))])


@inline
def _loss(network: SparseNetwork, sites: Array, node: int, other: int) -> float:
    """What a node pays more after trading sites with another; half for a link between the two."""
    links, spacing = network.links, network.spacing
    here, there = unsigned(sites[unsigned(node)]), unsigned(sites[unsigned(other)])
    loss = network.linear[node, there] - network.linear[node, here] if len(network.linear) else 0.0
    for entry in entries(links, unsigned(node)):
        partner, offset = links.columns[entry], network.offsets[entry]
        if partner == other:
            change = (spacing[there, offset + here] - spacing[here, offset + there]) * np.float32(
                0.5
            )
        else:
            column = offset + unsigned(sites[partner])
            change = spacing[there, column] - spacing[here, column]
        loss += links.values[entry] * change
    return loss
