"""Simulated annealing whose moves are chosen and evaluated from a facility's few partners."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from eafix.core.errors import InputError
from eafix.core.inputs import number_in_range
from eafix.core.protocols import KernelSearch
from eafix.core.run import Run
from eafix.core.votes import FixedSet
from eafix.jit.arrays import Array, Population
from eafix.jit.decorators import inline, kernel, unsigned, widen
from eafix.jit.random import random_below, random_unit
from eafix.qap.data import qap_of
from eafix.qap.inputs import checked_range
from eafix.qap.sparse.neighbours import run_view
from eafix.qap.sparse.network import SparseNetwork, entries, run_effort
from eafix.qap.terms import SparseRows, move_into_place, pins_of

# These four are guesses. A heat is a temperature as a share of the mean loss of a move.
_FINAL_HEAT = 0.02
_PENALTY_FACTOR = 50  # a loss of so many lower quartiles is a penalty, and is left out of the mean
_COLD_SHARE = 0.05  # this share of the sweeps, at the end, accepts no loss
_HOPELESS = 12  # a loss of so many times the temperature is rejected without a random number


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
