"""Fit the coefficients by which the flow shop's beams rank their nodes.

Only generated shops are used, and beams of equal width, so no clock and no published instance
enters. Each fit starts from the rule in the source and prints the one to put there. The cost is
flat near the best rule, so another fit gives other coefficients that do about as well.
"""

import numpy as np

import eafix
from common import print_header, print_row, run_sections
from eafix.scheduling.flowshop.flow_time import FlowTimeRule, search_flow_time
from eafix.scheduling.flowshop.makespan_beam import BeamTask, MakespanRule, search_window

SHAPES = [(20, 20), (50, 10), (50, 20), (60, 40), (100, 10), (100, 20), (100, 60), (200, 20)]
SHAPES += SHAPES[:4] * 2  # small shops scatter more, and cost little
LARGE_SHAPES = [(200, 60), (300, 60)]
LONG_SHAPES = [
    (400, 10),
    (400, 20),
    (800, 5),
]  # where a makespan meets its bound, but a flow time tells
WIDTH = 96
ROUNDS, CANDIDATES, PARENTS = 30, 20, 6
NEVER_STOP = np.zeros(1, np.uint8)


def beam_makespan(times, rule, rng):
    task = BeamTask(times, np.arange(len(times)), slice(0, len(times)), 2**23)
    return eafix.FlowShop(times).cost(search_window(task, WIDTH, rng, NEVER_STOP, rule).order)


def beam_flow_time(times, rule, rng):
    order = search_flow_time(times, WIDTH // 3, rng, NEVER_STOP, rule)
    return eafix.FlowShop(times, objective="flowtime").cost(order)


def score(cost, shapes, rule, seed):
    """The mean logarithm of the cost on new shops: uniform ones, and two of long and short jobs."""
    rng = np.random.default_rng(seed)
    shops = [rng.integers(1, 100, shape) for shape in shapes]
    shops += [
        rng.integers(1, 80, (jobs, 1)) + rng.integers(50, size=(jobs, 20)) for jobs in (50, 100)
    ]
    return np.mean([np.log(cost(times, rule, rng)) for times in shops])


def fit(cost, shapes, first):
    """The cross-entropy method on the coefficients' logarithms, with new shops in each round."""
    rng, means = np.random.default_rng(0), [np.log(first)]
    deviation = np.array([0.05 if name == "lead" else 0.2 for name in first._fields])
    for seed in range(ROUNDS):
        drawn = rng.normal(means[-1], deviation, (CANDIDATES, len(first)))
        scores = [score(cost, shapes, first._make(np.exp(row)), seed) for row in drawn]
        parents = drawn[np.argsort(scores)[:PARENTS]]
        deviation = 0.8 * deviation + 0.2 * np.sqrt(((parents - means[-1]) ** 2).mean(axis=0))
        means.append(parents.mean(axis=0))
    fitted = first._make(float(f"{c:.3g}") for c in np.exp(np.mean(means[ROUNDS // 2 :], axis=0)))

    print_header(type(first).__name__, "coefficient", "in the source", "fitted")
    for row in zip(first._fields, map(str, first), map(str, fitted), strict=True):
        print_row(*row)
    unseen = range(ROUNDS, ROUNDS + 10)
    change = np.mean(
        [score(cost, shapes, fitted, s) - score(cost, shapes, first, s) for s in unseen]
    )
    print_row("% change in cost, on unseen shops", "", 100 * change)


if __name__ == "__main__":
    run_sections(
        makespan=lambda: fit(beam_makespan, SHAPES + LARGE_SHAPES, MakespanRule()),
        flowtime=lambda: fit(beam_flow_time, SHAPES + LONG_SHAPES, FlowTimeRule()),
    )
