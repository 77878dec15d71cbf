"""Every exported part works where it must, and elsewhere works or says at once why it cannot."""

import functools
import inspect
import itertools

import numpy as np
import pytest

import eafix
from eafix.core.settings import Part


def numbers(*shape):
    return np.random.default_rng(shape).integers(1, 60, shape)


def mesh(side):
    sites = np.indices((side, side)).reshape(2, -1).T
    return np.abs(sites[:, None] - sites).sum(axis=2)


def changeover(state, job):
    last, state[0] = state[0], job
    return TABLE[last, job]


TABLE = numbers(20, 20)
WINDOWS = np.column_stack([np.arange(24) * 10, np.arange(24) * 60 + 2000])
PROBLEMS = {
    "tour": lambda: eafix.TSP.from_matrix(numbers(60, 60) + numbers(60, 60).T),
    "tiny tour": lambda: eafix.TSP.from_coordinates(numbers(6, 2)),
    "asymmetric path": lambda: eafix.TSP.from_matrix(numbers(40, 40), start=3, closed=False),
    "route with times": lambda: eafix.TSP.from_matrix(
        numbers(24, 24), windows=WINDOWS, before=[(5, 2)]
    ),
    "qap": lambda: eafix.QAP(numbers(16, 16), mesh(4), pinned={2: 5}),
    "tiny qap": lambda: eafix.QAP(numbers(6, 6), numbers(6, 6).T),
    "sparse qap": lambda: eafix.QAP(1 * (numbers(81, 81) < 3), mesh(9)),
    "flow shop": lambda: eafix.FlowShop(numbers(30, 15)),
    "flow time": lambda: eafix.FlowShop(numbers(20, 4), objective="flowtime"),
    "ordered jobs": lambda: eafix.FlowShop(numbers(20, 4), objective="flowtime", before=[(5, 2)]),
    "tardiness": lambda: eafix.WeightedTardiness(
        numbers(24), numbers(24)[::-1], numbers(24) * 5, setups=numbers(24, 24)
    ),
    "steps": lambda: eafix.StepProblem(20, changeover, [0]),
    "function": lambda: eafix.FunctionProblem(12, lambda order: TABLE[order[:-1], order[1:]].sum()),
}
TOURS = ["tour", "tiny tour", "asymmetric path"]
QAPS = ["qap", "tiny qap", "sparse qap"]
SCHEDULES = ["flow shop", "flow time", "ordered jobs", "tardiness"]
CONSTRAINED = {"asymmetric path", "route with times", "qap", "ordered jobs"}
PRESETS = ("auto", "paper", "edges")
# Parts, the problems on which they must work, and in which of those problems' presets.
MUST_WORK = [
    ("AdaptiveFixing NoFixing ThresholdFixing EliteSurvival", PROBLEMS, PRESETS),
    ("BestSoFar ParentSolution ProofFirst SharedWithMate", PROBLEMS, PRESETS),
    ("SizedToTime UniformSampler", PROBLEMS, PRESETS),
    # In so short a run, a search that sees only the cost may not meet a constraint.
    ("Enumeration MoveAnnealing MoveDescent", PROBLEMS.keys() - CONSTRAINED, PRESETS),
    ("Edges Positions RelativeOrder", PROBLEMS, ["paper", "edges"]),
    ("Edges Positions RelativeOrder", [*QAPS, "tardiness", "steps", "function"], ["auto"]),
    ("Edges", ["tour", "tiny tour", "route with times"], ["auto"]),
    ("GreedySampler LinKernighan", TOURS, PRESETS),
    ("ContractAndEvolve EAXSampler GrowingEAX OldestRegion", TOURS, ["auto", "edges"]),
    ("Proving TwoOpt", ["tour", "tiny tour"], PRESETS),
    ("ExactRoute HeldKarp", ["tiny tour"], PRESETS),
    ("RouteAnnealing RouteDescent SplicingSampler", [*TOURS, "route with times"], PRESETS),
    ("AlikeTogether GrownLayout RelaxedStart", QAPS, PRESETS),
    ("PartSearch SparseAnnealing SwapDescent TabuSearch", QAPS, PRESETS),
    ("AllAssignments", ["tiny qap"], PRESETS),
    ("Neighbours", ["sparse qap"], PRESETS),
    ("DispatchSampler", SCHEDULES, PRESETS),
    ("FlowShopSearch", ["flow shop"], PRESETS),
    ("BeamCompletion WindowFixing", ["flow shop"], ["auto", "paper"]),
    ("WindowFixing", PROBLEMS, ["paper"]),
    ("FlowTimeBeam", ["flow time"], ["auto"]),
    ("LeastChangeovers", ["tardiness"], PRESETS),
    ("PriceStarts ReleaseInTurn ModelFirst SurrogateSampler", ["function"], PRESETS),
    ("TardinessSearch", ["tardiness"], PRESETS),
    ("StepAnnealing StepDescent StepEnumeration", [*SCHEDULES, "steps"], PRESETS),
    ("OrderSplicing", ["flow time", "ordered jobs", "tardiness", "steps"], ["auto"]),
]
REQUIRED = {
    case
    for parts, problems, presets in MUST_WORK
    for case in itertools.product(parts.split(), problems, presets)
}
ROLES = {
    "local_search": eafix.LocalSearch,
    "fixing": eafix.FixingPolicy,
    "sampler": eafix.Sampler,
    "survival": eafix.Survival,
    "trait": eafix.Trait,
}
INNER = {"local_search": eafix.LinKernighan(), "sampler": eafix.EAXSampler(), "population": 4}
ARGUMENTS = {
    "parts": lambda: lambda _: INNER,
    "problem": lambda: problem_named("sparse qap"),
    "sampler": eafix.UniformSampler,
    "search": eafix.MoveDescent,
    "annealing": eafix.MoveAnnealing,
}
EXPORTED = [
    (role, kind)
    for kind in (getattr(eafix, name) for name in eafix.__all__)
    for role, protocol in ROLES.items()
    if isinstance(kind, type) and protocol in kind.__mro__[1:]
]
BRIEFLY = {"generations": 3, "time_limit": 1, "seed": 1, "threads": 1}
TICK = 0.01  # so a run ends after 100 readings of the clock, on any machine
pytestmark = pytest.mark.filterwarnings("ignore:.*only one voter")


@functools.cache
def problem_named(name):
    return PROBLEMS[name]()


def instance(kind):
    parameters = inspect.signature(kind).parameters.values()
    needed = [p for p in parameters if p.default is p.empty and p.kind is p.POSITIONAL_OR_KEYWORD]
    inner = "search" if eafix.LocalSearch in kind.__mro__ else "sampler"
    return kind(*(ARGUMENTS[inner if p.name == "then" else p.name]() for p in needed))


def test_every_part_has_somewhere_that_it_must_work():
    assert {part for part, _, _ in REQUIRED} == {kind.__name__ for _, kind in EXPORTED}
    assert {problem for _, problem, _ in REQUIRED} == PROBLEMS.keys()


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize(("role", "kind"), EXPORTED, ids=[kind.__name__ for _, kind in EXPORTED])
def test_a_part_works_where_it_must_and_else_may_refuse_at_once(name, role, kind, fake_clock):
    problem, fake_clock.tick = problem_named(name), TICK
    for preset in PRESETS:
        parts, seen = problem.preset(preset) | {role: instance(kind), "population": 2}, []
        try:
            result = eafix.Evolver(problem, **parts).run(**BRIEFLY, callback=seen.append)
        except (eafix.InputError, eafix.InfeasibleError) as error:
            refused_late = seen and isinstance(error, eafix.InputError)
            if refused_late or (kind.__name__, name, preset) in REQUIRED:
                raise
            continue
        assert result.cost == problem.cost(result.permutation), preset
        assert result.cost == pytest.approx(result.history[-1].best_cost), preset
        assert all(0 <= record.fixed_share <= 1 for record in result.history), preset


def parts_within(value):
    if Part in type(value).__mro__:
        yield value
        for setting in getattr(value, "__dict__", {}).values():
            yield from parts_within(setting)


@pytest.mark.parametrize("limits", [eafix.Limits(), eafix.Limits(time_limit=5)])
@pytest.mark.parametrize("name", PROBLEMS)
def test_a_preset_is_made_of_exported_parts_that_show_their_settings(name, limits):
    for outer in problem_named(name).preset("auto", limits).values():
        for part in parts_within(outer):
            assert getattr(eafix, type(part).__name__) is type(part)
            assert " at 0x" not in repr(part)


@pytest.mark.parametrize("name", [name for name in PROBLEMS if "tiny" not in name])
def test_a_users_policy_hears_a_population_and_a_lower_phi_fixes_more(name):
    voters = []

    class Listening(eafix.ThresholdFixing):
        def update(self, run, fixed, votes):
            voters.append(votes.voters)
            return super().update(run, fixed, votes)

    def course(phi):
        problem, drawn = problem_named(name), []
        parts = problem.preset("auto", eafix.Limits(generations=5)) | {"fixing": Listening(phi, 0)}

        class Watched(eafix.LocalSearch):
            def improve(self, run, starts, fixed):
                drawn.append(starts.tolist())
                return parts["local_search"].improve(run, starts, fixed)

        evolver = eafix.Evolver(problem, **parts | {"local_search": Watched()})
        return evolver.run(generations=5, seed=1, threads=1).history, drawn

    (low, low_starts), (high, high_starts) = course(0.2), course(1.0)
    assert max(voters) > 1
    assert sum(record.fixed_share for record in low) > sum(record.fixed_share for record in high)
    assert any(record.mean_cost > record.best_cost for record in low)
    assert low_starts != high_starts
