"""Relaxations of a QAP to linear assignments, which give a lower bound and a start.

They have a solver of their own, since scipy's cannot be stopped and does not return the dual values
that prove a bound.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from eafix.core.guards import checked_starts, conforming
from eafix.core.inputs import whole_number
from eafix.core.protocols import Sampler
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima, Votes
from eafix.jit.arrays import Array, Population
from eafix.jit.decorators import kernel
from eafix.parts.samplers import UniformSampler
from eafix.qap.data import QAPData, qap_of
from eafix.qap.inputs import largest_cost
from eafix.qap.terms import CostTerms, compressed, free_and_vacant, pins_of, product, run_terms

_ENTRIES_BETWEEN_STOPS = 10**7  # about 10 ms

_SECONDS_PER_ENTRY = 1e-7  # timed on one core, for the steps that cannot be interrupted
_NEGLIGIBLE_SECONDS = 0.01
_PRODUCTS_BETWEEN_STOPS = 10**7  # about 10 ms

# Per standard deviation of the gradient. Beginning higher, or ending at 30, lost the match of
# noisy graphs of 1,000 nodes.
_FIRST_SHARPNESS, _LAST_SHARPNESS = 1.0, 10.0
_BALANCING_ROUNDS = 10  # a guess
_MOST_OF_TIME_LEFT = 0.5  # a guess
# One try in 48 failed on isomorphic graphs of 400 nodes; other random numbers helped where more
# steps did not. The 1% and the growth of the wait are guesses.
_LEAST_GAIN, _WAIT_GROWTH = 0.01, 1.5
_BEST, _NEXT_TRY = "RelaxedStart.best", "RelaxedStart.next_try"


class LinearAssignment(NamedTuple):
    """Each matched row has the column where its cost less the column's dual value is least."""

    columns: Array  # of each row, or -1
    rows: Array  # of each column, or -1
    duals: Array


def cheapest_matching(costs: Array, should_stop: Callable[[], bool]) -> LinearAssignment:
    """For a square of finite costs, in O(n³). If stopped, the last rows are left unmatched."""
    costs, size = np.ascontiguousarray(costs, np.float64), len(costs)
    duals = (costs - costs.min(axis=1)[:, None]).min(axis=0)
    matching = LinearAssignment(np.full(size, -1), np.full(size, -1), duals)
    lengths, (via, waiting) = np.empty(size), np.empty((2, size), np.int64)
    for row in range(size):
        if row % (_ENTRIES_BETWEEN_STOPS // size**2 + 1) == 0 and row and should_stop():
            break
        _augment(costs, matching, row, lengths, via, waiting)
    return matching


@kernel
def _augment(
    costs: Array, matching: LinearAssignment, start: int, lengths: Array, via: Array, waiting: Array
) -> None:
    """Match one more row, by Dijkstra's search for the nearest free column."""
    columns, rows, duals = matching
    left = len(costs)
    for column in range(left):
        lengths[column], waiting[column] = np.inf, column
    row, offset, end = start, 0.0, 0
    while row >= 0:
        nearest, least = 0, np.inf
        for place in range(left):
            column = waiting[place]
            length = offset + costs[row, column] - duals[column]
            if length < lengths[column]:
                lengths[column], via[column] = length, row
            if lengths[column] < least or (lengths[column] == least and rows[column] < 0):
                nearest, least = place, lengths[column]
        left -= 1
        end = waiting[nearest]
        waiting[nearest], waiting[left] = waiting[left], end
        row = rows[end]
        if row >= 0:
            offset = least - costs[row, end] + duals[end]
    for place in range(left, len(costs)):
        duals[waiting[place]] += lengths[waiting[place]] - lengths[end]
    while end >= 0:
        row = rows[end] = via[end]
        end, columns[row] = columns[row], end


def gilmore_lawler(run: Run, problem: QAPData, seconds: float) -> float | None:
    """Pair each facility's largest flows with each location's shortest distances, and assign.

    When time runs out the bound is weaker, and None if there is too little to sort the matrices.
    """
    if problem.size**2 * _SECONDS_PER_ENTRY > max(seconds, _NEGLIGIBLE_SECONDS):
        return None
    deadline = run.seconds + seconds

    def should_stop() -> bool:
        return run.should_stop or run.seconds >= deadline

    whole, pins = run_terms(run, problem), pins_of(problem)
    held = np.flatnonzero(pins >= 0)
    among_held = (
        whole.flows[:, held[:, None], held] * whole.distances[:, pins[held, None], pins[held]]
    )
    summands = [*whole.linear[held, pins[held]], *among_held.sum(axis=(0, 1)) / 2]
    scale = largest_cost(problem.flow, problem.distance, problem.linear)
    if len(held) < problem.size:
        flows, distances, costs = whole.free_part(pins)
        for flow, distance in zip(flows, distances, strict=True):
            costs = costs + _least_products(flow, distance, should_stop) / 2
        # Any dual values give a bound, even those of an unfinished or rounded matching.
        duals = cheapest_matching(costs, should_stop).duals
        summands += [*duals, *(costs - duals).min(axis=1)]
        scale += np.abs(duals).max()
    # Subtract more than the rounding error of these sums and of the cost itself.
    bound = math.fsum(summands) - 8 * (problem.size + 4) * (
        2.0**-53 * scale + problem.size * math.ulp(0)
    )
    return math.ceil(bound) if problem.flow.dtype.kind == "i" else float(bound)


def _least_products(flow: Array, distance: Array, should_stop: Callable[[], bool]) -> Array:
    """For each column of one and of the other, the least scalar product in any order."""
    size = len(flow)
    links = ~np.eye(size, dtype=np.bool_)
    flow, distance = (np.sort(table.T[links].reshape(size, -1)) for table in (flow, distance))
    used = flow.any(axis=0) & distance[:, ::-1].any(axis=0)
    flow, distance = flow.compress(used, axis=1), distance[:, ::-1].compress(used, axis=1)
    # A weaker value for rows left when time ends: the best distance of each rank, anywhere.
    rough = np.minimum(flow * distance.min(axis=0), flow * distance.max(axis=0)).sum(axis=1)
    least = np.repeat(rough[:, None], size, axis=1)
    step = _PRODUCTS_BETWEEN_STOPS // (distance.size + 1) + 1
    for row in range(0, size, step):
        least[row : row + step] = np.einsum("ik,jk", flow[row : row + step], distance)
        if should_stop():
            break
    return least


class RelaxedStart(Sampler):
    """For a QAP: the first start is the rounded solution of the FAQ relaxation.

    That is the same cost over doubly stochastic matrices (Vogelstein and others 2015). Each step
    goes half way to a soft assignment by the gradient, which sharpens as it goes (Gold and
    Rangarajan 1996). In a timed run it uses at most half of the time left.

    Parameters
    ----------
    steps
        The number of steps. Each takes two matrix products, which skip zeros.
    others
        Draws the other starts. By default uniformly.
    when_stalled
        After the first generation, solve the relaxation again only when a generation has gained
        less than 1%, and ever more seldom. By default it is solved in every generation.

    Examples
    --------
    >>> import eafix, numpy as np
    >>> chain = eafix.QAP(np.eye(6, k=1), abs(np.arange(6)[:, None] - np.arange(6)))
    >>> evolver = eafix.Evolver(chain, sampler=eafix.RelaxedStart(steps=20))
    >>> evolver.run(generations=1, seed=1).cost
    5.0
    """

    def __init__(
        self, steps: int = 30, *, others: Sampler | None = None, when_stalled: bool = False
    ) -> None:
        self.steps = whole_number(steps, "steps", least=1)
        self.others = conforming(others or UniformSampler(), Sampler, "others")
        self.when_stalled = when_stalled

    def sample(self, run: Run, fixed: FixedSet, votes: Votes, minima: Minima) -> Population:
        problem = qap_of(run, self)
        starts = checked_starts(run, self.others.sample(run, fixed, votes, minima), self.others)
        start = pins_of(problem)
        free, vacant = free_and_vacant(start)
        if len(free) and not run.should_stop and (not self.when_stalled or _is_due(run)):
            shares = self._relax(run, run_terms(run, problem).free_part(start))
            columns = cheapest_matching(-shares, lambda: run.should_stop).columns
            if columns.min() >= 0:
                start[free] = vacant[columns]
                place = int(run.best is not None and not len(minima.costs))  # after a warm start
                starts = np.insert(starts, place, start, axis=0)[: run.population]
        return starts

    def _relax(self, run: Run, terms: CostTerms) -> Array:
        """The share of each facility at each location."""
        began = run.seconds
        allowed = max(run.seconds_left * _MOST_OF_TIME_LEFT, 1e-9) if run.timed else math.inf
        flows, distances, linear = terms.scaled()
        factors = [
            (compressed(f.T), compressed(d.T)) for f, d in zip(flows, distances, strict=True)
        ]
        # Even shares are a saddle point where the locations have a symmetry.
        shares = _soft_assignment(run.rng(0).random(linear.shape, np.float32), 0.3)
        for step in range(self.steps):
            progress = max(step / self.steps, (run.seconds - began) / allowed)
            if progress >= 1 or run.should_stop:
                break
            gradient = linear.astype(np.float32)
            for flow, distance in factors:
                arriving = product(flow, shares, run.stop_flag)
                gradient += product(distance, arriving.T, run.stop_flag).T
            sharpness = _FIRST_SHARPNESS * (_LAST_SHARPNESS / _FIRST_SHARPNESS) ** progress
            shares = (shares + _soft_assignment(gradient, sharpness)) / 2
        return shares


def _is_due(run: Run) -> bool:
    """Whether this is the first generation, or the search has stalled and the wait is over."""
    if run.best is None or not len(run.minima.costs):
        return True
    best, before = run.best.cost, run.state.get(_BEST, math.inf)
    run.state[_BEST] = best
    if before - best > _LEAST_GAIN * abs(best) or run.generation < run.state.get(_NEXT_TRY, 0):
        return False
    run.state[_NEXT_TRY] = _WAIT_GROWTH * run.generation
    return True


def _soft_assignment(costs: Array, sharpness: float) -> Array:
    """exp(-costs), balanced so that rows and columns sum to 1 (Sinkhorn). Overwrites `costs`."""
    costs -= costs.mean(axis=0)
    costs -= costs.mean(axis=1)[:, None]
    costs *= sharpness / max(float(costs.std()), 1e-18)
    costs -= costs.min(axis=1)[:, None]
    costs -= costs.min(axis=0)
    shares: Array = np.exp(-np.minimum(costs, 30))
    columns = np.ones(len(shares), np.float32)
    for _ in range(_BALANCING_ROUNDS):
        rows = 1 / np.einsum("ij,j", shares, columns)
        columns = 1 / np.einsum("ij,i", shares, rows)
    shares *= rows[:, None] * columns
    return shares
