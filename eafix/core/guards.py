"""Checks at the border between the loop and parts that anyone may have written."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from eafix.core.errors import InputError
from eafix.core.inputs import as_population, digest
from eafix.core.policy import FixingPolicy
from eafix.core.run import Run
from eafix.core.settings import warn_of_misspelling
from eafix.core.votes import FixedSet, Minima, Votes
from eafix.jit.arrays import Features, Population

Kind = TypeVar("Kind")
Part = TypeVar("Part")


def conforming(part: Part, protocol: type, name: str) -> Part:
    """The part itself if it subclasses its protocol, or else a stand-in with the defaults added."""
    if isinstance(part, type):
        raise InputError(f"{name} must be an instance, not a class: write {part.__name__}()")
    warn_of_misspelling(part, protocol)
    if protocol in type(part).__mro__:
        return part
    members = [member for member in dir(protocol) if not member.startswith("_")]
    missing = [m for m in sorted(cast(Any, protocol).__abstractmethods__) if not hasattr(part, m)]
    if missing or not any(hasattr(part, member) for member in members):
        raise InputError(
            f"{name} must be a {protocol.__name__}, "
            f"but {type(part).__name__} has no {' or '.join(missing or members)}"
        )
    own: dict[str, Any] = {
        member: property(lambda _, member=member: getattr(part, member))  # type: ignore[misc]
        for member in members
        if hasattr(part, member)
    }
    own["__getattr__"] = lambda _, member: getattr(part, member)
    own["__repr__"] = lambda _: repr(part)
    return cast(Part, type(type(part).__name__, (protocol,), own)())


def problem_of(
    run: Run, kind: Callable[..., Kind], part: object, called: str | None = None
) -> Kind:
    """The run's problem, which must be of the kind that a part was written for.

    `called` is the name by which users know that kind, if it is not the class's own.
    """
    if not isinstance(run.problem, cast(type, kind)):
        raise InputError(
            f"{type(part).__name__} needs a {called or kind.__name__}, "
            f"not a {type(run.problem).__name__}"
        )
    return cast(Kind, run.problem)


def claim_optimum(run: Run) -> None:
    """End the run as optimal on a kernel's proof, unless a subclass has overridden the cost."""
    if not run.problem.cost_is_overridden():
        run.stop("optimal")


def repriced(run: Run, minima: Minima) -> Minima:
    """The minima with their costs from `cost`, if a subclass overrides it or calls are budgeted.

    A kernel would not follow the override. Under a budget, or with workers, no call can be made
    after the end, so the result must be one of the calls.
    """
    evaluator = run.evaluator
    if evaluator is None or evaluator.noisy:
        return minima
    if not (evaluator.budget or evaluator.queue.pool or run.problem.cost_is_overridden()):
        return minima
    if evaluator.queue.calls:  # they are calls already, and pricing would wait for the others
        return minima
    return Minima(minima.permutations, evaluator.price_all(minima.permutations))


def checked_starts(run: Run, starts: Any, sampler: object) -> Population:
    source = f"{type(sampler).__name__}.sample (with the trait {type(run.trait).__name__})"
    population = as_population(starts, run.problem.size, source)
    if len(population) > run.population:
        raise InputError(
            f"{source} returned {len(population)} starts, but population is {run.population}"
        )
    # A search may overwrite its starts, so they must not be the memory of someone's minima.
    return population.copy() if population is starts else population


def checked_minima(run: Run, returned: Any, part: object, method: str) -> Minima:
    source = f"{type(part).__name__}.{method}"
    if not isinstance(returned, tuple | list) or len(returned) != 2:
        raise InputError(f"{source} must return a pair: the permutations and their costs")
    permutations = as_population(returned[0], run.problem.size, source)
    try:
        costs = np.array(returned[1], np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{source} returned costs that are not numbers") from None
    if costs.shape != (len(permutations),):
        raise InputError(
            f"{source} returned {len(permutations)} permutations but costs of shape {costs.shape}"
        )
    if np.isnan(costs).any():
        raise InputError(f"{source} returned a cost of NaN in row {np.isnan(costs).argmax()}")
    return Minima(permutations, costs)


def checked_ballots(run: Run) -> Features:
    ballots = np.asarray(run.trait.features(run.minima.permutations))
    if ballots.ndim != 2 or len(ballots) != len(run.minima.costs) or ballots.dtype.kind not in "iu":
        raise InputError(
            f"{type(run.trait).__name__}.features must return a row of integers for each "
            f"permutation, not {ballots.dtype} values of shape {ballots.shape}"
        )
    return ballots


def checked_fixed(run: Run, fixed: Any, policy: object) -> FixedSet:
    source = f"{type(policy).__name__}.update"
    if not isinstance(fixed, FixedSet):
        raise InputError(f"{source} must return a FixedSet, not {type(fixed).__name__}")
    if not len(fixed.features) == len(fixed.alpha) == len(fixed.age):
        raise InputError(f"{source} returned features, alpha and age of different lengths")
    if len(fixed.regions) not in (0, run.problem.size):
        raise InputError(f"{source} returned regions for {len(fixed.regions)} elements")
    if len(fixed) and not np.all(run.trait.compatible(fixed.features, run.problem.size)):
        raise InputError(f"{source} fixed features that no permutation has together")
    return fixed


def shared_votes(run: Run, policy: FixingPolicy) -> Votes:
    """The votes of all cooperating ranks. The same exchange shows whether they fixed the same."""
    must_agree = run.topology.size > 1 and not policy.may_differ_by_rank
    held = {digest(np.sort(run.fixed.features))} if must_agree else set()
    own = Votes.count(checked_ballots(run)), held
    votes, held = run.share(own, lambda first, second: (first[0] + second[0], first[1] | second[1]))
    if len(held) > 1 and run.topology.rank == 0 and shared_votes not in run.scratch:
        run.scratch[shared_votes] = "warned"
        warnings.warn(
            f"{type(policy).__name__} fixed different features on cooperating ranks in generation "
            f"{run.generation}. Each rank has its own run.minima and run.rng(member); choose by "
            "the votes and run.rng(), or get the minima of all ranks with "
            "run.share([run.minima], operator.add). If they are meant to differ, set "
            "may_differ_by_rank = True in the class",
            stacklevel=5,
        )
    return votes


def note_vote(run: Run, votes: Votes, fixed: FixedSet) -> None:
    """Keep the highest share that the policy was shown, or infinity once it has fixed something."""
    highest = np.inf if len(fixed) or len(fixed.regions) else votes.shares.max(initial=0)
    run.scratch[note_vote] = max(highest, run.scratch.get(note_vote, 0))


def warn_if_nothing_was_fixed(run: Run, policy: FixingPolicy) -> None:
    """At the end of a run. All ranks must call it."""
    fixed_earlier = any(record.fixed_share for record in run.ledger.history)  # before a checkpoint
    highest = run.topology.combine(np.inf if fixed_earlier else run.scratch.get(note_vote, 0), max)
    if 0 < highest <= 1 and run.topology.rank == 0 and not policy.may_fix_nothing:
        warnings.warn(
            f"{type(policy).__name__} fixed nothing in the whole run. The highest share of the "
            f"votes that it saw for a feature was {highest:.3g}; a phi above that fixes nothing",
            stacklevel=3,
        )
