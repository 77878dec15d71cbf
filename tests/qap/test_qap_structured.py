"""The parts for sparse, grouped and large QAPs."""

from unittest import mock

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import eafix
import eafix.testing
from eafix.jit.decorators import kernel
from eafix.qap import (
    AlikeTogether,
    AllAssignments,
    GrownLayout,
    Neighbours,
    PartSearch,
    RelaxedStart,
    SparseAnnealing,
)
from eafix.qap.sparse.network import plan_effort
from eafix.qap.sparse.parts import _loss
from eafix.qap.terms import compressed, product
from layouts import VARIANTS, layout, optimum, plain_cost, swapped


def grid(*shape):
    sites = np.indices(shape).reshape(len(shape), -1).T
    return np.abs(sites[:, None] - sites).sum(axis=2)


def shuffled(matrix):
    order = np.random.default_rng(0).permutation(len(matrix))
    return matrix[np.ix_(order, order)]


def mesh(*shape):
    return eafix.QAP(shuffled(grid(*shape) == 1), grid(*shape))


def thinned(variant, size, side):
    """A variant in which the flows (side 0) or the distances (side 1) are mostly zero."""
    problem = layout(variant, size)
    tables = [problem.flow, problem.distance]
    kept = np.random.default_rng(1).random(tables[side].shape) < 0.1
    tables[side] = tables[side] * (kept | kept.T | np.eye(len(kept), dtype=bool))
    return eafix.QAP(*tables, linear=problem.linear, pinned=problem.pinned)


def network_parts(problem):
    sampler = GrownLayout(2, first=RelaxedStart(5, others=GrownLayout(1)))
    return {"trait": Neighbours(problem), "sampler": sampler, "local_search": SparseAnnealing(60)}


def group_parts(_):
    return {"sampler": AlikeTogether(2), "local_search": PartSearch(size=6, sweeps=2)}


@kernel
def swap_loss(network, sites, one, other):
    return _loss(network, sites, one, other) + _loss(network, sites, other, one)


@pytest.mark.parametrize("side", [0, 1])
@pytest.mark.parametrize("variant", VARIANTS)
def test_a_sparse_move_is_priced_in_proportion_to_the_full_cost(variant, side):
    full, rng = thinned(variant, 14, side), np.random.default_rng(2)
    problem = eafix.QAP(full.flow, full.distance, linear=full.linear)
    view = Neighbours(problem).view
    assert view.inverted == side
    sites, pairs = rng.permutation(14).astype(np.int32), np.transpose(np.triu_indices(14, 1))
    costs = problem.costs(view.converted(np.array([sites, *(swapped(sites, *p) for p in pairs)])))
    changes = costs[1:] - costs[0]
    losses = np.array([swap_loss(view.network, sites, *pair) for pair in pairs])
    assert losses / abs(losses).max() == pytest.approx(changes / abs(changes).max(), abs=1e-5)


@pytest.mark.parametrize("parts", [network_parts, group_parts])
@pytest.mark.parametrize("side", [0, 1])
@pytest.mark.parametrize("variant", VARIANTS)
def test_the_parts_agree_with_brute_force(variant, side, parts):
    problem = thinned(variant, 7, side)
    best = optimum(problem)
    evolver = eafix.Evolver(problem, population=8, **parts(problem))
    result = evolver.run(generations=40, target=best, seed=1, threads=1)
    assert result.cost == pytest.approx(best, rel=1e-14)


@pytest.mark.parametrize("parts", [network_parts, group_parts])
@pytest.mark.parametrize(
    "problem",
    [
        eafix.QAP([[1]], [[2]]),
        eafix.QAP([[0, 1], [0, 0]], [[0, 1], [2, 0]], pinned={0: 1, 1: 0}),
        eafix.QAP(np.zeros((3, 3)), np.zeros((4, 4))),
        eafix.QAP(grid(4) * 1e140, grid(2, 2) * 1e140),
        eafix.QAP(grid(4) * 1e-200, grid(2, 2) * 1e-200, linear=grid(4) * 1e200),
    ],
)
def test_degenerate_problems_are_solved(problem, parts):
    evolver = eafix.Evolver(problem, population=4, **parts(problem))
    assert evolver.run(generations=3, seed=1).cost == optimum(problem)
    hurried = evolver.run(time_limit=0)
    assert hurried.stop_reason == "time_limit"
    assert hurried.cost == pytest.approx(plain_cost(problem, hurried.permutation))
    assert problem.keeps_constraints(hurried.permutation)


@pytest.mark.parametrize("parts", [network_parts, group_parts])
@pytest.mark.parametrize("side", [0, 1])
def test_the_parts_pass_the_authors_checks(parts, side):
    problem = thinned("everything", 16, side)
    parts = parts(problem) | {"survival": eafix.EliteSurvival()}
    eafix.testing.check_search(problem, parts["local_search"], **parts)
    eafix.testing.check_sampler(problem, parts["sampler"], **parts)


@pytest.mark.parametrize("side", [0, 1])
@pytest.mark.parametrize("sampler", [GrownLayout(1), AlikeTogether(1), RelaxedStart(9)])
def test_samplers_keep_pins_and_follow_linear_costs(sampler, side):
    class Nothing(eafix.LocalSearch):
        def improve(self, run, starts, fixed):
            return starts, run.problem.costs(starts)

    wanted, base = np.array([3, 1, 0, 7, 2, 6, 8, 4, 5]), thinned("pinned", 9, side)
    linear = 10**6 * (wanted[:, None] != np.arange(9))
    problem = eafix.QAP(base.flow, base.distance, linear=linear, pinned=base.pinned)
    parts = {"sampler": sampler, "trait": Neighbours(problem), "local_search": Nothing()}
    start = eafix.Evolver(problem, population=1, **parts).run(generations=1, seed=1).permutation
    checked = [0, 2] if isinstance(sampler, AlikeTogether) else slice(None)
    assert start[checked].tolist() == wanted[checked].tolist()


MESH, GRID = shuffled(grid(9, 12) == 1) * 1, grid(9, 12)


@pytest.mark.parametrize(
    ("problem", "best"),
    [
        (eafix.QAP(sparse.csr_array(MESH), GRID), MESH.sum()),
        (eafix.QAP(GRID, MESH), MESH.sum()),
        (eafix.QAP(np.triu(MESH) / 4, GRID), MESH.sum() / 8),
        (eafix.QAP(-MESH, 5 - GRID), -4 * MESH.sum()),
        (eafix.QAP(MESH + 1, GRID), MESH.sum() + GRID.sum()),
        (eafix.QAP(MESH, grid(12, 13)), MESH.sum()),
        (eafix.QAP(MESH, GRID, pinned={MESH.sum(axis=0).argmin(): 107}), MESH.sum()),
    ],
)
def test_auto_lays_a_shuffled_mesh_on_its_grid_and_the_bound_proves_it(problem, best):
    result = eafix.solve(problem, generations=3, seed=1, bound=True)
    assert result.cost == best
    if problem.flow.dtype.kind == "i":
        assert (result.stop_reason, result.lower_bound) == ("optimal", best)


@pytest.mark.parametrize(("unit", "penalty"), [(1, 1e12), (1e-60, 0)])
def test_annealing_finds_its_heat_whatever_the_units_and_penalties(unit, penalty):
    forbidden = np.random.default_rng(1).random(GRID.shape) < 0.05
    problem = eafix.QAP(MESH * unit, GRID, linear=penalty * forbidden)
    evolver = eafix.Evolver(problem, local_search=SparseAnnealing(2000), population=2)
    # Quenching a random start ends near three times the mesh's own cost.
    assert evolver.run(generations=1, seed=1).cost < 2 * MESH.sum() * unit


@pytest.mark.parametrize("directed", [False, True])
def test_auto_matches_a_graph_with_its_shuffled_copy(directed):
    graph = np.triu(np.random.default_rng(1).random((150, 150)) < 0.07, 1) * 1
    graph = graph if directed else graph + graph.T
    problem = eafix.QAP(-graph, shuffled(graph))
    assert eafix.solve(problem, generations=1, seed=1).cost == -graph.sum()


def test_a_failed_relaxation_is_tried_again_when_the_search_stalls_but_ever_more_seldom():
    class FailingAtFirst(RelaxedStart):
        def _relax(self, run, terms):
            tries.append(run.generation)
            return super()._relax(run, terms) if len(tries) > 2 else np.eye(150)

    graph, tries = np.triu(np.random.default_rng(1).random((150, 150)) < 0.07, 1) * 1, []
    problem = eafix.QAP(-graph, shuffled(graph))
    assert problem.preset()["sampler"].when_stalled
    sampler = FailingAtFirst(others=GrownLayout(0), when_stalled=True)
    parts = problem.preset() | {"sampler": sampler, "local_search": SparseAnnealing(5)}
    result = eafix.Evolver(problem, **parts | {"population": 3}).run(generations=14, seed=1)
    assert result.history[tries[2] - 1].best_cost > -graph.sum()
    assert result.history[tries[2]].best_cost == -graph.sum()
    assert (np.array(tries[1:]) >= 1.5 * np.array(tries[:-1])).all()


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, pd.DataFrame])
@pytest.mark.parametrize("kind", [bool, np.uint8, np.uint32, np.uint64, np.int8, float])
def test_the_manuals_recipe_matches_graphs_of_any_type(kind, form):
    graph = (grid(2, 3) == 1).astype(kind)
    problem = eafix.QAP(-1.0 * form(graph), form(shuffled(graph)))
    assert eafix.solve(problem).cost == -14


@pytest.mark.parametrize("kind", [np.uint8, np.uint32])
def test_a_negated_unsigned_matrix_is_warned_of(kind):
    graph = (grid(2, 3) == 1).astype(kind)
    with pytest.warns(UserWarning, match="flow is uint.* as if it had been negated"):
        eafix.QAP(-graph, graph)


@pytest.mark.parametrize(
    "problem",
    [mesh(3, 4), mesh(4, 4), thinned("everything", 12, 0), thinned("pinned", 12, 1), mesh(1, 2)],
)
def test_neighbours_pass_the_authors_checks(problem):
    eafix.testing.check_trait(Neighbours(problem), problem.size)


def test_neighbours_that_fit_no_layout_are_dropped_unless_the_search_runs_out(switch):
    trait, triangle = Neighbours(mesh(3, 4)), eafix.pack([0, 1, 0], [1, 2, 2])
    assert trait.compatible(triangle, 12).tolist() == [True, True, False]
    switch(steps_of_backtracking=1)
    assert trait.compatible(triangle, 12).all()
    assert sorted(trait.complete(triangle, 12, np.ones(1, np.uint64))[0]) == list(range(12))


@pytest.mark.parametrize(("name", "best"), [("dre132", 2744), ("tai125e01", 35426)])
def test_auto_finds_the_best_known_on_structured_instances(name, best, harder):
    problem = eafix.read(harder / "qap" / f"{name}.dat")
    assert eafix.solve(problem, target=best, generations=30, seed=1).cost == best


def test_mirror_images_have_the_same_neighbours_and_complete_finds_them_again():
    trait, order = Neighbours(mesh(5, 8)), np.random.default_rng(1).permutation(40)
    own, mirrored = np.sort(trait.features(np.array([order, 39 - order])))
    assert own.tolist() == mirrored.tolist()
    assert len(set(own)) == 4 * 8 + 5 * 7
    assert trait.compatible(np.append(own, own), 40).tolist() == [True] * 67 + [False] * 67
    assert trait.compatible(eafix.pack(0, range(1, 7)), 40).sum() == 4
    drawn = trait.complete(own, 40, np.arange(12, dtype=np.uint64))
    assert (np.sort(trait.features(drawn)) == own).all(axis=1).any()


@pytest.mark.parametrize("parts", [None, network_parts, group_parts])
def test_a_lower_phi_fixes_more(parts):
    problem, shares = thinned("symmetric", 30, 0), []
    for phi in 0.25, 0.5, 1:
        chosen = problem.preset() | (parts(problem) if parts else {})
        evolver = eafix.Evolver(problem, **chosen | {"fixing": eafix.ThresholdFixing(phi)})
        shares.append(evolver.run(generations=1, seed=1).history[-1].fixed_share)
    assert shares[0] > shares[1] >= shares[2]


@pytest.mark.parametrize("side", [0, 1])
def test_a_search_that_holds_keeps_the_fixed_neighbours_of_each_start(side):
    class Watched(eafix.TabuSearch):
        def improve(self, run, starts, fixed):
            before = [np.intersect1d(row, fixed.features) for row in run.trait.features(starts)]
            ends, costs = super().improve(run, starts, fixed)
            kept.extend(map(np.isin, before, run.trait.features(ends)))
            return ends, costs

    problem, kept = thinned("pinned", 20, side), []
    parts = network_parts(problem) | {"local_search": Watched(1, hold=True)}
    eafix.Evolver(problem, population=4, **parts).run(generations=3, seed=1)
    assert len(np.concatenate(kept)) > 0
    assert np.concatenate(kept).all()


@pytest.mark.parametrize("trait", [eafix.Positions(), eafix.Edges()])
def test_the_sparse_preset_takes_other_traits(trait):
    problem = mesh(8, 9)
    evolver = eafix.Evolver(problem, **problem.preset() | {"trait": trait})
    assert evolver.run(generations=2, seed=1).cost == problem.flow.sum()


def grouped_run(search):
    problem = layout("pinned", 16)
    parts = {"local_search": PartSearch(search, size=8, sweeps=3), "population": 2}
    return problem, eafix.Evolver(problem, **parts).run(generations=2, seed=1)


def test_a_part_search_calls_an_overridden_improve_with_all_but_the_part_pinned():
    class Watched(eafix.TabuSearch):
        def improve(self, run, starts, fixed):
            before = run.problem.cost(starts[0])
            ends, costs = super().improve(run, starts, fixed)
            calls.append((16 - len(run.problem.pinned), before - costs[0]))
            return ends, costs

    calls = []
    problem, _ = grouped_run(Watched(3))
    sizes, gains = np.transpose(calls)
    assert (len(calls), set(sizes)) == (24, {5, 6, 7, 8})
    assert gains.min() >= 0 < gains.max()
    assert problem.pinned == {0: 3, 2: 0}


def test_a_part_search_neither_loses_by_a_bad_search_nor_passes_on_the_proof_of_a_part():
    class Reversing(eafix.LocalSearch):
        def improve(self, run, starts, fixed):
            return starts[:, ::-1], np.zeros(1)

    problem, spoilt = grouped_run(Reversing())
    descended = eafix.Evolver(problem, population=2).run(generations=2, seed=1)
    assert spoilt.cost == descended.cost
    exact = grouped_run(AllAssignments())[1]
    assert exact.stop_reason == "generations"
    assert exact.history[0].mean_cost < descended.history[0].mean_cost


@pytest.mark.parametrize("parts", ["network", "groups", "relaxation"])
def test_a_counted_run_ignores_the_clock_and_a_limit_that_it_does_not_reach(parts, fake_clock):
    def first_costs(tick, **limit):
        problem, fake_clock.tick = thinned("symmetric", 80, 0), tick
        sampler = {"groups": AlikeTogether(8), "relaxation": RelaxedStart(30)}.get(parts)
        chosen = problem.preset("auto", eafix.Limits(generations=1, **limit))
        chosen |= {"sampler": sampler, "population": 2} if sampler else {}
        result = eafix.Evolver(problem, **chosen).run(generations=1, seed=1, threads=1, **limit)
        return (result.stop_reason, result.history[0].mean_cost), result.seconds

    unlimited, seconds = first_costs(1)
    assert first_costs(1, time_limit=1.2 * seconds)[0] == unlimited


def test_the_sparse_effort_follows_the_seconds_between_its_limits():
    plans = [plan_effort(400, 0.01, 8, seconds) for seconds in (0, 1, 2, 10**4)]
    assert plans == [(30, 1), (212, 2), (425, 4), (12000, 8)]


def test_the_sparse_preset_reads_the_limit_when_it_runs_and_only_if_timed(fake_clock):
    def sweeps(**limits):
        def note(_, __, sweeps, *rest):
            seen.add(sweeps)

        seen = set()
        with mock.patch("eafix.qap.sparse.parts._anneal", note):
            evolver.run(callback=lambda _: True, threads=1, **limits)
        return seen.pop()

    evolver = eafix.Evolver(problem := mesh(9, 9), **problem.preset())
    assert sweeps(time_limit=0.1) < sweeps() < sweeps(time_limit=10)
    assert sweeps(time_limit=10, generations=5) == sweeps()


def test_a_timed_run_gives_the_relaxation_half_of_its_time(fake_clock, monkeypatch):
    def slow_product(*arguments):
        fake_clock.now += 1
        return product(*arguments)

    monkeypatch.setattr("eafix.qap.relaxations.product", slow_product)
    evolver = eafix.Evolver(mesh(4, 5), sampler=RelaxedStart(100), population=1)
    assert evolver.run(time_limit=40, callback=lambda _: True, threads=1).seconds == 20


def test_a_product_is_that_of_numpy():
    left, right = np.random.default_rng(1).integers(-1, 2, (2, 70, 70))
    assert (product(compressed(left), right, np.zeros(1, np.uint8)) == left @ right).all()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: {"trait": Neighbours(mesh(3, 3))}, "another problem"),
        (
            lambda: {"trait": eafix.Edges(), "local_search": eafix.TabuSearch(hold=True)},
            "hold only",
        ),
        (lambda: {"trait": Neighbours(None)}, "needs a QAP"),
        (lambda: {"local_search": SparseAnnealing(heat=(0, 1))}, "heat"),
        (lambda: {"local_search": PartSearch(eafix.TabuSearch(hold=True))}, "cannot hold"),
    ],
)
def test_a_part_that_cannot_work_says_why(make, message):
    with pytest.raises(eafix.InputError, match=message):
        eafix.Evolver(mesh(4, 5), **make()).run(generations=2)
