"""Checks to run on your own problem or part, from any test runner or none.

Each returns None, or raises an `AssertionError` that says which promise was broken. They are
seeded, and quick on a problem of 10 to 30 elements.

>>> import eafix.testing
>>> problem = eafix.FunctionProblem(6, lambda order: order @ [3, 1, 4, 1, 5, 9])
>>> eafix.testing.check_problem(problem)
>>> eafix.testing.check_sampler(problem, eafix.UniformSampler(), keeps_fixed=True)
"""

from __future__ import annotations

import contextlib
import copy
import dataclasses
import math
import numbers
import pickle
import random
import tempfile
import warnings
from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from typing_extensions import Unpack

from eafix.core import guards
from eafix.core.errors import InfeasibleError, InputError
from eafix.core.inputs import as_permutation, as_population, whole_number
from eafix.core.policy import FixingPolicy
from eafix.core.protocols import LocalSearch, Parts, Sampler, Survival, Trait
from eafix.core.result import Progress
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima, Votes
from eafix.evolver import Evolver
from eafix.jit.arrays import Array, Features, Population
from eafix.jit.random import member_seeds
from eafix.problem import Problem

__all__ = [
    "check_policy",
    "check_problem",
    "check_sampler",
    "check_search",
    "check_survival",
    "check_trait",
]

_SEEDS = member_seeds(("testing",), 0, 12)
_NO_FEATURES = np.empty(0, np.int64)
_METHODS = {
    "local_search": "improve",
    "fixing": "update",
    "sampler": "sample",
    "survival": "select",
}
_GENERATIONS = 5
_SECONDS_TO_STOP = 1.0
Value = TypeVar("Value")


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
    with _examining(name):
        problem = guards.conforming(problem, Problem, "problem")
        size = whole_number(getattr(problem, "size", None), f"{name}.size", least=1)
        trait = problem.default_trait()
        check_trait(trait, size)
        population = _complete(trait, _NO_FEATURES, size, _SEEDS)
        fingerprint = problem.fingerprint()
        costs = [_checked_cost(problem, permutation) for permutation in population]
        together = np.asarray(_call_harmlessly(f"{name}.costs", problem.costs, population))
        _require(together.shape == (len(costs),), f"{name}.costs must return a cost for each row")
        for permutation, cost, in_bulk in zip(population, costs, together, strict=True):
            again = problem.cost(permutation)
            _require(again == cost, f"{name}.cost gave {cost}, then {again}, for {permutation}")
            _require(
                _same_cost(cost, in_bulk),
                f"{name}.costs gives {in_bulk} where cost gives {cost}, for {permutation}",
            )
            _check_forms(problem, permutation, cost)
        _require(
            isinstance(fingerprint, str) and fingerprint == problem.fingerprint(),
            f"{name}.fingerprint must return the same string each time",
        )


def _checked_cost(problem: Problem, permutation: Array) -> float:
    source = f"{type(problem).__name__}.cost"
    cost = _call_harmlessly(source, problem.cost, permutation)
    _require(
        isinstance(cost, numbers.Real) and cost > -math.inf,
        f"{source} returned {cost!r} for {permutation}; it must be a number, or infinity",
    )
    return cost


def _check_forms(problem: Problem, permutation: Array, cost: float) -> None:
    name, size = type(problem).__name__, problem.size
    source = f"{name}.canonical"
    form = as_permutation(_call_harmlessly(source, problem.canonical, permutation), size, source)
    _require(_same_cost(problem.cost(form), cost), f"{source} changed the cost of {permutation}")
    _require(np.array_equal(problem.canonical(form), form), f"{source} changed its own {form}")
    labels = problem.label(form)
    _require(labels is None or isinstance(labels, list), f"{name}.label must return a list or None")
    if cost < math.inf and problem.keeps_constraints(form):
        start = as_permutation(problem.warm_start(form), size, f"{name}.warm_start")
        _require(_same_cost(problem.cost(start), cost), f"{name}.warm_start changed {form}'s cost")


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
    with _examining(name):
        trait = guards.conforming(trait, Trait, "trait")
        population = _complete(trait, _NO_FEATURES, size, _SEEDS)
        _require(
            np.array_equal(population[3:5], _complete(trait, _NO_FEATURES, size, _SEEDS[3:5])),
            f"{name}.complete must draw each row from that row's seed alone",
        )
        ballots = _ballots(trait, population)
        _require(
            np.array_equal(ballots[3:5], _ballots(trait, population[3:5])),
            f"{name}.features must list each permutation's features whatever the other rows",
        )
        _require(
            size < 5 or (population != population[0]).any(),
            f"{name}.complete drew the same permutation from every seed",
        )
        rng = np.random.default_rng(0)
        for own, other in pairwise(ballots):
            kept = _kept(trait, np.concatenate([own, own]), size)
            _require(
                kept[: len(own)].all(), f"{name}.compatible dropped a permutation's own feature"
            )
            _require(not kept[len(own) :].any(), f"{name}.compatible must drop repeats")
            both = np.concatenate([own, other])
            for wanted in (own, both, rng.permutation(both)[: rng.integers(len(both) + 1)]):
                _check_completion(trait, wanted, size, (own, other))


def _check_completion(trait: Trait, wanted: Features, size: int, whole: tuple[Array, ...]) -> None:
    name, kept, half = type(trait).__name__, _kept(trait, wanted, size), len(wanted) // 2
    _require(
        np.array_equal(kept[:half], _kept(trait, wanted[:half], size)),
        f"{name}.compatible must let earlier features stand against later ones",
    )
    fixed = wanted[kept]
    _require(
        _kept(trait, fixed, size).all(), f"{name}.compatible dropped features that it had kept"
    )
    completed = _complete(trait, fixed, size, _SEEDS[:3])
    # `_has_features` trusts `compatible`. A ballot that is fixed whole can be looked for directly.
    ballots = [ballot for ballot in whole if np.isin(ballot, fixed).all()]
    for permutation, listed in zip(completed, _ballots(trait, completed), strict=True):
        _require(
            _has_features(trait, permutation, fixed) and np.isin(ballots, listed).all(),
            f"{name}.complete drew {permutation}, which lacks a feature that compatible kept",
        )


def _ballots(trait: Trait, population: Population) -> Features:
    source = f"{type(trait).__name__}.features"
    ballots = np.asarray(_call_harmlessly(source, trait.features, population))
    _require(
        ballots.ndim == 2 and len(ballots) == len(population) and ballots.dtype.kind in "iu",
        f"{source} must return a row of integers for each permutation",
    )
    _require(np.diff(np.sort(ballots)).all(), f"{source} listed a feature twice in one row")
    return ballots.astype(np.int64)


def _kept(trait: Trait, features: Features, size: int) -> Array:
    source = f"{type(trait).__name__}.compatible"
    mask = np.asarray(_call_harmlessly(source, trait.compatible, features, size))
    _require(
        mask.shape == features.shape and (mask.dtype == bool or not len(mask)),
        f"{source} must return True or False for each feature",
    )
    return mask.astype(bool)


def _complete(trait: Trait, features: Features, size: int, seeds: Array) -> Population:
    source = f"{type(trait).__name__}.complete"
    drawn = _call_harmlessly(source, trait.complete, features, size, seeds.copy())
    population = as_population(drawn, size, source)
    _require(len(population) == len(seeds), f"{source} must return a permutation for each seed")
    return population


def check_search(problem: Problem, search: LocalSearch, /, **parts: Unpack[Parts]) -> None:
    """Check that a search reports true costs, is no worse than its starts, and heeds `should_stop`.

    Like the other checks of parts, it also requires that the part leaves what it is shown
    unchanged, and that a seed gives the same run again, on two threads, and across a checkpoint.

    Parameters
    ----------
    problem
        A problem that the part suits, best of 10 to 30 elements.
    search
        Your `LocalSearch`.
    **parts
        Other keywords for the `Evolver` in which it runs.

    Raises
    ------
    AssertionError
        Saying what is wrong.

    Examples
    --------
    >>> import eafix
    >>> class Boasting(eafix.LocalSearch):
    ...     def improve(self, run, starts, fixed):
    ...         return starts, run.problem.costs(starts) - 1
    >>> problem = eafix.FunctionProblem(6, lambda order: order @ [3, 1, 4, 1, 5, 9])
    >>> eafix.testing.check_search(problem, Boasting())  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    AssertionError: Boasting.improve reported ... for [...], which costs ...
    """
    source = f"{type(search).__name__}.improve"

    def watch(improve: Callable[..., Any], run: Run, starts: Any, fixed: FixedSet) -> Any:
        start_cost = min(run.problem.cost(start.copy()) for start in starts)
        stopped, began = run.should_stop, run.seconds
        returned = improve(run, starts, fixed)
        _require(
            not stopped or run.seconds - began < _SECONDS_TO_STOP,
            f"{source} went on for {run.seconds - began:.1f} s although run.should_stop was set",
        )
        cost = _true_minima(run, returned, search, "improve").costs.min()
        _require(
            stopped or cost <= start_cost or _same_cost(cost, start_cost),
            f"{source} was given a start of cost {start_cost}, but its best is {cost}",
        )
        return returned

    _check_part(problem, "local_search", search, parts, watch)


def check_policy(problem: Problem, policy: FixingPolicy, /, **parts: Unpack[Parts]) -> None:
    """Check that a policy fixes only features that fit together, with a valid α and age.

    Parameters
    ----------
    problem, **parts
        As for `check_search`, which also says what is required of every part.
    policy
        Your `FixingPolicy`.

    Raises
    ------
    AssertionError
        Saying what is wrong.

    Examples
    --------
    >>> import eafix
    >>> problem = eafix.FunctionProblem(6, lambda order: order @ [3, 1, 4, 1, 5, 9])
    >>> eafix.testing.check_policy(problem, eafix.AdaptiveFixing(0.5), trait=eafix.Edges())
    """
    source = f"{type(policy).__name__}.update"

    def watch(update: Callable[..., Any], run: Run, fixed: FixedSet, votes: Votes) -> FixedSet:
        fixed = guards.checked_fixed(run, update(run, fixed, votes), policy)
        alpha, age = np.asarray(fixed.alpha), np.asarray(fixed.age)
        _require(np.all((alpha >= 0) & (alpha <= 1)), f"{source} gave an alpha outside 0 to 1")
        _require(np.all(age >= 1), f"{source} gave an age below 1; a new entry has age 1")
        return fixed

    _check_part(problem, "fixing", policy, parts, watch)


def check_sampler(
    problem: Problem, sampler: Sampler, /, *, keeps_fixed: bool = False, **parts: Unpack[Parts]
) -> None:
    """Check that a sampler draws up to `run.population` permutations, from the first generation on.

    Parameters
    ----------
    problem, **parts
        As for `check_search`, which also says what is required of every part.
    sampler
        Your `Sampler`.
    keeps_fixed
        Require too that each start has all the fixed features.

    Raises
    ------
    AssertionError
        Saying what is wrong.

    Examples
    --------
    >>> import eafix
    >>> problem = eafix.FunctionProblem(6, lambda order: order @ [3, 1, 4, 1, 5, 9])
    >>> eafix.testing.check_sampler(problem, eafix.UniformSampler(), keeps_fixed=True)
    """

    def watch(sample: Callable[..., Any], run: Run, fixed: FixedSet, *seen: Any) -> Any:
        starts = guards.checked_starts(run, sample(run, fixed, *seen), sampler)
        for start in starts if keeps_fixed else ():
            _require(
                _has_features(run.trait, start, fixed.features),
                f"{type(sampler).__name__}.sample drew {start}, which lacks a fixed feature",
            )
        return starts

    _check_part(problem, "sampler", sampler, parts, watch)


def check_survival(problem: Problem, survival: Survival, /, **parts: Unpack[Parts]) -> None:
    """Check that a survival returns permutations with their true costs.

    Parameters
    ----------
    problem, **parts
        As for `check_search`, which also says what is required of every part.
    survival
        Your `Survival`.

    Raises
    ------
    AssertionError
        Saying what is wrong.

    Examples
    --------
    >>> import eafix
    >>> problem = eafix.FunctionProblem(6, lambda order: order @ [3, 1, 4, 1, 5, 9])
    >>> eafix.testing.check_survival(problem, eafix.EliteSurvival(4))
    """

    def watch(select: Callable[..., Any], run: Run, survivors: Minima, minima: Minima) -> Minima:
        return _true_minima(run, select(run, survivors, minima), survival, "select")

    _check_part(problem, "survival", survival, parts, watch)


def _true_minima(run: Run, returned: Any, part: object, method: str) -> Minima:
    minima = guards.checked_minima(run, returned, part, method)
    for permutation, reported in zip(minima.permutations, minima.costs, strict=True):
        cost = run.problem.cost(permutation.copy())
        _require(
            _same_cost(reported, cost),
            f"{type(part).__name__}.{method} reported {reported} for {permutation}, "
            f"which costs {cost}",
        )
    return minima


def _check_part(
    problem: Problem, role: str, part: object, others: Parts, watch: Callable[..., Any]
) -> None:
    name = type(part).__name__

    def evolver_with(candidate: object) -> Evolver:
        evolver = Evolver(problem, **cast(Parts, {"population": 6, **others, role: candidate}))
        setattr(evolver, role, _watched(getattr(evolver, role), _METHODS[role], watch))
        return evolver

    with _examining(name), tempfile.TemporaryDirectory() as folder:
        unused = part
        with contextlib.suppress(TypeError):  # it holds something that cannot be copied
            unused = copy.deepcopy(part)
        evolver, file = evolver_with(part), Path(folder) / "checkpoint"
        whole = _trace(evolver)
        _require(
            _equal(whole, _trace(evolver)),
            f"with {name}, the same seed gave another run: draw from run.rng() or run.seeds(), "
            "and keep what changes in run.state, not on the part",
        )
        _require(
            _equal(whole, _trace(evolver, threads=2)),
            f"with {name}, two threads gave another run than one: give each member its own seed",
        )
        if len(whole) > 2:
            first = _trace(evolver, pause=2, checkpoint=file)
            _require(
                _equal(whole, first + _trace(evolver_with(unused), checkpoint=file)),
                f"with {name}, a run resumed from a checkpoint went another way: keep what "
                "changes in run.state; run.scratch is not saved",
            )
        _trace(evolver, time_limit=0)


def _trace(evolver: Evolver, pause: float = math.inf, **options: Any) -> tuple[Any, ...]:
    """All that a callback sees of a run, but the time."""
    seen = []

    def note(now: Progress) -> bool:
        seen.append((now.best_cost, now.mean_cost, now.permutation, now.fixed.features.copy()))
        return now.generation >= pause

    with contextlib.suppress(InfeasibleError), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "threads=2 does not speed up")  # the check chose two
        evolver.run(generations=_GENERATIONS, seed=1, callback=note, **{"threads": 1, **options})
    return tuple(seen)


def _watched(part: object, method: str, watch: Callable[..., Any]) -> object:
    """A stand-in of the same name, whose one method goes through `watch`."""

    def call(_: object, run: Run, *arguments: Any) -> Any:
        lent = arguments[1:] if method == "improve" else arguments  # starts may be overwritten
        shown = (run.best, run.minima, run.votes, run.fixed, *lent)
        before = copy.deepcopy(shown)
        returned = watch(getattr(part, method), run, *arguments)
        _require(
            _equal(before, shown),
            f"{type(part).__name__}.{method} changed the minima, votes, fixed set or best "
            "solution that it was shown; work on a copy",
        )
        return returned

    members = {method: call, "__getattr__": lambda _, member: getattr(part, member)}
    return type(type(part).__name__, (), members)()


def _require(holds: object, fault: str) -> None:
    """Unlike `assert`, this survives `python -O`."""
    if not holds:
        raise AssertionError(fault)


@contextlib.contextmanager
def _examining(name: str) -> Iterator[None]:
    """Fail the check if the library's guards refuse something, or global randomness is used."""
    before = _global_randomness()
    try:
        yield
    except InputError as error:
        raise AssertionError(str(error)) from error
    _require(
        _global_randomness() == before,
        f"{name} used the global random state; use the seeds it is given, or run.rng()",
    )


def _global_randomness() -> bytes:
    return pickle.dumps((random.getstate(), np.random.get_state()))


def _call_harmlessly(source: str, method: Callable[..., Value], *arguments: Any) -> Value:
    """Call a method that must leave its arguments as they are."""
    before = copy.deepcopy(arguments)
    value = method(*arguments)
    _require(_equal(before, arguments), f"{source} changed an argument; work on a copy")
    return value


def _equal(first: Any, second: Any) -> bool:
    """Compares arrays, and tuples and dataclasses of them."""
    if dataclasses.is_dataclass(first):
        first, second = tuple(vars(first).values()), tuple(vars(second).values())
    if isinstance(first, tuple):
        return len(first) == len(second) and all(map(_equal, first, second))
    return np.array_equal(first, second)


def _same_cost(first: float, second: float) -> bool:
    """Whole numbers must match exactly; others may differ by rounding."""
    first, second = float(first), float(second)
    if first.is_integer() and second.is_integer() and abs(first) < 2**50:
        return first == second
    return math.isclose(first, second, rel_tol=1e-6, abs_tol=1e-9)


def _has_features(trait: Trait, permutation: Array, wanted: Features) -> bool:
    """A trait may list only some features of a permutation; it also has those that they imply."""
    listed = np.asarray(trait.features(permutation[None]))[0]
    together = np.concatenate([listed, np.setdiff1d(wanted, listed)])
    return bool(np.all(np.asarray(trait.compatible(together, len(permutation)))[len(listed) :]))
