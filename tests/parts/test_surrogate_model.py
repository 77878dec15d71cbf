"""The surrogate's kernels and algebra, against plain restatements."""

import itertools

import numpy as np
import pytest

from eafix.parts.surrogate.model import Model, Parameters
from eafix.parts.surrogate.moves import MoveRules, Tables, candidates

NONE = np.empty((0, 2), np.int64)


def random_orders(rng, count, size):
    return np.array([rng.permutation(size) for _ in range(count)], np.int32)


def random_parameters(rng, size):
    return Parameters(rng.uniform(-3, -1, 10), rng.normal(size=size), rng.normal(size=size))


def links(order):
    return set(zip(order, np.roll(order, -1), strict=True))


def distance(first, second, parameters):
    size = len(first)
    weights, widths = (np.exp(each) / np.exp(each).mean() for each in parameters[1:])
    here, there, ruler = np.argsort(first), np.argsort(second), widths.cumsum() - widths / 2
    shift = abs(ruler[here] - ruler[there])
    turned = (here[:, None] < here) & (there[:, None] > there)
    kinds = [
        weights @ turned @ weights * 4 / size,
        weights @ shift * 3 / size,
        weights @ shift**2 * 6 / size**2,
        weights @ (shift**2 / (shift**2 + size**2 / 16)) * 2,
        weights @ ((here != there) * (widths[here] + widths[there]) / 2),
    ]
    for outside in ([size], []):
        own, other = links([*first, *outside]), links([*second, *outside])
        kinds += [len(own - other), len(own - other - {(b, a) for a, b in other})]
    return np.exp(parameters.kinds[:-1]) @ kinds / size


def distances(firsts, seconds, parameters):
    return np.array([[distance(a, b, parameters) for b in seconds] for a in firsts])


@pytest.mark.parametrize("size", [2, 3, 4, 11])
def test_distances_follow_their_definitions(size):
    rng = np.random.default_rng(size)
    orders, parameters = random_orders(rng, 48, size), random_parameters(rng, size)
    model = Model(orders[:30], 7, parameters)
    for order in orders[30:40]:
        model.add(order)
    expected = distances(orders[40:], orders[:40], parameters)
    assert model.distances(orders[40:]) == pytest.approx(expected, abs=1e-5)
    by_parent = model.distances(orders[40:], (orders[40], expected[0].astype(np.float32)))
    assert by_parent == pytest.approx(expected, abs=1e-5)


def test_predictions_are_those_of_a_gaussian_process_and_pending_orders_only_lessen_doubt():
    rng = np.random.default_rng(1)
    orders, parameters, costs = random_orders(rng, 30, 9), random_parameters(rng, 9), rng.random(22)
    model = Model(orders[:15], 3, parameters)
    for order in orders[15:22]:
        model.add(order)
    model.solve(costs)
    for order in orders[22:25]:
        model.add(order)
    levels, deviations = model.predict(model.distances(orders[25:]))

    similar = np.exp(-distances(orders, orders, parameters))
    noisy = similar + np.exp(parameters.kinds[-1]) * np.eye(30)
    inverse, scores = np.linalg.inv(noisy[:22, :22]), costs / costs.std()
    scores -= inverse.sum(axis=0) @ scores / inverse.sum()
    assert levels == pytest.approx(similar[25:, :22] @ inverse @ scores, abs=1e-3)
    doubt = 1 - np.diag(similar[25:, :25] @ np.linalg.solve(noisy[:25, :25], similar[:25, 25:]))
    assert deviations**2 == pytest.approx(doubt * (scores @ inverse @ scores) / 22, rel=1e-3)


def sum_of(tables, order):
    pairs = sum(tables.pairs[a, b] for a, b in itertools.combinations(order, 2)) / 2
    neighbours = tables.links[order, np.roll(order, -1)].sum()
    return pairs + tables.places[order, np.arange(len(order))].sum() + neighbours


def test_the_tables_are_the_slope_of_the_prediction():
    rng = np.random.default_rng(2)
    orders, parameters = random_orders(rng, 25, 8), random_parameters(rng, 8)
    parameters.kinds[5:7] = -30  # the tables treat a path as a cycle
    model = Model(orders[:20], 0, parameters)
    model.solve(rng.random(20))
    apart = model.distances(orders[20:])
    slope = -(apart - apart[0]) @ (model.votes * np.exp(-apart[0]))
    sums = np.array([sum_of(model.tables(apart[0]), order) for order in orders[20:]])
    assert sums - sums[0] == pytest.approx(slope, abs=1e-3)


def fitted(cost, size, count=120):
    rng = np.random.default_rng(3)
    orders = random_orders(rng, count, size)
    costs, parameters = np.array([cost(order) for order in orders], float), Parameters.usual(size)
    for _ in range(8):
        model = Model(orders, 0, parameters)
        model.improve_kinds(costs)
        model.solve(costs)
        parameters = model.with_better_weights(model.distances(orders[:1])[0], rng)
    return parameters


def test_the_fit_finds_the_kind_of_cost_and_the_elements_and_places_that_matter():
    table = np.random.default_rng(4).random((8, 8))
    assert fitted(lambda o: np.tril(table[np.ix_(o, o)]).sum(), 8).kinds[:9].argmax() == 0
    assert fitted(lambda o: table[o, np.arange(8)].sum(), 8).kinds[:9].argmax() == 4
    assert fitted(lambda o: table[o, np.roll(o, 1)].sum(), 8).kinds[:9].argmax() == 7
    elements = fitted(lambda o: np.argsort(o)[[2, 5]] @ [1, -1], 8).elements
    assert set(elements.argsort()[-2:]) == {2, 5}
    places = fitted(lambda o: table[0, o[:2]].sum(), 8).places
    assert places[:3].min() > places[5:].max()


def random_tables(rng, size):
    pairs, places, neighbours = rng.normal(size=(3, size, size)).astype(np.float32)
    return Tables(pairs - pairs.T, places, neighbours)


@pytest.mark.parametrize("size", [2, 3, 12])
def test_candidates_are_permutations_that_keep_the_precedences(size):
    rng = np.random.default_rng(size)
    parent = random_orders(rng, 1, size)[0]
    before = parent[np.sort(random_orders(rng, size // 3 + 1, size)[1:, :2])]
    children = candidates(
        parent, random_tables(rng, size), MoveRules(before, [], size), NONE[:, 0], 300, 5, rng
    )
    places = np.argsort(children)
    assert (np.sort(children) == np.arange(size)).all()
    assert (places[:, before[:, 0]] < places[:, before[:, 1]]).all()
    assert (children != parent).any(axis=1).mean() > 0.7


def test_a_candidate_is_the_best_of_its_rivals_and_moves_only_a_mover():
    rng = np.random.default_rng(5)
    parent, tables = random_orders(rng, 1, 7)[0], random_tables(rng, 7)
    children = candidates(parent, tables, MoveRules(NONE, [], 7), np.array([3]), 20, 1e30, rng)
    insertions = [np.insert(parent[parent != 3], place, 3) for place in range(7)]
    best = min((o for o in insertions if (o != parent).any()), key=lambda o: sum_of(tables, o))
    assert (children == best).all(axis=1).mean() >= 0.9
