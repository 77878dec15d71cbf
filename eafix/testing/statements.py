"""Checks of what is stated without a run: a problem, and a trait."""

from __future__ import annotations

import math
import numbers
from itertools import pairwise

import numpy as np

from eafix.core.guards import conforming
from eafix.core.inputs import as_permutation, as_population, whole_number
from eafix.core.protocols import Trait
from eafix.jit.arrays import Array, Features, Population
from eafix.jit.random import member_seeds
from eafix.problem import Problem
from eafix.testing.verdicts import call_harmlessly, examining, has_features, require, same_cost

_SEEDS = member_seeds(("testing",), 0, 12)
_NO_FEATURES = np.empty(0, np.int64)


def check_problem(problem: Problem) -> None:
    """Check that a problem's costs are repeatable numbers, and that its methods agree.

    `costs`, `canonical` and `warm_start` must agree with `cost`, and none may change its argument.
    The default trait is checked too.

    Parameters
    ----------
    problem
        An instance of your problem, best of 10 to 30 elements.

    Raises
    ------
    AssertionError
        Saying what is wrong.

    Examples
    --------
    >>> import eafix
    >>> class Careless(eafix.Problem):
    ...     size = 10
    ...
    ...     def cost(self, permutation):
    ...         permutation += 1
    ...         return permutation[0]
    >>> eafix.testing.check_problem(Careless())
    Traceback (most recent call last):
    AssertionError: Careless.cost changed an argument; work on a copy
    """
    name = type(problem).__name__
    with examining(name):
        problem = conforming(problem, Problem, "problem")
        size = whole_number(getattr(problem, "size", None), f"{name}.size", least=1)
        trait = problem.default_trait()
        check_trait(trait, size)
        population = _complete(trait, _NO_FEATURES, size, _SEEDS)
        fingerprint = problem.fingerprint()
        costs = [_checked_cost(problem, permutation) for permutation in population]
        together = np.asarray(call_harmlessly(f"{name}.costs", problem.costs, population))
        require(together.shape == (len(costs),), f"{name}.costs must return a cost for each row")
        for permutation, cost, in_bulk in zip(population, costs, together, strict=True):
            again = problem.cost(permutation)
            require(again == cost, f"{name}.cost gave {cost}, then {again}, for {permutation}")
            require(
                same_cost(cost, in_bulk),
                f"{name}.costs gives {in_bulk} where cost gives {cost}, for {permutation}",
            )
            _check_forms(problem, permutation, cost)
        require(
            isinstance(fingerprint, str) and fingerprint == problem.fingerprint(),
            f"{name}.fingerprint must return the same string each time",
        )


def _checked_cost(problem: Problem, permutation: Array) -> float:
    source = f"{type(problem).__name__}.cost"
    cost = call_harmlessly(source, problem.cost, permutation)
    require(
        isinstance(cost, numbers.Real) and cost > -math.inf,
        f"{source} returned {cost!r} for {permutation}; it must be a number, or infinity",
    )
    return cost


def _check_forms(problem: Problem, permutation: Array, cost: float) -> None:
    name, size = type(problem).__name__, problem.size
    source = f"{name}.canonical"
    form = as_permutation(call_harmlessly(source, problem.canonical, permutation), size, source)
    require(same_cost(problem.cost(form), cost), f"{source} changed the cost of {permutation}")
    require(np.array_equal(problem.canonical(form), form), f"{source} changed its own {form}")
    labels = problem.label(form)
    require(labels is None or isinstance(labels, list), f"{name}.label must return a list or None")
    if cost < math.inf and problem.keeps_constraints(form):
        start = as_permutation(problem.warm_start(form), size, f"{name}.warm_start")
        require(same_cost(problem.cost(start), cost), f"{name}.warm_start changed {form}'s cost")


def check_trait(trait: Trait, size: int = 12) -> None:
    """Check that a trait's `features`, `compatible` and `complete` agree.

    Repeats and conflicts must be dropped, later features first. A completion must have the
    features, and depend on its seed alone.

    Parameters
    ----------
    trait
        Your `Trait`.
    size
        The number of elements in the permutations that are tried.

    Raises
    ------
    AssertionError
        Saying what is wrong.

    Examples
    --------
    >>> import eafix
    >>> eafix.testing.check_trait(eafix.Edges(directed=True), size=10)
    """
    name = type(trait).__name__
    with examining(name):
        trait = conforming(trait, Trait, "trait")
        population = _complete(trait, _NO_FEATURES, size, _SEEDS)
        require(
            np.array_equal(population[3:5], _complete(trait, _NO_FEATURES, size, _SEEDS[3:5])),
            f"{name}.complete must draw each row from that row's seed alone",
        )
        ballots = _ballots(trait, population)
        require(
            np.array_equal(ballots[3:5], _ballots(trait, population[3:5])),
            f"{name}.features must list each permutation's features whatever the other rows",
        )
        require(
            size < 5 or (population != population[0]).any(),
            f"{name}.complete drew the same permutation from every seed",
        )
        rng = np.random.default_rng(0)
        for own, other in pairwise(ballots):
            kept = _kept(trait, np.concatenate([own, own]), size)
            require(
                kept[: len(own)].all(), f"{name}.compatible dropped a permutation's own feature"
            )
            require(not kept[len(own) :].any(), f"{name}.compatible must drop repeats")
            both = np.concatenate([own, other])
            for wanted in (own, both, rng.permutation(both)[: rng.integers(len(both) + 1)]):
                _check_completion(trait, wanted, size, (own, other))


def _check_completion(trait: Trait, wanted: Features, size: int, whole: tuple[Array, ...]) -> None:
    name, kept, half = type(trait).__name__, _kept(trait, wanted, size), len(wanted) // 2
    require(
        np.array_equal(kept[:half], _kept(trait, wanted[:half], size)),
        f"{name}.compatible must let earlier features stand against later ones",
    )
    fixed = wanted[kept]
    require(_kept(trait, fixed, size).all(), f"{name}.compatible dropped features that it had kept")
    completed = _complete(trait, fixed, size, _SEEDS[:3])
    # `has_features` trusts `compatible`. A ballot that is fixed whole can be looked for directly.
    ballots = [ballot for ballot in whole if np.isin(ballot, fixed).all()]
    for permutation, listed in zip(completed, _ballots(trait, completed), strict=True):
        require(
            has_features(trait, permutation, fixed) and np.isin(ballots, listed).all(),
            f"{name}.complete drew {permutation}, which lacks a feature that compatible kept",
        )


def _ballots(trait: Trait, population: Population) -> Features:
    source = f"{type(trait).__name__}.features"
    ballots = np.asarray(call_harmlessly(source, trait.features, population))
    require(
        ballots.ndim == 2 and len(ballots) == len(population) and ballots.dtype.kind in "iu",
        f"{source} must return a row of integers for each permutation",
    )
    require(np.diff(np.sort(ballots)).all(), f"{source} listed a feature twice in one row")
    return ballots.astype(np.int64)


def _kept(trait: Trait, features: Features, size: int) -> Array:
    source = f"{type(trait).__name__}.compatible"
    mask = np.asarray(call_harmlessly(source, trait.compatible, features, size))
    require(
        mask.shape == features.shape and (mask.dtype == bool or not len(mask)),
        f"{source} must return True or False for each feature",
    )
    return mask.astype(bool)


def _complete(trait: Trait, features: Features, size: int, seeds: Array) -> Population:
    source = f"{type(trait).__name__}.complete"
    drawn = call_harmlessly(source, trait.complete, features, size, seeds.copy())
    population = as_population(drawn, size, source)
    require(len(population) == len(seeds), f"{source} must return a permutation for each seed")
    return population
