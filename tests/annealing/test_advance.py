"""The kernel that proposes and judges, driven from Python with costs that the test chooses."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from basic_moves import neighbours
from eafix.annealing.advance import advance
from eafix.annealing.space import OrderSpace
from eafix.annealing.state import CURRENT, PLACE, TRIAL, new_walk
from eafix.core.labels import Labels

ALL = ("swap", "insertion", "reversal")
MOVES = [("swap",), ("insertion",), ("reversal",), ("swap", "reversal"), ALL]


def trials(size, cost, seed=1, moves=ALL, before=None, minima=None, calls=None):
    """Each trial with the order that it was made from. With `calls` it anneals."""
    before = OrderSpace(before, Labels(None, size))
    walk = new_walk(np.arange(size), np.uint64(seed), moves, before, minima)
    status = walk.status[0]
    status["pause_at"], status["skip_work"] = np.inf, 0.05
    if calls:
        status["heat"], status["cooling"] = 0.1, 1 / calls
    while advance(walk, float(cost(walk.orders[TRIAL])), 1.0):
        assert (walk.orders[PLACE][walk.orders[CURRENT]] == np.arange(size)).all()
        yield tuple(walk.orders[CURRENT].tolist()), tuple(walk.orders[TRIAL].tolist())


def voters(size, count=3):
    return np.random.default_rng(size).permuted(np.tile(np.arange(size), (count, 1)), axis=1)


def rugged(order):
    return hash(tuple(order.tolist())) % 100


@given(st.integers(1, 19), st.sampled_from(MOVES), st.integers(0, 2**64 - 1))
def test_a_descent_that_gains_nothing_tries_exactly_the_neighbourhood(size, moves, seed):
    tried = {trial for _, trial in trials(size, lambda _: 1, seed, moves)}
    assert tried == set(neighbours(range(size), moves))


@given(st.integers(2, 40), st.integers(0, 2**64 - 1), st.integers(0, 40))
def test_every_trial_is_a_permutation_that_keeps_the_precedences(size, seed, pairs):
    ends = np.sort(np.random.default_rng(seed).integers(size, size=(pairs, 2)))
    before = ends[ends[:, 0] < ends[:, 1]].tolist()
    for _, trial in trials(size, rugged, seed, before=before, minima=voters(size), calls=400):
        assert sorted(trial) == list(range(size))
        assert all(trial.index(a) < trial.index(b) for a, b in before)


def test_an_annealing_ends_where_the_precedences_allow_no_move():
    assert not list(trials(9, rugged, before=list(itertools.pairwise(range(9))), calls=100))


@pytest.mark.parametrize("moves", MOVES[:-1])
def test_an_annealing_makes_only_the_moves_that_it_is_given(moves):
    for current, trial in trials(9, rugged, moves=moves, minima=voters(9), calls=500):
        assert trial in {current, *neighbours(current, moves)}


def stays(order):
    """Every move from the start is far too dear."""
    return 0 if (np.diff(order) == 1).all() else np.inf


def test_moves_bring_in_the_neighbours_that_the_voters_have():
    def share_of_voted(minima):
        wanted = set(map(frozenset, itertools.pairwise(voters(60, 1)[0].tolist())))
        wanted -= set(map(frozenset, itertools.pairwise(range(60))))
        made = [trial for _, trial in trials(60, stays, minima=minima, calls=2000)]
        return np.mean([not wanted.isdisjoint(map(frozenset, itertools.pairwise(t))) for t in made])

    assert share_of_voted(voters(60, 1)) > 2 * share_of_voted(None)
