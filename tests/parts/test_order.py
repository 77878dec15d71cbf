import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import eafix
import eafix.testing

PAIRS = st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)), min_size=1, max_size=14)


def holds(order, pairs):
    return all(order.index(before) < order.index(after) for before, after in pairs)


@pytest.mark.parametrize("size", [2, 12])
@pytest.mark.parametrize("reach", [1, 3, 50])
def test_the_trait_passes_the_authors_checks(reach, size):
    eafix.testing.check_trait(eafix.RelativeOrder(reach), size)


def test_features_are_the_pairs_within_reach():
    order = [4, 2, 0, 3, 1]
    features = eafix.RelativeOrder(2).features(np.array([order]))[0]
    near = [eafix.pack(order[i], order[j]) for i in range(5) for j in range(i + 1, min(i + 3, 5))]
    assert sorted(features) == sorted(near)


@given(PAIRS)
def test_a_pair_is_kept_just_if_some_order_has_it_and_those_kept_before(pairs):
    kept, mask = [], []
    for pair in pairs:
        possible = any(holds(order, [*kept, pair]) for order in itertools.permutations(range(5)))
        mask.append(possible and pair not in kept)
        kept += [pair] * mask[-1]
    assert eafix.RelativeOrder().compatible(eafix.pack(*np.array(pairs).T), 5).tolist() == mask


def test_completion_draws_every_order_that_has_the_pairs_and_no_other():
    pairs = [(3, 1), (1, 0)]
    features, seeds = eafix.pack(*np.array(pairs).T), np.arange(500, dtype=np.uint64)
    drawn = set(map(tuple, eafix.RelativeOrder().complete(features, 4, seeds).tolist()))
    assert drawn == {order for order in itertools.permutations(range(4)) if holds(order, pairs)}


def test_reach_must_be_positive():
    with pytest.raises(eafix.InputError, match="reach"):
        eafix.RelativeOrder(0)
