"""A start from the relaxation in which a facility may be spread over many locations."""

from __future__ import annotations

import math

import numpy as np

from eafix.core.arrays import whole_number
from eafix.core.guards import checked_starts, conforming
from eafix.core.protocols import Sampler
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima, Votes
from eafix.kernels.types import Array, Population
from eafix.parts.samplers import UniformSampler
from eafix.qap.model.data import qap_of
from eafix.qap.model.products import compressed, product
from eafix.qap.model.terms import CostTerms, free_and_vacant, pins_of, run_terms
from eafix.qap.relaxed.matching import cheapest_matching

# Per standard deviation of the gradient. Beginning higher, or ending at 30, lost the match of
# noisy graphs of 1,000 nodes.
_FIRST_SHARPNESS, _LAST_SHARPNESS = 1.0, 10.0
_BALANCING_ROUNDS = 10  # a guess
_MOST_OF_TIME_LEFT = 0.5  # a guess
# One try in 48 failed on isomorphic graphs of 400 nodes; other random numbers helped where more
# steps did not. The 1% and the growth of the wait are guesses.
_LEAST_GAIN, _WAIT_GROWTH = 0.01, 1.5
_BEST, _NEXT_TRY = "RelaxedStart.best", "RelaxedStart.next_try"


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
