"""Every accelerated evaluation against the full cost."""

import itertools

import numpy as np
import pytest

from eafix.jit.decorators import kernel
from eafix.scheduling.tardiness import descents
from eafix.scheduling.tardiness.descents import TardinessData, Timeline, measure
from shops import moved, random_problem, swapped

SIZE = 9
ORDER = np.random.default_rng(1).permutation(SIZE).astype(np.int32)
extend, change_below = descents._extend, descents.change_below


@kernel
def fill_table(jobs, order, line, table):
    measure(jobs, order, line)
    for last in range(len(order)):
        extend(line, table, last)


@kernel
def block_change(jobs, order, line, cuts, limit):
    measure(jobs, order, line)
    return change_below(jobs, order, line, cuts, limit)


def jobs_of(problem):
    setups = np.empty((0, 0)) if problem.setups is None else problem.setups
    arrays = problem.processing, problem.weights, problem.due, setups
    return TardinessData(*(array.astype(float) for array in arrays), small_setup=0.0)


@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.parametrize("seed", range(5))
def test_dynasearch_finds_the_best_set_of_independent_moves(seed, whole):
    problem, table = random_problem("tardiness", SIZE, whole), descents.DynasearchTable.of(SIZE)
    order = np.random.default_rng(seed).permutation(ORDER)
    fill_table(jobs_of(problem), order, Timeline.of(SIZE), table)
    best = [0]
    for last in range(SIZE):
        changes = [
            best[first] + problem.cost(other) - problem.cost(order)
            for first in range(last + 1)
            for other in (
                moved(order, first, last),
                moved(order, last, first),
                swapped(order, first, last),
            )
        ]
        best.append(min(changes))
    assert table.change == pytest.approx(best)


@pytest.mark.parametrize("whole", [True, False])
def test_every_block_exchange_has_its_true_change_and_no_gain_is_pruned(whole):
    problem = random_problem("setups", SIZE, whole)
    arguments = jobs_of(problem), ORDER, Timeline.of(SIZE)
    for cuts in itertools.combinations_with_replacement(range(SIZE + 1), 4):
        before, a, between, b, rest = np.split(ORDER, cuts)
        if len(a) and len(b):
            other = np.concatenate([before, b, between, a, rest])
            change = problem.cost(other) - problem.cost(ORDER)
            assert block_change(*arguments, cuts, np.inf) == pytest.approx(change)
            assert min(block_change(*arguments, cuts, 0.0), 0) == pytest.approx(min(change, 0))
