"""Checks of the parts that work inside a run. Each watches its part through a few short runs."""

from __future__ import annotations

import contextlib
import copy
import math
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

import numpy as np
from typing_extensions import Unpack

from eafix.core import guards
from eafix.core.errors import InfeasibleError
from eafix.core.policy import FixingPolicy
from eafix.core.protocols import LocalSearch, Parts, Sampler, Survival
from eafix.core.result import Progress
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima, Votes
from eafix.evolver import Evolver
from eafix.problem import Problem
from eafix.testing.verdicts import equal, examining, has_features, require, same_cost

_METHODS = {
    "local_search": "improve",
    "fixing": "update",
    "sampler": "sample",
    "survival": "select",
}
_GENERATIONS = 5
_SECONDS_TO_STOP = 1.0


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
        require(
            not stopped or run.seconds - began < _SECONDS_TO_STOP,
            f"{source} went on for {run.seconds - began:.1f} s although run.should_stop was set",
        )
        cost = _true_minima(run, returned, search, "improve").costs.min()
        require(
            stopped or cost <= start_cost or same_cost(cost, start_cost),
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
        require(np.all((alpha >= 0) & (alpha <= 1)), f"{source} gave an alpha outside 0 to 1")
        require(np.all(age >= 1), f"{source} gave an age below 1; a new entry has age 1")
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
            require(
                has_features(run.trait, start, fixed.features),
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
        require(
            same_cost(reported, cost),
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

    with examining(name), tempfile.TemporaryDirectory() as folder:
        unused = part
        with contextlib.suppress(TypeError):  # it holds something that cannot be copied
            unused = copy.deepcopy(part)
        evolver, file = evolver_with(part), Path(folder) / "checkpoint"
        whole = _trace(evolver)
        require(
            equal(whole, _trace(evolver)),
            f"with {name}, the same seed gave another run: draw from run.rng() or run.seeds(), "
            "and keep what changes in run.state, not on the part",
        )
        require(
            equal(whole, _trace(evolver, threads=2)),
            f"with {name}, two threads gave another run than one: give each member its own seed",
        )
        if len(whole) > 2:
            first = _trace(evolver, pause=2, checkpoint=file)
            require(
                equal(whole, first + _trace(evolver_with(unused), checkpoint=file)),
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

    with contextlib.suppress(InfeasibleError):
        evolver.run(generations=_GENERATIONS, seed=1, callback=note, **{"threads": 1, **options})
    return tuple(seen)


def _watched(part: object, method: str, watch: Callable[..., Any]) -> object:
    """A stand-in of the same name, whose one method goes through `watch`."""

    def call(_: object, run: Run, *arguments: Any) -> Any:
        lent = arguments[1:] if method == "improve" else arguments  # starts may be overwritten
        shown = (run.best, run.minima, run.votes, run.fixed, *lent)
        before = copy.deepcopy(shown)
        returned = watch(getattr(part, method), run, *arguments)
        require(
            equal(before, shown),
            f"{type(part).__name__}.{method} changed the minima, votes, fixed set or best "
            "solution that it was shown; work on a copy",
        )
        return returned

    members = {method: call, "__getattr__": lambda _, member: getattr(part, member)}
    return type(type(part).__name__, (), members)()
