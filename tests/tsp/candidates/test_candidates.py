"""Candidate lists, against scipy's triangulation and trees."""

import numpy as np
import pytest
from hypothesis import given
from scipy.cluster.hierarchy import linkage
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import ConvexHull, Delaunay

import eafix
from eafix.jit.arrays import NEVER_STOP
from eafix.tsp.model import metric
from eafix.tsp.search.candidates import alphas, fit_lists_to, pool_from_coordinates, search_data
from eafix.tsp.search.delaunay import delaunay_edges, flattened
from eafix.tsp.search.nearest import UNUSED, nearest
from eafix.tsp.search.spanning import shortest_forest
from tours import (
    awkward_points,
    awkward_problems,
    distances,
    edges,
    random_points,
    random_tsp,
    run_on,
    search_data_of,
)


def test_the_lists_of_a_large_asymmetric_matrix_have_each_nodes_nearest():
    problem = eafix.TSP.from_matrix(np.random.default_rng(0).random((610, 610)))
    graph, nodes = problem.search_graph, np.arange(1220)
    assert graph.metric.kind == metric.GENERAL
    lengths = metric.edge_lengths(graph.metric, nodes[:, None], nodes)
    lengths[nodes, nodes ^ 1] = UNUSED  # a city's own two nodes
    assert (nearest(graph, run_on(problem)).distances[:, :5] == np.sort(lengths)[:, :5]).all()


def test_candidates_reach_from_one_cluster_to_the_next():
    points = np.concatenate([random_points(50), random_points(50, 1) + np.array([20, 0])])
    problem = eafix.TSP.from_matrix(distances(points))
    lists = search_data_of(problem).neighbours
    listed = {(a, b) for a, row in enumerate(lists.nodes) for b in row[lists.distances[a] < UNUSED]}
    a, b = np.unravel_index(distances(points)[:50, 50:].argmin(), (50, 50))
    assert (a, b + 50) in listed


def triangulated(points, on_a_sphere=False):
    formula = metric.GREAT_CIRCLE if on_a_sphere else metric.EUCLIDEAN
    cells = flattened(metric.as_points(formula, points), on_a_sphere)
    return set(map(frozenset, delaunay_edges(cells, np.zeros(1, np.uint8)).T.tolist()))


def sides(triangles):
    return set().union(*map(edges, triangles))


def test_the_pool_has_the_delaunay_edges_away_from_the_hull():
    points = random_points(500)
    inner = {
        e for e in sides(Delaunay(points).simplices) if np.ptp(points[list(e)], 0).max() < 0.15
    }
    assert inner <= (found := triangulated(points))
    assert len(found) < 6 * len(points)


def test_the_pool_on_a_globe_crosses_the_date_line():
    places = (random_points(300) - 0.5) * [120, 360]
    hull = sides(ConvexHull(metric.as_points(metric.GREAT_CIRCLE, places).T).simplices)
    crossing = {e for e in hull if np.ptp(places[list(e), 1]) > 340}
    assert crossing
    assert crossing <= triangulated(places, on_a_sphere=True)


@given(awkward_points())
def test_the_pool_holds_a_shortest_tree_of_any_points(points):
    matrix = distances(points) + 1
    pooled = np.zeros_like(matrix)
    for a, b in triangulated(points):
        pooled[a, b] = matrix[a, b]
    assert minimum_spanning_tree(pooled).sum() == pytest.approx(minimum_spanning_tree(matrix).sum())


def test_alpha_is_what_an_edge_adds_to_the_shortest_tree():
    problem = random_tsp(25)
    graph, run = problem.search_graph, run_on(problem)
    pool, matrix = pool_from_coordinates(graph, run), distances(graph.metric.points[:2].T)
    found = alphas(pool, graph.metric.potentials, run) / graph.metric.scale
    for a, b, alpha in zip(pool.tails, pool.heads, found, strict=True):
        forced = matrix.copy()
        forced[a, b] = forced[b, a] = 1e-6
        with_edge = minimum_spanning_tree(forced).sum() - 1e-6 + matrix[a, b]
        assert alpha == pytest.approx(with_edge - minimum_spanning_tree(matrix).sum(), abs=1e-9)


@pytest.mark.parametrize("size", [2, 3, 40])
def test_a_forest_has_the_clusters_of_single_linkage(size):
    lengths, ends = np.random.default_rng(0).permutation(size**2) + 1, np.triu_indices(size, 1)
    lengths = lengths[: len(ends[0])]
    forest = shortest_forest(size + 1, ends, lengths.copy(), NEVER_STOP, traced=True)
    merges = linkage(lengths, "single")
    assert lengths[forest.edges()].tolist() == merges[:, 2].tolist()
    assert forest.trees().tolist() == [0] * size + [1]  # the last node has no edge
    pairs = merges[:, :2].astype(int)
    parents = forest.dendrogram()[pairs + (pairs >= size)]
    assert (parents == size + 1 + np.arange(size - 1)[:, None]).all()


def test_a_far_outlier_does_not_blind_the_lists():
    points = np.vstack([random_points(200), [1e10, 0]])
    order = eafix.solve(eafix.TSP.from_coordinates(points), generations=2, seed=1).permutation
    legs = np.sort(distances(points)[order, np.roll(order, -1)])
    assert legs[:-2].sum() < 11.5  # the optimum of 200 such points is below 11


def lists_for(problem, members):
    run = run_on(problem)
    fit_lists_to(run, members)
    return search_data(run)


def listed_edges(data):
    nodes, lengths = data.neighbours
    return [(a, b) for a, row in enumerate(nodes.tolist()) for b in row[: sum(lengths[a] < UNUSED)]]


def test_only_a_large_population_gets_edges_from_outside_the_pool():
    problem = random_tsp(200)
    pool = pool_from_coordinates(problem.search_graph, run_on(problem))
    pooled = set(map(frozenset, zip(pool.tails.tolist(), pool.heads.tolist(), strict=True)))
    usual, wide = (set(map(frozenset, listed_edges(lists_for(problem, n)))) for n in (63, 64))
    assert usual <= pooled
    assert len(wide - pooled) > 100


@given(awkward_problems())
def test_wide_lists_have_usable_edges_once_and_with_their_lengths(problem):
    graph, data = problem.search_graph, lists_for(problem, 64)
    pairs, lengths = listed_edges(data), data.neighbours.distances
    assert len(set(pairs)) == len(pairs)
    assert not any(a == b or b in graph.forced_neighbours[a] for a, b in pairs)
    tails, heads = np.array(pairs, np.int32).reshape(-1, 2).T
    assert (metric.edge_lengths(graph.metric, tails, heads) < graph.metric.penalty).all()
    assert (metric.edge_lengths(data.metric, tails, heads) == lengths[lengths < UNUSED]).all()
