"""What a checkpoint keeps of a run, and how that is put back."""

from __future__ import annotations

import copy
from dataclasses import fields

import numpy as np

from eafix.checkpoint.archive import Archive
from eafix.core.arrays import as_permutation, as_population
from eafix.core.ledger import Solution, better
from eafix.core.run import Run
from eafix.core.votes import FixedSet, Minima, Votes


def snapshot(run: Run) -> Archive:
    """One rank's run between two generations. Later generations do not change it."""
    state = copy.deepcopy(run.state)
    arrays = {
        "minima/permutations": run.minima.permutations.copy(),
        "minima/costs": run.minima.costs.copy(),
        "votes/features": run.votes.features,
        "votes/counts": run.votes.counts,
        **{f"fixed/{f.name}": np.array(getattr(run.fixed, f.name)) for f in fields(FixedSet)},
        **{f"state/{key}": value for key, value in state.items() if isinstance(value, np.ndarray)},
    }
    if run.best is not None:
        arrays["own_best"] = run.best.permutation
    header = {
        "seed": run.seed,
        "generation": run.generation,
        **run.ledger.saved(),
        "voters": run.votes.voters,
        "own_best_cost": None if run.best is None else run.best.cost,
        "state": {key: value for key, value in state.items() if f"state/{key}" not in arrays},
    }
    return Archive(header, arrays)


def with_best(saved: Archive, run: Run) -> Archive:
    """Add the best solution so far, which may come from a generation that was cut short."""
    best = run.ledger.best
    return Archive(saved.header | {"cost": best.cost}, saved.arrays | {"best": best.permutation})


def restore_record(run: Run, saved: Archive) -> None:
    """The best solution, the count of generations and the history: what holds for any parts."""
    header = saved.header
    best = Solution(as_permutation(saved.arrays["best"], run.problem.size), float(header["cost"]))
    run.generation = int(header["generation"])
    run.ledger.restore(header, better(run.best, best))


def restore_search(run: Run, saved: Archive) -> None:
    """All the rest, for the same parts on the same rank."""
    (header, arrays), size = saved, run.problem.size
    run.seed = int(header["seed"])
    run.ledger.restore_history(header)  # with this rank's own shares
    if "own_best" in arrays:
        own_best = Solution(as_permutation(arrays["own_best"], size), header["own_best_cost"])
        run.best = better(run.best, own_best)
    if len(costs := arrays["minima/costs"]):
        run.minima = Minima(as_population(arrays["minima/permutations"], size, "it"), costs)
    run.votes = Votes(arrays["votes/features"], arrays["votes/counts"], int(header["voters"]))
    run.fixed = FixedSet(*(arrays[f"fixed/{f.name}"] for f in fields(FixedSet)))
    kept_arrays = {k.removeprefix("state/"): v for k, v in arrays.items() if k.startswith("state/")}
    run.state = header["state"] | kept_arrays
