import itertools

import numpy as np
import pytest

from eafix.jit.decorators import kernel
from eafix.qap.tabu import fill, new_table, swap, swap_data_of
from eafix.qap.terms import terms_of
from layouts import VARIANTS, layout, swapped


@kernel
def fill_and_swap(data, table, swaps, stop):
    fill(data, table, stop)
    for step in range(len(swaps)):
        swap(data, table, swaps[step, 0], swaps[step, 1])


@pytest.mark.parametrize("size", [6, 16, 35])
@pytest.mark.parametrize("variant", VARIANTS)
def test_every_delta_is_the_change_in_the_full_cost(variant, size):
    problem, rng = layout(variant, size), np.random.default_rng(size)
    placed = np.array([problem.pinned.get(facility, -1) for facility in range(size)])
    free, vacant = np.flatnonzero(placed < 0), np.setdiff1d(np.arange(size), placed)
    data = swap_data_of(terms_of(problem).free_part(placed))
    table = new_table(data)
    for count in 0, 1, 40:
        table.location[:] = rng.permutation(len(free))
        swaps = np.array([rng.permutation(len(free))[:2] for _ in range(40)])[:count]
        fill_and_swap(data, table, swaps, np.zeros(1, np.uint8))
        order = placed.copy()
        order[free] = vacant[table.location]
        for low, high in itertools.combinations(range(len(free)), 2):
            change = problem.cost(swapped(order, free[low], free[high])) - problem.cost(order)
            delta = table.deltas[low // 16, high, low % 16]
            idle = delta == data.barred
            assert change == pytest.approx(0 if idle else delta, rel=0, abs=1e-7)


def test_deltas_have_32_bits_only_where_they_fit():
    variants = "asymmetric", "large", "float"
    types = [swap_data_of(terms_of(layout(name, 9))).flows.dtype for name in variants]
    assert types == [np.int32, np.float64, np.float64]
