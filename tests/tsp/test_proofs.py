"""Proofs and bounds beside oracles that use exact arithmetic and nothing of eafix."""

import itertools
import json
import math
import os
import random
import signal
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize
from scipy.sparse.csgraph import minimum_spanning_tree

import eafix
from eafix import TSP
from eafix.core.votes import unpack
from eafix.tsp.proof import bound, branching, parts
from eafix.tsp.proof.held_karp import HeldKarp
from eafix.tsp.proof.one_tree import EdgeCosts
from eafix.tsp.proof.parts import (
    ProofFirst,
    Proving,
    TurnHistory,
    seconds_before_search,
    seconds_for_turn,
)
from eafix.tsp.proof.relaxation import violated_cuts
from launching import answers
from tours import random_points, random_tsp, steps

pytestmark = pytest.mark.filterwarnings("ignore::eafix.InputWarning")

SEEDS = int(os.environ.get("EAFIX_PROOF_SEEDS", 4))  # raise it for a longer hunt
COSTS = {
    "small": lambda rng, shape: rng.integers(0, 4, shape),
    "negative": lambda rng, shape: rng.integers(-50, 50, shape),
    "floats": lambda rng, shape: rng.normal(size=shape) * 10.0 ** rng.integers(-200, 200),
    "near ties": lambda rng, shape: rng.integers(0, 3, shape) + rng.random(shape) * 1e-9,
    "huge": lambda rng, shape: rng.integers(-1, 2, shape) * 2**62 + rng.integers(0, 9, shape),
    "stand-ins": lambda rng, shape: np.where(rng.random(shape) < 0.4, 1e300, rng.random(shape)),
    "missing": lambda rng, shape: np.where(
        rng.random(shape) < 0.4, np.inf, rng.integers(9, size=shape)
    ),
}
SHAPES = [
    {},
    {"closed": False},
    {"closed": False, "start": 2},
    {"start": 3, "end": 1},
    {"required": [(0, 3), (3, 1)], "forbidden": [(2, 0)]},
    {"end": 0, "required": [(2, 1)], "forbidden": [(1, 3), (3, 0)]},
]


def awkward_route(kind, seed, size):
    rng = np.random.default_rng(seed)
    matrix, shape = COSTS[kind](rng, (size, size)), SHAPES[(seed // 2 + len(kind)) % len(SHAPES)]
    for a, b in shape.get("required", []):
        matrix[a, b] = matrix[b, a] = 1
    if seed % 2:
        matrix = np.triu(matrix) + np.triu(matrix, 1).T
    return TSP.from_matrix(matrix, **shape)


def exact_cost(problem, order):
    used = set(steps(order, problem.closed))
    legs = [problem.matrix[step].item() for step in steps(order, problem.closed)]
    used |= {(b, a) for a, b in used if problem.symmetric}
    required, forbidden = ({*map(tuple, e.tolist())} for e in (problem.required, problem.forbidden))
    ends = problem.start in (None, order[0]) and problem.end in (None, order[-1])
    if not ends or math.inf in legs or required - used or forbidden & used:
        return math.inf
    return sum(leg if isinstance(leg, int) else Fraction(leg) for leg in legs)


def optimum_of(problem):
    orders = itertools.permutations(range(problem.size))
    return min(exact_cost(problem, order) for order in orders if not problem.closed or not order[0])


def assert_optimal(problem, result, optimum):
    """Whole numbers have no tolerance, and others the one that the manual states."""
    costs = problem.matrix[np.isfinite(problem.matrix)]
    span = optimum - problem.size * Fraction(costs.min().item())
    tolerance = span / 10**12 if (costs % 1).any() else 0
    assert result.stop_reason == "optimal"
    assert optimum <= exact_cost(problem, result.permutation) <= optimum + tolerance


class Idle(eafix.LocalSearch):
    def improve(self, run, starts, fixed):
        return starts, run.problem.costs(starts)


def by_programme(problem):
    return eafix.Evolver(problem, local_search=HeldKarp(), population=1).run(generations=1)


def by_cuts(problem):
    proving = {"local_search": Proving(Idle()), "sampler": ProofFirst(eafix.UniformSampler())}
    return eafix.Evolver(problem, **proving, fixing=eafix.NoFixing()).run(stagnation=1, seed=0)


def lower_bound(problem, seconds=math.inf):
    found = []

    class Bounding(Idle):
        def improve(self, run, starts, fixed):
            found.append(bound.route_bound(problem, run, seconds))
            return starts, np.zeros(len(starts))

    with pytest.raises(ZeroDivisionError):  # the route is of no interest
        eafix.Evolver(problem, local_search=Bounding(), population=1).run(callback=lambda _: 1 / 0)
    return found[0]


@pytest.fixture
def _few_steps(switch):
    switch(steps_of_ascent=150)


@pytest.fixture
def _cold(switch):
    switch(search_is_compiled=lambda: False)
    switch(steps_of_early_proof=5000)


@pytest.mark.usefixtures("_few_steps", "_cold")
@pytest.mark.parametrize("kind", COSTS)
def test_proofs_and_bounds_beside_brute_force(kind, switch):
    for seed in range(2 * SEEDS):
        problem = awkward_route(kind, seed, size=6 if seed % 5 else 4)
        optimum = optimum_of(problem)
        for solve in (by_programme, by_cuts):
            if optimum < math.inf:
                assert_optimal(problem, solve(problem), optimum)
            else:
                with pytest.raises(eafix.InfeasibleError, match="no feasible"):
                    solve(problem)
        cost = optimum if isinstance(optimum, int) else float(optimum)
        assert lower_bound(problem, 0) <= cost
        for most_stops in (0, 200):
            switch(stops_bounded_by_cuts=most_stops)
            assert (found := lower_bound(problem)) <= cost
            assert isinstance(found, int) == (problem.matrix.dtype.kind == "i")


@pytest.mark.usefixtures("_cold")
@pytest.mark.parametrize("kind", COSTS)
def test_branch_and_cut_equals_the_dynamic_programme(kind):
    for seed in range(SEEDS):
        problem = awkward_route(kind, 5 * seed, size=7 if kind == "huge" else 13)
        optimum = exact_cost(problem, by_programme(problem).permutation)
        assert_optimal(problem, by_cuts(problem), optimum)


@pytest.mark.usefixtures("_cold")
@pytest.mark.parametrize("size", [1, 2, 3])
@pytest.mark.parametrize("closed", [True, False])
def test_the_smallest_routes(size, closed):
    for matrix in (np.arange(size**2).reshape(size, size), np.full((size, size), -7)):
        problem = TSP.from_matrix(matrix, closed=closed)
        for solve in (by_programme, by_cuts):
            assert_optimal(problem, solve(problem), optimum_of(problem))
        assert lower_bound(problem) <= optimum_of(problem)


def test_every_cut_holds_for_every_cycle():
    # Two triangles of halves, joined by three paths of whole edges: the smallest combs.
    halves = [(0, 1), (1, 2), (0, 2), (3, 4), (4, 5), (3, 5)]
    wholes = [(0, 6), (6, 3), (1, 7), (7, 4), (2, 5)]
    shares = np.array([0.5] * 6 + [1.0] * 5)
    cuts = violated_cuts(8, np.array(halves + wholes).T, shares, random.Random(0))
    assert cuts

    def inside(cut, edges):
        return np.array([sum(s >> a & s >> b & 1 for s in cut.sets) for a, b in edges])

    for cut in cuts:
        assert inside(cut, halves + wholes) @ shares > cut.limit
        cycles = (steps((0, *order)) for order in itertools.permutations(range(1, 8)))
        assert max(inside(cut, cycle).sum() for cycle in cycles) == cut.limit


@pytest.mark.usefixtures("_cold")
def test_a_linear_solver_that_lies_cannot_spoil_a_proof(monkeypatch):
    honest, rng = scipy.optimize.linprog, np.random.default_rng(0)

    def lying(*arguments, **options):
        found = honest(*arguments, **options)
        if found.success:
            for rows in (found.eqlin, found.ineqlin):
                rows.marginals = rows.marginals + rng.normal(0, 3e4, len(rows.marginals))
            found.success = rng.random() < 0.8
        return found

    monkeypatch.setattr(scipy.optimize, "linprog", lying)
    for seed in range(4):
        problem = awkward_route("negative", seed, size=7)
        assert_optimal(problem, by_cuts(problem), by_programme(problem).cost)


@pytest.mark.parametrize(
    "metric", ["euclidean", "EUC_2D", "CEIL_2D", "ATT", "MAN_3D", "MAX_2D", "GEO", "great_circle"]
)
def test_the_tree_is_the_lightest_over_all_edges(metric):
    rng, size = np.random.default_rng(0), 150
    points = rng.random((size, 3 if "3D" in metric else 2)) * 9 + 60 * rng.integers(
        -1, 2, (size, 1)
    )
    barred = rng.permutation(size).reshape(-1, 2)
    problem = TSP.from_coordinates(points, metric=metric, forbidden=barred)
    route = problem.route_rules.route
    costs, allowed = problem.route_costs.table(route)
    potentials = rng.normal(size=size) * costs.mean() / 5
    weights = costs + potentials + potentials[:, None]
    tree, _, complete = EdgeCosts(route, problem.route_costs).span(potentials, lambda: False)
    lift = 1 - weights.min()
    lightest = minimum_spanning_tree(np.where(allowed, weights + lift, 0)[:-1, :-1])
    assert complete
    assert (weights + lift)[unpack(tree)].sum() == pytest.approx(lightest.sum(), rel=1e-12)


@pytest.mark.parametrize("name", ["gr48.tsp", "ftv35.atsp", "br17.atsp", "rd100.tsp"])
def test_published_optima_are_proven(data, references, name, fake_clock):
    fake_clock.tick = 1e-4
    result = eafix.solve(eafix.read(data / "tsplib" / name), time_limit=600, seed=1, threads=1)
    assert (result.cost, result.stop_reason) == (references[name, 1], "optimal")


@pytest.mark.parametrize(
    "name", ["kroA100.tsp", "gr229.tsp", "linhp318.tsp", "rbg323.atsp", "ftv70.atsp"]
)
def test_bounds_are_just_below_published_optima(data, references, name, switch):
    switch(steps_of_ascent=1000)
    found = lower_bound(eafix.read(data / "tsplib" / name))
    assert 0.975 * references[name, 1] <= found <= references[name, 1]
    assert isinstance(found, int)


@pytest.mark.usefixtures("_few_steps")
@pytest.mark.parametrize("options", SHAPES[::2])
def test_a_result_has_its_bound_and_gap(options):
    result = eafix.solve(random_tsp(230, **options), generations=5, bound=True, seed=1, threads=1)
    assert 0 < result.gap < 0.06
    assert result.gap == pytest.approx(1 - result.lower_bound / result.cost)


def test_a_route_with_precedence_gets_the_plain_bound_and_no_proof():
    problem = random_tsp(7, before=[(3, 1), (1, 5), (5, 2)])
    assert lower_bound(problem) == lower_bound(random_tsp(7))
    for solve in (by_programme, by_cuts):
        with pytest.raises(eafix.InputError, match="precedence"):
            solve(problem)


def test_the_dynamic_programme_refuses_what_would_fill_the_memory():
    with pytest.raises(eafix.InputError, match="up to 20 cities, not 21"):
        by_programme(random_tsp(21))


class Forwarding:
    """A user's wrapper, which knows nothing of what it wraps."""

    def __init__(self, search):
        self.search = search

    def improve(self, run, starts, fixed):
        return self.search.improve(run, starts, fixed)


@pytest.mark.usefixtures("_cold")
@pytest.mark.parametrize("sampler", [{}, {"sampler": eafix.UniformSampler()}], ids=str)
def test_the_early_proof_survives_a_wrapper_and_another_sampler(sampler):
    problem = random_tsp(30)
    preset = problem.preset() | sampler
    preset["local_search"] = Forwarding(preset["local_search"])
    result = eafix.Evolver(problem, **preset).run(seed=1)
    assert (result.generations, result.stop_reason) == (1, "optimal")


@pytest.mark.parametrize("search", [{}, {"local_search": eafix.LinKernighan()}], ids=str)
def test_a_run_that_no_proof_ends_repeats_whatever_the_cache_holds(switch, search):
    switch(steps_of_early_proof=1)
    problem = TSP.from_coordinates(random_points(60, 3))

    def run(cached, **limits):
        switch(search_is_compiled=lambda: cached)
        result = eafix.Evolver(problem, **problem.preset() | search).run(seed=1, **limits)
        return [(record.best_cost, record.mean_cost) for record in result.history]

    first = run(cached=False)
    assert len(first) > 1
    assert first == run(cached=True) == run(cached=True, generations=len(first))
    assert first == run(cached=False, generations=len(first), time_limit=1e6)


def test_a_larger_route_is_proved_only_until_its_search_has_been_compiled(monkeypatch, switch):
    started, compiled = [], itertools.chain([False] * 3, itertools.repeat(True))
    monkeypatch.setattr(parts, "compile_in_background", started.append)
    switch(search_is_compiled=lambda: next(compiled))
    assert eafix.solve(random_tsp(100), stagnation=1, seed=1).stop_reason == "stagnation"
    switch(search_is_compiled=lambda: False)
    grid = TSP.from_coordinates(np.argwhere(np.ones((8, 8))))
    result = eafix.solve(grid, seed=1)
    assert (result.cost, result.stop_reason, len(started)) == (64, "optimal", 2)


def test_a_route_that_the_proof_finds_in_its_turn_joins_the_minima(monkeypatch, switch, fake_clock):
    fake_clock.tick = 1e-3
    switch(search_is_compiled=lambda: True)
    monkeypatch.setattr(parts, "seconds_for_turn", lambda *_: 4e-3)
    problem, idle = random_tsp(50), {"fixing": eafix.NoFixing(), "population": 2}
    evolver = eafix.Evolver(problem, local_search=Proving(Idle()), **idle)
    result = evolver.run(time_limit=1e6, seed=1, threads=1, callback=lambda now: now.generation > 1)
    assert result.stop_reason == "callback"
    assert result.cost < result.history[0].best_cost / 2


def test_the_proof_waits_until_the_search_has_stalled_and_then_gets_most_of_the_time():
    def turn(cities, since_gain, proved=0.0, left=60.0):
        return seconds_for_turn(cities, 0.1, since_gain, proved, left)

    assert turn(50, since_gain=0.09) == 0
    assert turn(50, since_gain=0.15) == pytest.approx(6 * 0.05)
    assert turn(50, since_gain=0.15, proved=0.2) == pytest.approx(0.1)
    assert turn(50, since_gain=9) == 1  # callbacks keep coming
    assert (turn(150, since_gain=0.39), turn(300, since_gain=6.3)) == (0, 0)
    assert turn(300, since_gain=6.9) == pytest.approx(0.5)
    assert turn(400, since_gain=50, left=0.5) == 0  # the first step would overrun the limit
    assert seconds_before_search(40, 1) == pytest.approx(0.94)
    assert seconds_before_search(40, math.inf) == math.inf


def test_only_the_searchs_own_seconds_count_as_stalling():
    history = TurnHistory(excluded=1)
    assert history.after_search(now=3, cost=10) == (2, 0)
    history.after_proof(5)
    assert (history.after_search(now=9, cost=10), history.proved) == ((2, 1), 5)
    assert (history.after_search(now=10, cost=9), history.proved) == ((4, 0), 0)


@pytest.mark.parametrize("cached", [False, True])
def test_ctrl_c_ends_a_proof(monkeypatch, switch, cached):
    switch(search_is_compiled=lambda: cached)
    solve, calls = branching.RouteRelaxation.solve, []

    def interrupted(*arguments):
        calls.append(signal.raise_signal(signal.SIGINT))
        return solve(*arguments)

    monkeypatch.setattr(branching.RouteRelaxation, "solve", interrupted)
    result = eafix.solve(random_tsp(60), seed=1, time_limit=1e6)
    assert (result.stop_reason, len(calls)) == ("interrupted", 1)


def test_first_answers_compile_nothing_and_print_nothing(tmp_path):
    code = """
import json, sys, numpy as np, eafix
from eafix.jit import decorators
decorators.on_compile.append(lambda: sys.exit("compiled"))
rng = np.random.default_rng(0)
edges = dict(required=[(1, 2)], forbidden=[(3, 4)])
routes = [
    eafix.read(sys.argv[1]),
    eafix.TSP.from_latlon(rng.random((12, 2)), start=3, end=4, **edges),
    eafix.TSP.from_coordinates(rng.random((60, 2)), closed=False, **edges),
    eafix.TSP.from_matrix(rng.random((50, 50)), start=5, closed=False, **edges),
]
options = [{}, {"bound": True}, {"time_limit": 1e6}, {"time_limit": 1e6, "bound": True}]
print(json.dumps([eafix.solve(route, **o).stop_reason for route, o in zip(routes, options)]))
"""
    cities = Path(__file__).parents[2] / "examples" / "cities.csv"
    done = subprocess.run(
        [sys.executable, "-c", code, cities],
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert (done.stderr, json.loads(done.stdout or "[]")) == ("", ["optimal"] * 4)


def test_ranks_end_on_one_proof_whichever_of_them_have_a_cold_cache(tmp_path):
    found = answers(2, tmp_path, """
        from eafix.tsp.proof import parts
        answer = []
        for topology in (eafix.Cooperative(), eafix.Independent()):
            for cached in (True, topology.rank == 0):
                parts.search_is_compiled = lambda: cached
                result = eafix.solve(random_tsp(25), topology=topology, time_limit=1e6)
                answer.append([result.stop_reason, result.permutation.tolist()])
    """)  # fmt: skip
    assert found == [[["optimal", found[0][0][1]]] * 4] * 2
