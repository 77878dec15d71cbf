"""What a subclass of a shipped problem overrides is what runs."""

import functools
import itertools
import math

import numpy as np
import pytest

import eafix


def numbers(*shape):
    return np.random.default_rng(shape).integers(1, 60, shape)


PARENTS = {
    "tour": (eafix.TSP, lambda kind, n: kind.from_coordinates(numbers(n, 2))),
    "depot": (eafix.TSP, lambda kind, n: kind.from_matrix(numbers(n, n), start=2)),
    "path": (
        eafix.TSP,
        lambda kind, n: kind.from_coordinates(numbers(n, 2), end=1, required=[(0, 3)]),
    ),
    "qap": (eafix.QAP, lambda kind, n: kind(numbers(n, n), numbers(n, n).T, pinned={1: 4})),
    "shop": (eafix.FlowShop, lambda kind, n: kind(numbers(n, 3))),
    "jobs": (
        eafix.WeightedTardiness,
        lambda kind, n: kind(numbers(n), numbers(n)[::-1], numbers(n) * 2),
    ),
}
ALLOWED = {
    "depot": lambda order: order[0] == 2,
    "path": lambda order: order[-1] == 1 and abs(order.index(0) - order.index(3)) == 1,
    "qap": lambda order: order[1] == 4,
}


def built(name, size, **members):
    parent, build = PARENTS[name]
    return build(type("Mine", (parent,), members), size)


@functools.cache
def prices(size):
    return numbers(size, size).tolist()


def by_place(self, permutation):
    """Ignores the parent's cost and its constraints, and depends on rotation and direction."""
    return sum(map(list.__getitem__, prices(self.size), permutation))


def brute_force(problem, name):
    orders = filter(ALLOWED.get(name), itertools.permutations(range(problem.size)))
    return min(problem.cost(np.array(order)) for order in orders)


@pytest.mark.parametrize("name", PARENTS)
def test_overriding_cost_alone_is_enough(name):
    problem = built(name, 6, cost=by_place)
    eafix.testing.check_problem(problem)
    result = eafix.solve(problem, seed=1, bound=True)
    assert (result.cost, result.stop_reason) == (brute_force(problem, name), "optimal")
    assert result.lower_bound == result.cost == problem.cost(result.permutation)


@pytest.mark.parametrize("name", PARENTS)
def test_cost_and_costs_may_build_on_the_parents(name):
    parent = PARENTS[name][0]
    plain = built(name, 6)
    problem = built(
        name,
        6,
        cost=lambda self, order: parent.cost(self, order) + 9 * by_place(self, order),
        costs=lambda self, rows: parent.costs(self, rows) + [9 * by_place(self, r) for r in rows],
    )
    eafix.testing.check_problem(problem)
    result = eafix.solve(problem, seed=1)
    assert result.cost == brute_force(problem, name)
    assert result.cost == plain.cost(result.permutation) + 9 * by_place(plain, result.permutation)


@pytest.mark.parametrize("preset", ["auto", "paper", "edges"])
@pytest.mark.parametrize("name", PARENTS)
def test_every_preset_minimises_the_overridden_cost_within_the_constraints(name, preset):
    problem, plain = built(name, 9, cost=by_place), built(name, 9)
    parts = problem.preset(preset) | {"population": 3}
    result = eafix.Evolver(problem, **parts).run(generations=4, seed=1)
    assert ALLOWED.get(name, bool)(result.permutation.tolist())
    assert result.stop_reason == "generations"
    assert result.cost == result.history[-1].best_cost
    assert result.cost < problem.cost(eafix.solve(plain, generations=2, seed=1).permutation)


@pytest.mark.parametrize("name", PARENTS)
def test_the_parents_search_is_warned_of_repriced_and_proves_nothing(name):
    problem = built(name, 6, cost=by_place)
    with pytest.warns(UserWarning, match="Mine overrides cost, but .* has the parent's cost"):
        evolver = eafix.Evolver(problem, **built(name, 6).preset("auto"))
    result = evolver.run(generations=3, seed=1)
    assert result.stop_reason == "generations"
    assert result.history[-1].best_cost == result.cost == problem.cost(result.permutation)


@pytest.mark.parametrize("name", PARENTS)
def test_the_search_starts_from_the_parents_solution(name):
    parent = PARENTS[name][0]
    problem = built(name, 12, cost=lambda self, order: parent.cost(self, order) + 1)
    best = eafix.solve(built(name, 12), generations=10, seed=1).cost
    assert eafix.solve(problem, generations=1, seed=1).cost == pytest.approx(best + 1)


@pytest.mark.parametrize("stated", ["makespan", "flowtime"])
@pytest.mark.parametrize("followed", ["makespan", "flowtime", "tardiness"])
def test_a_flow_shop_starts_from_the_objective_that_its_cost_follows(stated, followed, monkeypatch):
    data = {"times": numbers(30, 4), "due": numbers(30) * 20}
    other, solved = eafix.FlowShop(**data, objective=followed), []

    class Mine(eafix.FlowShop):
        def cost(self, permutation):
            return 10 * other.cost(permutation) + int(permutation[0])

    def note(evolver, *_, **__):
        solved.append((evolver.problem.job_terms.objective, evolver.default_limits.time_limit))
        raise ZeroDivisionError

    monkeypatch.setattr(eafix.Evolver, "evolve_within", note)
    with pytest.raises(ZeroDivisionError):
        eafix.solve(Mine(**data, objective=stated), time_limit=1000)
    assert solved == [(followed, pytest.approx(600, rel=0.1))]


@pytest.mark.parametrize("preset", ["auto", "paper"])
@pytest.mark.parametrize("name", PARENTS)
def test_an_overridden_descent_is_used(name, preset):
    calls = []

    class Counting(eafix.MoveDescent):
        def improve(self, run, starts, fixed):
            calls.append(len(starts))
            return super().improve(run, starts[:2], fixed)

    eafix.solve(built(name, 7, descent=lambda _: Counting()), preset=preset, generations=2, seed=1)
    assert len(calls) == 2


@pytest.mark.parametrize("name", PARENTS)
def test_an_overridden_trait_is_voted_on(name):
    voters = []

    class Heard(eafix.RelativeOrder):
        def features(self, population):
            voters.append(len(population))
            return super().features(population)

    problem = built(name, 20, default_trait=lambda _: Heard())
    assert eafix.solve(problem, generations=2, seed=1).cost < math.inf
    assert max(voters) > 1


def test_a_mixin_and_a_grandchild_count_as_overrides():
    class Mixin:
        cost = by_place

    class Child(Mixin, eafix.FlowShop):
        pass

    class Grandchild(Child):
        pass

    problem = Grandchild(numbers(6, 3))
    eafix.testing.check_problem(problem)
    assert eafix.solve(problem).cost == brute_force(problem, "shop")


def test_costs_alone_must_not_disagree_with_cost():
    problem = built("shop", 6, costs=lambda self, rows: [by_place(self, row) for row in rows])
    with pytest.raises(eafix.InputError, match="overrides costs but not cost"):
        eafix.solve(problem)


def test_a_subclass_that_overrides_nothing_keeps_the_kernels():
    assert repr(built("shop", 30).preset()) == repr(eafix.FlowShop(numbers(30, 3)).preset())


def assigned(name, size, where, monkeypatch):
    problem = built(name, size)
    if where == "instance":
        problem.cost = lambda order: by_place(problem, order)
    else:
        monkeypatch.setattr(
            type(problem) if where == "class" else PARENTS[name][0], "cost", by_place
        )
    return problem


@pytest.mark.parametrize("where", ["instance", "class", "shipped class"])
@pytest.mark.parametrize("name", PARENTS)
def test_a_cost_that_is_assigned_later_is_an_override_too(name, where, monkeypatch):
    problem = assigned(name, 6, where, monkeypatch)
    eafix.testing.check_problem(problem)
    result = eafix.solve(problem, seed=1, bound=True)
    assert (result.cost, result.stop_reason) == (brute_force(problem, name), "optimal")
    larger = assigned(name, 12, where, monkeypatch)
    assert eafix.solve(larger, seed=1, generations=1, bound=True).lower_bound is None


@pytest.mark.parametrize("name", PARENTS)
def test_an_overridden_cost_above_the_precision_of_floats_is_proved_exactly(name):
    problem = built(name, 6, cost=lambda self, order: 2**60 + by_place(self, order))
    result = eafix.solve(problem, seed=1)
    assert (result.cost, result.stop_reason) == (brute_force(problem, name), "optimal")


def test_the_cost_of_another_instance_is_an_override():
    problem, other = (eafix.TSP.from_matrix(costs) for costs in (numbers(6, 6), -numbers(6, 6)))
    problem.cost = other.cost
    assert eafix.solve(problem, seed=1).cost == brute_force(other, "tour")


def test_a_bound_that_was_written_for_the_parents_cost_is_dropped_with_it():
    class Bounded(eafix.FlowShop):
        def cost_bound(self, run, seconds):
            return self.times.sum(axis=0).max()

    class Other(Bounded):
        cost = by_place

    for kind, bound in ((Bounded, numbers(12, 9).sum(axis=0).max()), (Other, None)):
        assert kind(numbers(12, 9)).cost_bound(None, 1) == bound


def test_super_still_gives_the_parents_canonical_form():
    class Mine(eafix.TSP):
        def cost(self, permutation):
            return by_place(self, super().canonical(permutation))

    problem, order = Mine.from_coordinates(numbers(6, 2)), np.arange(6)
    assert problem.cost(np.roll(order, 2)) == by_place(problem, order)
    assert problem.canonical(np.roll(order, 2)).tolist() == np.roll(order, 2).tolist()
