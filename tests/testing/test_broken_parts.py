import itertools
import math
import threading
from dataclasses import replace

import numpy as np
import pytest

import eafix
from eafix import testing
from eafix.jit import clock

FLOW, DISTANCE = np.random.default_rng(0).integers(0, 20, (2, 8, 8))
POSITIONS = eafix.Positions()
TICKS = itertools.count()


class Sound(eafix.Problem):
    size = 8

    def cost(self, permutation):
        return int((FLOW * DISTANCE[permutation][:, permutation]).sum())


def broken(base, **methods):
    return type("Broken", (base,), methods)()


def failing(message):
    return pytest.raises(AssertionError, match=f"Broken.*{message}")


def as_they_are(run, rows):
    return rows, run.problem.costs(rows)


def drawn_from(run, number):
    return run.trait.complete(np.empty(0, np.int64), 8, run.seeds() + np.uint64(number))


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"size": 0}, "size"),
        ({"cost": lambda _, order: math.nan}, "returned nan"),
        ({"cost": lambda _, order: None, "fingerprint": lambda _: ""}, "returned None"),
        ({"cost": lambda _, order: next(TICKS)}, "then"),
        ({"cost": lambda _, order: order.sort() or 1}, "changed an argument"),
        ({"costs": lambda _, rows: np.zeros(len(rows))}, "where cost gives"),
        ({"canonical": lambda _, order: np.sort(order)}, "changed the cost"),
        ({"warm_start": lambda _, order: order[::-1]}, "warm_start changed"),
        ({"fingerprint": lambda _: str(next(TICKS))}, "same string"),
    ],
)
def test_a_broken_problem_fails(methods, message):
    with failing(message):
        testing.check_problem(broken(Sound, **methods))


def drops_only_repeats(_, features, size):
    return np.isin(np.arange(len(features)), np.unique(features, return_index=True)[1])


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"features": lambda _, rows: rows // 2}, "twice"),
        ({"features": lambda _, rows: rows / 2}, "row of integers"),
        ({"compatible": lambda _, f, size: np.ones(len(f), bool)}, "drop repeats"),
        ({"compatible": lambda _, f, size: np.zeros(len(f), bool)}, "own feature"),
        ({"compatible": lambda _, f, size: np.arange(len(f))}, "True or False"),
        ({"complete": lambda _, f, size, seeds: POSITIONS.complete(f[1:-1], size, seeds)}, "lacks"),
        ({"complete": lambda _, f, size, seeds: POSITIONS.complete(f, size, seeds * 0)}, "same"),
        ({"complete": lambda _, f, size, s: POSITIONS.complete(f, size, s ^ s[0])}, "seed alone"),
        ({"complete": lambda _, f, size, s: np.zeros((len(s), size), int)}, "non-permutation"),
    ],
)
def test_a_broken_trait_fails(methods, message):
    with failing(message):
        testing.check_trait(broken(eafix.Positions, **methods))


def test_a_trait_that_overlooks_conflicts_fails():
    with failing("lacks a feature"):
        testing.check_trait(broken(eafix.Edges, compatible=drops_only_repeats))


def worst_only(_, run, starts, fixed):
    return as_they_are(run, starts[[run.problem.costs(starts).argmax()]])


def thread_dependent(_, run, starts, fixed):
    return as_they_are(run, np.vstack([starts, drawn_from(run, run.threads)]))


@pytest.mark.parametrize(
    ("improve", "message"),
    [
        (lambda _, run, starts, fixed: (starts, run.problem.costs(starts) - 1), "which costs"),
        (lambda _, run, starts, fixed: (starts * 0, np.zeros(len(starts))), "non-permutation"),
        (lambda _, run, starts, fixed: starts, "must return a pair"),
        (worst_only, "its best is"),
        (thread_dependent, "two threads"),
    ],
)
def test_a_broken_search_fails(improve, message):
    with failing(message):
        testing.check_search(Sound(), broken(eafix.LocalSearch, improve=improve))


def test_a_search_that_ignores_the_time_limit_fails(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(clock, "perf_counter", lambda: now[0])

    def improve(_, run, starts, fixed):
        now[0] += 5
        return as_they_are(run, starts)

    with failing("should_stop"):
        testing.check_search(Sound(), broken(eafix.LocalSearch, improve=improve))


def ages_in_place(_, fixed):
    fixed.age[:] += 1
    return fixed


def fixing(elements, alpha=1.0, age=1):
    count = len(elements)
    fixed = eafix.FixedSet(eafix.pack(elements, 0), np.full(count, alpha), np.full(count, age))
    return {"update": lambda *_: replace(fixed)}


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"phi": lambda _, generation: 1.5}, "phi <= 1"),
        ({"update": lambda *_: []}, "must return a FixedSet"),
        (fixing([1, 2]), "no permutation has together"),
        (fixing([1], alpha=60), "alpha"),
        (fixing([1], age=0), "age"),
        ({"age": ages_in_place, "phi": lambda *_: 0.1}, "work on a copy"),
    ],
)
def test_a_broken_policy_fails(methods, message):
    with failing(message):
        testing.check_policy(Sound(), broken(eafix.FixingPolicy, **methods))


def remembers_in_scratch(_, run, *seen):
    run.scratch["count"] = run.scratch.get("count", 0) + 1
    return drawn_from(run, run.scratch["count"])


@pytest.mark.parametrize(
    ("sample", "message"),
    [
        (
            lambda _, run, *seen: np.tile(drawn_from(run, 0), (2, 1)),
            "12 starts, but population is 6",
        ),
        (lambda _, run, *seen: drawn_from(run, next(TICKS)), "same seed gave another run"),
        (lambda _, run, *seen: drawn_from(run, np.random.randint(1, 3) // 3), "global random"),
        (remembers_in_scratch, "resumed"),
    ],
)
def test_a_broken_sampler_fails(sample, message):
    with failing(message):
        testing.check_sampler(Sound(), broken(eafix.Sampler, sample=sample))


def test_a_sampler_that_ignores_the_fixed_set_fails_only_if_it_should_keep_it():
    sampler = broken(eafix.Sampler, sample=lambda _, run, *seen: drawn_from(run, 0))
    sampler.lock = threading.Lock()  # a part need not be copyable
    testing.check_sampler(Sound(), sampler)
    with failing("lacks a fixed feature"):
        testing.check_sampler(Sound(), sampler, keeps_fixed=True, fixing=eafix.ThresholdFixing(0.2))


def test_a_survival_that_parts_permutations_from_their_costs_fails():
    def select(_, run, survivors, minima):
        return minima.permutations, minima.costs[::-1]

    with failing("which costs"):
        testing.check_survival(Sound(), broken(eafix.Survival, select=select))
