"""Keeps a run's model up to date with its trials, in a way that a resumed run repeats exactly.

`run.state` holds the last fit: which trials it kept, and its parameters. The model is that fit
with all later trials added, whether it was built step by step or all at once.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eafix.core.run import Run
from eafix.core.trials import Trials
from eafix.jit.arrays import Array
from eafix.parts.surrogate.model import MOST_ADDED, MOST_FITTED, Model, Parameters

_ROWS, _BASE, _FITTED_AT = "surrogate.rows", "surrogate.base", "surrogate.fitted_at"
_PARAMETERS = [f"surrogate.{name}" for name in Parameters._fields]

_GROWTH_BETWEEN_FITS, _MOST_BETWEEN_FITS = 1 / 8, 32
_FITS_FROM_NOTHING = 5
_PATIENCE = 4  # in calls for each element: an older order is no longer searched from


class Knowledge(NamedTuple):
    """A solved model, the trial in each of its rows, and the rows from the best to the worst."""

    model: Model
    rows: Array
    ranking: Array


def learn(run: Run, trials: Trials, noisy: bool) -> Knowledge:
    """Take in the trials that are new, and fit the parameters again when that is due."""
    state, count = run.state, len(trials)
    since_fit = count - state.get(_FITTED_AT, 0)
    if _ROWS not in state or not 0 <= since_fit <= MOST_ADDED * 2 // 3:
        rows = np.sort(np.argsort(trials.costs, kind="stable")[:MOST_FITTED])
        model = Model(trials.permutations[rows], 0, _parameters(run))
        known = _solved(model, rows, trials, noisy)
        for _ in range(min(_FITS_FROM_NOTHING, 1 + count // 16)):
            known = _fit(run, known, trials, noisy)
        return known
    if Model not in run.scratch:
        fitted = trials.permutations[state[_ROWS]]
        run.scratch[Model] = Model(fitted, state[_BASE], _parameters(run))
    model, rows = run.scratch[Model], np.append(state[_ROWS], np.arange(count - since_fit, count))
    model.forget_unsolved()
    for row in rows[model.count :]:
        model.add(trials.permutations[row])
    known = _solved(model, rows, trials, noisy)
    is_due = since_fit >= min(1 + int(_GROWTH_BETWEEN_FITS * count), _MOST_BETWEEN_FITS)
    return _fit(run, known, trials, noisy) if is_due else known


def _fit(run: Run, known: Knowledge, trials: Trials, noisy: bool) -> Knowledge:
    """Keep the trials that are nearest to the centre, and improve the parameters by one step."""
    model, rows, centre = known.model, known.rows, known.ranking[0]
    apart = model.distances(model.orders[centre : centre + 1])[0]
    apart[centre] = -1e-6  # it stays, however many repeats of it there are
    parameters = model.with_better_weights(apart, np.random.default_rng([run.seed, len(trials)]))
    kept = np.sort(np.argsort(apart, kind="stable")[:MOST_FITTED])
    base, rows = int(np.searchsorted(kept, centre)), rows[kept]
    model = run.scratch[Model] = Model(trials.permutations[rows], base, parameters)
    model.improve_kinds(trials.costs[rows])
    run.state |= {_ROWS: rows, _BASE: base, _FITTED_AT: len(trials)}
    run.state |= zip(_PARAMETERS, model.parameters, strict=True)
    return _solved(model, rows, trials, noisy)


def _solved(model: Model, rows: Array, trials: Trials, noisy: bool) -> Knowledge:
    """Of equal orders the latest ranks first, so that the search crosses plateaus."""
    costs = trials.costs[rows]
    model.solve(costs)
    merits = np.where(np.isfinite(costs), model.levels if noisy else costs, np.inf)
    is_old = (rows < len(trials) - _PATIENCE * model.size) & (not noisy)
    return Knowledge(model, rows, np.lexsort([-rows, merits, is_old, np.isinf(merits)]))


def _parameters(run: Run) -> Parameters:
    if _ROWS not in run.state:
        return Parameters.usual(run.problem.size)
    return Parameters(*(run.state[key] for key in _PARAMETERS))
