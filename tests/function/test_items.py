"""Items, `choose` and `pinned`, alone and together, against brute force."""

import dataclasses
import itertools
import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import eafix
from eafix import FunctionProblem, InputError, StepProblem
from eafix.annealing.space import OrderSpace
from eafix.core.labels import Labels

pytestmark = pytest.mark.filterwarnings("error")

from_items = FunctionProblem.from_items
PRICES = np.random.default_rng(0).integers(1, 99, (30, 30, 2))
ANNEALING = {"local_search": eafix.MoveAnnealing(), "generations": 3, "seed": 1}


def rugged(numbers):
    pairs = itertools.pairwise(numbers)
    places = sum(PRICES[place, number, 0] for place, number in enumerate(numbers))
    return int(places + sum(PRICES[a, b, 1] for a, b in pairs))


def keeps(sequence, before=(), pinned=()):
    wrong_way = set(itertools.combinations(sequence[::-1], 2))
    return wrong_way.isdisjoint(before) and all(sequence[at] == item for item, at in pinned)


def allowed(items, choose=None, before=(), pinned=()):
    return {s for s in set(itertools.permutations(items, choose)) if keeps(s, before, pinned)}


@st.composite
def cases(draw):
    items = draw(st.lists(st.integers(0, 6), min_size=1, max_size=6))
    choose = draw(st.just(len(items)) | st.integers(1, len(items)))
    kinds = draw(st.permutations(sorted(set(items))))
    pairs = list(itertools.combinations(kinds, 2))
    before = draw(st.lists(st.sampled_from(pairs), max_size=3)) if pairs else []
    places = draw(st.lists(st.integers(0, choose - 1), max_size=2, unique=True))
    pinned = list(zip(draw(st.permutations(items)), places, strict=False))
    return items, choose, before, pinned


@settings(max_examples=150)
@given(cases())
def test_each_distinct_order_is_priced_once_and_the_best_is_proved(case):
    items, choose, before, pinned = case
    sequences, seen = allowed(*case), []

    def cost(chosen):
        seen.append(tuple(chosen))
        return rugged(chosen)

    if not sequences:
        with pytest.raises(InputError, match=r"no order keeps both .* is pinned to place"):
            from_items(items, cost, choose, before=before, pinned=pinned)
        return
    problem = from_items(items, cost, choose, before=before, pinned=pinned)
    result = eafix.solve(problem, seed=1)
    assert (result.cost, result.stop_reason) == (min(map(rugged, sequences)), "optimal")
    assert rugged(result.items) == result.cost
    assert (set(seen), len(seen)) == (sequences, len(sequences) + 1)
    others = [tuple(problem.items_of(row)) for row in result.alternatives.permutations]
    assert len(set(others)) == len(others) == min(len(sequences), 10)


@settings(max_examples=60)
@given(cases(), st.integers(0, 99))
def test_every_repaired_start_keeps_the_rules(case, seed):
    items, choose, before, pinned = case
    if allowed(*case):
        problem = from_items(items, rugged, choose, before=before, pinned=pinned)
        starts = np.random.default_rng(seed).permuted(np.tile(range(len(items)), (9, 1)), axis=1)
        problem.repair_starts(starts)
        assert (np.sort(starts) == range(len(items))).all()
        assert all(keeps(problem.items_of(start), before, pinned) for start in starts)


CASES = {
    "repeats": ([0, 0, 0, 1, 1, 2, 2, 2], None, [], []),
    "choose": (range(9), 4, [], []),
    "pins": (range(8), None, [(5, 2), (2, 6), (0, 1)], [(2, 3), (7, 0)]),
    "all": ([0, 0, 1, 1, 2, 3, 4, 4, 5], 5, [(3, 0), (4, 2), (1, 5)], [(2, 2), (0, 4)]),
}
WAYS = {
    "annealing": ANNEALING,
    "paper": {"preset": "paper", "population": 30, "generations": 2, "seed": 1},
    "budget": {"evaluations": 10_000, "seed": 1},
    "batch": ANNEALING,
    "workers": ANNEALING,
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("case", CASES)
def test_the_searches_show_the_cost_only_new_orders_that_keep_the_rules(case, way):
    items, choose, before, pinned = CASES[case]
    sequences, seen = allowed(*CASES[case]), []

    def cost(chosen):
        seen.append(tuple(chosen))
        return rugged(chosen)

    function = (lambda rows: list(map(cost, rows))) if way == "batch" else cost
    rules = {"before": before, "pinned": pinned, "batch": way == "batch"}
    with ThreadPoolExecutor(1) as executor:
        workers = (executor, 2) if way == "workers" else None
        problem = from_items(items, function, choose, **rules)
        result = eafix.solve(problem, workers=workers, **WAYS[way])
    assert result.cost == min(map(rugged, sequences)) == rugged(result.items)
    assert set(seen) <= sequences
    assert len(seen) - len(set(seen)) == (result.stop_reason == "optimal")


def test_eight_plies_of_three_kinds_take_one_call_for_each_stack():
    plies = [0] * 4 + [45] * 2 + [90] * 2
    result = eafix.solve(from_items(plies, lambda stack: rugged([ply // 45 for ply in stack])))
    assert (result.evaluations, result.stop_reason) == (420 + 1, "optimal")


@pytest.mark.parametrize("budget", [None, 60])
def test_a_run_resumes_from_its_checkpoint_and_its_items_start_another(tmp_path, budget):
    problem = from_items([*range(12), 3, 3], rugged, 9, before=[(5, 3)], pinned={3: 4})
    problem = pickle.loads(pickle.dumps(problem))

    def solved(length, **options):
        limit = {"evaluations": budget * length} if budget else {"generations": length}
        return eafix.solve(problem, seed=1, **limit, **options)

    first, second = (solved(length, checkpoint=tmp_path / "run") for length in (1, 2))
    assert keeps(second.items, [(5, 3)], [(3, 4)])
    assert second.cost == rugged(second.items) <= first.cost
    for initial in (second.items, second.permutation, [first.items, second.items]):
        assert solved(1, initial=initial).cost <= second.cost


def test_ranks_share_an_enumeration_and_keep_the_rules_in_an_annealing(shared_ranks):
    items, choose, before, pinned = CASES["all"]
    found = shared_ranks.answers(2, f"""
        def cost(chosen):
            seen.append(chosen)
            return sum(place * (item - 2) ** 2 for place, item in enumerate(chosen))
        answer = []
        for options in {{}}, {{"local_search": eafix.MoveAnnealing(), "evaluations": 50}}:
            seen = []
            rules = {{"before": {before}, "pinned": {pinned}}}
            problem = eafix.FunctionProblem.from_items({items}, cost, {choose}, **rules)
            result = eafix.solve(problem, topology="cooperative", seed=1, **options)
            answer.append([result.items, result.cost, result.stop_reason, seen])
    """)  # fmt: skip
    sequences = allowed(*CASES["all"])
    best = min(sum(place * (item - 2) ** 2 for place, item in enumerate(s)) for s in sequences)
    for one, other in zip(*found, strict=True):
        assert one[:3] == other[:3]
        assert set(map(tuple, [one[0], *one[3], *other[3]])) <= sequences
    assert found[0][0][1:3] == [best, "optimal"]
    assert {tuple(order) for rank in found for order in rank[0][3]} == sequences


@dataclasses.dataclass
class Job:
    minutes: int


@pytest.mark.parametrize("make", [Job, lambda m: {"minutes": m}, lambda m: np.array([m, m]), str])
def test_items_may_be_any_objects_and_come_back_as_themselves(make):
    items = [make(minutes) for minutes in (7, 2, 9, 4)]
    minutes = dict(zip(map(id, items), (7, 2, 9, 4), strict=True))

    def wait(chosen):
        return sum(itertools.accumulate(minutes[id(item)] for item in chosen))

    problem = from_items(items, wait, before=[(items[0], 3)], pinned=[(items[2], 0)])
    result = eafix.solve(problem, initial=[items[k] for k in (2, 0, 3, 1)])
    assert list(map(id, result.items)) == [id(items[k]) for k in (2, 1, 0, 3)]


def place_cost(order):
    total = 0
    for place in range(len(order)):
        if (order[place] == 2) != (place == 3):
            return math.nan
        total += PRICES[place, order[place], 0]
    return total


def place_delta(order, i, j):
    assert order[3] == 2
    assert 3 not in (i, j)
    a, b, prices = order[i], order[j], PRICES[:, :, 0]
    return prices[i, b] + prices[j, a] - prices[i, a] - prices[j, b]


def place_step(state, element):
    if (element == 2) != (state[0] == 3):
        return math.nan
    state[0] += 1
    return PRICES[state[0] - 1, element, 0]


TIMES = PRICES[:7, :3, 0]
FORMS = {
    "compiled": lambda **rules: FunctionProblem(7, numba.njit(place_cost), **rules),
    "delta": lambda **rules: FunctionProblem(7, place_cost, delta=place_delta, **rules),
    "steps": lambda **rules: StepProblem(7, place_step, [0], **rules),
    "makespan": lambda **rules: eafix.FlowShop(TIMES, **rules),
    "flow time": lambda **rules: eafix.FlowShop(TIMES, **rules).with_objective("flowtime"),
    "tardiness": lambda **rules: eafix.WeightedTardiness(*TIMES.T, **rules),
    "changeovers": lambda **rules: eafix.WeightedTardiness(
        *TIMES.T[:2], [9999] * 7, setups=PRICES[:7, :7, 1], **rules
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_pins_hold_for_every_way_of_pricing(form):
    before, pinned = [(5, 2), (0, 1)], [(2, 3), (6, 0)]
    problem, free = FORMS[form](before=before, pinned=dict(pinned)), FORMS[form]()
    best = min(free.cost(order) for order in allowed(range(7), None, before, pinned))
    search = eafix.MoveAnnealing() if form in ("compiled", "delta") else eafix.StepAnnealing(200)
    for options in ({}, ANNEALING | {"local_search": search}, WAYS["paper"]):
        result = eafix.solve(problem, **options)
        assert result.cost == best
        assert keeps(result.permutation.tolist(), before, pinned)
        assert options or result.stop_reason == "optimal"
    assert problem.cost([6, 5, 2, 0, 1, 3, 4]) == math.inf
    with pytest.raises(InputError, match="2 is pinned to place 3"):
        eafix.solve(problem, initial=[6, 5, 2, 0, 1, 3, 4])


@pytest.mark.parametrize("form", ["makespan", "tardiness"])
def test_pins_are_part_of_a_schedules_fingerprint(form):
    prints = {FORMS[form](pinned=pins).fingerprint() for pins in (None, {}, {1: 0}, {1: 2})}
    assert len(prints) == 3


def test_five_pins_of_thirty_are_kept_and_the_rest_is_solved():
    minutes, pinned = PRICES[0, :, 0], {29: 0, 3: 1, 17: 2, 8: 3, 11: 4}
    problem = FunctionProblem(30, lambda order: minutes[order].cumsum().sum(), pinned=pinned)
    rest = sorted(set(range(30)) - pinned.keys(), key=minutes.__getitem__)
    best = problem.cost([*pinned, *rest])
    assert eafix.solve(problem, target=best, seed=1).cost == best


@pytest.mark.parametrize(
    ("before", "pinned", "message"),
    [
        ([], {"a": 1, "b": 1}, "both 'a' and 'b' at place 1"),
        ([], [("a", 1), ("a", 2)], "'a' at both place 1 and 2"),
        ([], {"a": 4}, "'a' at 4, but the places are 0 to 3"),
        ([], {"z": 0}, "pinned: 'z' is not one of the labels"),
        ([], [1, 2], "must map elements to places"),
        ("ab", {"b": 0}, "'b' is pinned to place 0, but 'a' must come before it"),
        ("ab bc", {"c": 1, "a": 3}, "'c' is pinned to place 1, but 'a' .* pinned to place 3"),
        ("ab ac", {"a": 2}, "place 1, as 'a' is pinned to place 2"),
    ],
)
def test_pins_that_cannot_hold_are_refused_by_name(before, pinned, message):
    pairs = [tuple(pair) for pair in before.split()] if before else None
    with pytest.raises(InputError, match=message):
        FunctionProblem(4, sum, labels="abcd", before=pairs, pinned=pinned)


@pytest.mark.parametrize(
    ("items", "options", "message"),
    [
        ([], {}, "at least one"),
        ({1, 2}, {}, "in a fixed order"),
        ("abc", {"choose": 4}, "only 3 items"),
        ("abc", {"choose": 0}, "choose"),
        ("abc", {"choose": 2, "pinned": {"a": 2}}, "the places are 0 to 1"),
        ("aba", {"pinned": [("b", 0), ("b", 1)]}, "'b' more often than the items"),
        ([5, 6], {"before": [(0, 1)]}, "0 is not one of the items"),
        ("abc", {"before": ["ab"]}, "must be a pair"),
        ("aba", {"before": [("a", "b"), ("b", "a")]}, "cycle.*'a' before 'b'"),
    ],
)
def test_bad_items_are_refused_with_their_cause(items, options, message):
    with pytest.raises(InputError, match=message):
        from_items(items, len, **options)


@given(st.lists(st.integers(0, 3), min_size=1, max_size=6), st.integers(1, 6))
def test_the_count_of_orders_is_exact_without_before(kinds, chosen):
    chosen = min(chosen, len(kinds))
    space = OrderSpace(None, Labels(None, len(kinds)), None, np.array(kinds), chosen)
    assert space.count() == len(allowed(kinds, chosen))
