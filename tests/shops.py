"""Random scheduling problems, with whole or fractional times."""

import itertools
import math

import numpy as np

import eafix

KINDS = ["flowshop", "tardiness", "setups"]
VARIANTS = [
    (*kind, *itertools.compress(("release", "before"), chosen))
    for kind in [
        *[("makespan",), ("one",), ("setups",)],
        *[("flowtime",), ("flowtime", "weights"), ("tardiness",), ("tardiness", "weights")],
    ]
    for chosen in itertools.product((False, True), repeat=2)
]


def random_problem(kind, size, whole=True, **options):
    rng = np.random.default_rng(size)

    def draw(most, *shape):
        return rng.integers(0, most, shape) if whole else rng.uniform(0, most, shape)

    if kind == "flowshop":
        return eafix.FlowShop(draw(99, size, 7), **options)
    setups = draw(30, size + 1, size) if kind == "setups" else None
    due = draw(40 * size, size) - 20
    return eafix.WeightedTardiness(draw(99, size), draw(9, size), due, setups=setups, **options)


def variant(has, size, whole=True):
    """A problem with what one of VARIANTS names, and the arguments for `simulated`."""
    rng, one_machine = np.random.default_rng(size), has[0] in ("one", "setups")

    def draw(most, *shape):
        return rng.integers(0, most, shape) if whole else rng.uniform(0, most, shape)

    times, objective = draw(99, size, 1 if one_machine else 3), has[0]
    everything = {
        "release": draw(30 * size, size),
        "weights": draw(9, size),
        "due": draw(40 * size, size) - 20,
        "setups": draw(30, size + 1, size),
        "before": [sorted(rng.permutation(size)[:2])[::-1] for _ in range(size // 2)],
    }
    names = {*has, *["due"] * (objective == "tardiness"), *["due", "weights"] * one_machine}
    terms = {name: value for name, value in everything.items() if name in names}
    if one_machine:
        return eafix.WeightedTardiness(times[:, 0], **terms), {"times": times, **terms}
    terms["objective"] = objective
    return eafix.FlowShop(times, **terms), {"times": times, **terms}


def simulated(order, times, objective="tardiness", before=(), setups=None, **terms):
    """The cost and the ends, by the definitions."""
    release = terms.get("release", np.zeros(len(order)))
    ends, free, previous = np.zeros(times.shape), np.zeros(times.shape[1]), -1
    for job in order:
        free[0] += 0 if setups is None else setups[previous, job]
        ready, previous = release[job], job
        for machine, time in enumerate(times[job]):
            ready = free[machine] = ends[job, machine] = max(ready, free[machine]) + time
    if any(order.index(first) > order.index(second) for first, second in before):
        return math.inf, ends
    if objective == "makespan":
        return ends.max(), ends
    late = ends[:, -1] - (release if objective == "flowtime" else terms["due"])
    return (terms.get("weights", 1) * late.clip(0)).sum(), ends


def moved(order, source, target):
    return np.insert(np.delete(order, source), target, order[source])


def swapped(order, first, second):
    order = order.copy()
    order[[first, second]] = order[[second, first]]
    return order
