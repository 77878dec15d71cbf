import csv
import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

import eafix
from eafix.qap.relaxations import cheapest_matching
from layouts import VARIANTS, layout


class Watch:
    """Stands for a run, whose alarm rings after so many looks at it."""

    cached = eafix.Run.cached

    def __init__(self, looks=math.inf):
        self.seconds, self.scratch, self.looks = 0, {}, looks

    @property
    def should_stop(self):
        self.looks -= 1
        return self.looks < 0


def bound(problem, looks=math.inf):
    return problem.cost_bound(Watch(looks), math.inf)


def least_cost(problem):
    return min(map(problem.cost, itertools.permutations(range(problem.size))))


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_bound_is_below_the_optimum_even_when_cut_short(variant, switch):
    problem = layout(variant, 6)
    whole = bound(problem)
    switch(products_between_stops=1)
    switch(entries_between_stops=1)
    assert bound(problem, looks=0) < whole <= least_cost(problem)
    assert max(bound(problem, looks) for looks in range(20)) <= whole + 1e-9


@settings(max_examples=200)
@given(
    st.integers(0, 10**6),
    st.sampled_from([(1, 0), (2**52 + 1, 1), (1, 2**54 + 1), (0.1, 0), (1e280, 0), (1e-322, 0)]),
)
def test_the_bound_holds_where_it_is_tight_and_sums_are_rounded(seed, units):
    rng = np.random.default_rng(seed)
    size = rng.integers(1, 5)
    count = rng.integers(1, size + 1)
    flow, distance, linear = rng.integers(-3, 4, (3, size, size))
    problem = eafix.QAP(
        (flow * units[0] + units[1])[:count, :count],
        distance,
        linear=(linear * units[0])[:count] if seed % 2 else None,
        pinned=dict(enumerate(rng.permutation(size)[: rng.integers(count + 1)])),
    )
    assert bound(problem) <= least_cost(problem)


@pytest.mark.parametrize(
    ("name", "published"), [("nug12", 493), ("had12", 1536), ("chr12a", 7245), ("tai12a", 195918)]
)
def test_it_is_the_bound_that_qaplib_lists(name, published, data):
    assert bound(eafix.read(data / "qaplib" / f"{name}.dat")) == published


def test_no_reference_is_below_the_bound(data, harder):
    checked = 0
    for folder in data, harder:
        for row in csv.DictReader((folder / "references.csv").read_text().splitlines()):
            if row["problem"] == "qap":
                assert bound(eafix.read(folder / row["file"])) <= int(row["cost"]), row
                checked += 1
    assert checked > 100


def test_a_large_problem_gets_no_bound_in_no_time():
    assert layout("symmetric", 400).cost_bound(Watch(), 0) is None


@pytest.mark.parametrize("values", [3, 1000])
@pytest.mark.parametrize("size", [1, 2, 30])
def test_the_matching_is_as_cheap_as_scipys_and_its_prices_prove_it(size, values):
    costs = np.random.default_rng(size).integers(-values, values, (size, size))
    columns, _, duals = cheapest_matching(costs, lambda: False)
    least = costs[linear_sum_assignment(costs)].sum()
    assert sorted(columns) == list(range(size))
    assert costs[range(size), columns].sum() == least
    assert duals.sum() + (costs - duals).min(axis=1).sum() == least
