"""`compare`: its figures against plain restatements, and what users will hand it."""

import itertools
import math
import signal
import warnings

import numba
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import eafix

WEIGHTS = np.random.default_rng(0).integers(1, 50, (12, 12))
QUICK = {"preset": "paper", "population": 1, "generations": 1, "fixing": eafix.NoFixing()}


class Lookup(eafix.Problem):
    """Its cost is `costs[variant, seed]`: the search puts their number into the permutation."""

    def __init__(self, costs):
        self.table, self.size = np.array(costs), np.size(costs) + 1

    def cost(self, permutation):
        return self.table.flat[permutation[0] % self.table.size].item()


class Choosing(eafix.LocalSearch):
    def __init__(self, variant, before=lambda run: None):
        self.variant, self.before = variant, before

    def improve(self, run, starts, fixed):
        self.before(run)
        first = self.variant * run.problem.table.shape[1] + run.seed
        order = np.roll(np.arange(run.problem.size), -first)[None]
        return order, run.problem.costs(order)


def compared(*tables, before=lambda run: None, **options):
    """Each table is a problem, with a row of costs for each of the variants a, b, and so on."""
    variants = {"abc"[k]: {"local_search": Choosing(k, before)} for k in range(len(tables[0]))}
    problems = {f"p{k}": Lookup(table) for k, table in enumerate(tables)}
    return eafix.compare(variants, problems, **{"seeds": len(tables[0][0])} | QUICK | options)


def test_each_run_is_the_one_that_solve_makes(capsys):
    plant = eafix.QAP(WEIGHTS, WEIGHTS.T)
    variants = {"plain": {"population": 2}, "edges": lambda _: {"preset": "edges"}}
    found = eafix.compare(variants, {"plant": plant}, seeds=[7, 3, 7], **QUICK)
    runs = pd.DataFrame(found.runs)
    assert list(runs) == ["variant", "problem", "seed", "cost", "seconds"]
    assert list(runs.variant) == ["plain", "edges", "edges", "plain"]
    for run, result in zip(runs.itertuples(), found.results, strict=True):
        own = {"population": 2} if run.variant == "plain" else {"preset": "edges"}
        assert run.cost == result.cost == eafix.solve(plant, seed=run.seed, **QUICK | own).cost
    assert "4/4" in capsys.readouterr().err


def test_a_budget_of_calls_holds_for_each_run_and_nothing_else_is_called(capsys):
    calls = []
    problem = eafix.FunctionProblem(12, lambda order: calls.append(1) or order @ WEIGHTS[0])
    variants = {"10": {}, "20": {"evaluations": 20}}
    found = eafix.compare(
        variants, problem, seeds=2, evaluations=10, progress=False, preset="paper"
    )
    assert [result.evaluations for result in found.results] == [10, 20, 20, 10]
    assert (len(calls), capsys.readouterr().err) == (60, "")


def test_compiling_is_off_the_clock():
    fresh = numba.njit(lambda seed: np.arange(seed).sum())
    found = compared([[1]], before=lambda run: fresh(run.seed))
    assert found.runs["seconds"] == [found.results[0].seconds]
    assert found.runs["seconds"][0] < found.results[0].compile_seconds


def test_the_figures_are_those_of_the_textbook():
    first, second = [100, 108, 104, 111, 120, 103, 109], [101, 103, 104, 102, 105, 101, 103]
    found = compared([first, second])
    summary, gaps = found.summary(), np.subtract(second, 100)
    low, high = stats.ttest_1samp(gaps, 0).confidence_interval()
    assert found.gaps("b") == pytest.approx(gaps)
    assert (summary["gap"][1], summary["margin"][1]) == pytest.approx((19 / 7, (high - low) / 2))
    assert [summary[column][1] for column in ("wins", "ties", "losses")] == [5, 1, 1]
    # The only loss has rank 1. Of the 64 ways to give signs, 2 are as good and 2 as bad.
    assert found.p_value("a", "b") == found.p_value("b", "a") == pytest.approx(4 / 64)
    assert summary["verdict"] == [None, "cannot tell"]
    assert "from 'a' takes p < 0.05, and for that at least 6 pairs" in str(found)
    assert str(found).splitlines()[2].split()[:4] == ["b", "2.714%", "±1.384", "102.7143"]


def test_a_verdict_has_a_direction_and_allows_for_the_number_of_variants():
    low, high = [1, 2, 3, 4, 5, 6], [2, 4, 6, 8, 10, 12]
    assert compared([high, low]).summary()["verdict"] == [None, "better"]
    assert compared([low, high]).summary()["verdict"] == [None, "worse"]
    assert compared([high, low, high]).summary()["verdict"][1] == "cannot tell"
    assert "cannot tell" not in str(compared([high, low]))


def test_problems_count_by_their_gaps_and_their_spread_is_no_luck():
    tables = [[11, 11], [10, 10]], [[1500, 1500], [1200, 1200]]
    found = compared(*tables, references={"p1": 1000})
    assert found.gaps("a").tolist() == [10, 50, 10, 50]
    assert (found.summary()["gap"], found.summary()["margin"]) == ([30, 10], [0, 0])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("table", "gaps", "wins_ties_losses", "p"),
    [
        ([[-200, -200], [-100, -150]], [50, 25], [0, 0, 2], 0.5),
        ([[0, 0], [40, 10]], [100, 25], [0, 0, 2], 0.5),
        ([[0, 0], [0, 0]], [0, 0], [0, 2, 0], 1),
        ([[0.3, 0.3], [0.1 + 0.2, 0.3]], [0, 0], [0, 2, 0], 1),
        ([[4], [5]], [25], [0, 0, 1], 1),
        (
            [[4, math.inf, math.inf], [math.inf, 5, math.inf]],
            [math.inf, 25, math.inf],
            [1, 1, 1],
            1,
        ),
        ([[math.inf], [math.inf]], [math.inf], [0, 1, 0], 1),
    ],
    ids=["negative", "zero", "all zero", "rounding", "one seed", "infeasible", "all infeasible"],
)
def test_awkward_costs_give_a_table_and_a_picture(table, gaps, wins_ties_losses, p):
    found = compared(table)
    summary = found.summary()
    assert found.gaps("b") == pytest.approx(gaps)
    assert [summary[column][1] for column in ("wins", "ties", "losses")] == wins_ties_losses
    assert (summary["p"][1], summary["infeasible"][1]) == (p, gaps.count(math.inf))
    assert "cannot tell" in str(found)
    assert "nan" not in str(found)
    assert ("infeasible" in str(found)) == (math.inf in gaps)
    figure = pytest.importorskip("matplotlib.figure").Figure()
    ax = eafix.plot.comparison(found, figure.subplots())
    figure.draw_without_rendering()
    assert ax.lines[1].get_xdata() == pytest.approx(gaps)
    assert list(ax.containers[0][0].get_xdata()) == summary["gap"]


def at_run(number, action):
    count = itertools.count(1)
    return lambda run: next(count) == number and action()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("cut_cost", [1, math.inf])
def test_a_signal_keeps_the_finished_runs_and_drops_the_one_that_it_cut_short(number, cut_cost):
    before = signal.getsignal(number)
    table = [[10, cut_cost, 10], [12, 11, 11]]
    found = compared(table, before=at_run(4, lambda: signal.raise_signal(number)))
    assert found.runs["cost"] == [10, 12, 11]
    assert found.summary()["gap"] == [0, 20]
    assert str(found).endswith("Stopped early, after 3 of 6 runs.")
    assert signal.getsignal(number) is before


def test_a_second_ctrl_c_in_the_first_run_gives_an_empty_table():
    twice = at_run(1, lambda: [signal.raise_signal(signal.SIGINT) for _ in range(2)])
    assert str(compared([[1], [2]], before=twice)).endswith("after 0 of 2 runs.")


def test_an_exception_carries_the_finished_runs():
    with pytest.raises(ZeroDivisionError) as raised:
        compared([[1, 2], [3, 4]], before=at_run(3, lambda: 1 / 0))
    assert raised.value.comparison.runs["cost"] == [1, 3]


def test_a_warning_is_passed_on_once_for_each_variant():
    with pytest.warns(RuntimeWarning) as caught:
        compared(
            [[1, 2], [3, 4]], before=lambda run: warnings.warn(f"at {run.seed}", RuntimeWarning, 1)
        )
    assert [str(w.message) for w in caught] == [f"{v} on p0, seed 0: at 0" for v in "ab"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"variants": {}}, "needs a dict of variants"),
        ({"variants": [{}]}, "needs a dict of variants"),
        ({"variants": {"a": eafix.NoFixing()}}, "'a' must be keywords of solve"),
        ({"variants": {"a": {}, "b": {"fixng": 1}}}, "'b' cannot be run with fixng="),
        ({"problems": ["a.tsp"]}, "problems must be a problem or a dict"),
        ({"seed": 1}, "compare takes seeds="),
        ({"checkpoint": "file"}, "cannot be run with checkpoint="),
        ({"seeds": 0}, "seeds must be"),
        ({"seeds": []}, "seeds is empty"),
        ({"references": {"other": 1}}, "not other: 1"),
    ],
)
def test_a_slip_is_refused_before_any_run(changes, message):
    problem = eafix.FunctionProblem(3, lambda order: pytest.fail("it was called"))
    with pytest.raises(eafix.InputError, match=message):
        eafix.compare(**{"variants": {"a": {}}, "problems": problem} | changes)


def test_an_unknown_variant_is_refused():
    with pytest.raises(eafix.InputError, match=r"no variant 'z'; choose from \['a'\]"):
        compared([[1]]).p_value("a", "z")


def test_ranks_get_the_same_runs_and_stop_together_when_one_has_a_signal(shared_ranks):
    found = shared_ranks.answers(2, """
        import signal
        topology, seen = eafix.Cooperative(), []
        def watch(progress):
            seen.append(progress)
            if len(seen) == 7 and topology.rank == 1:
                signal.raise_signal(signal.SIGINT)
        variants = {"together": {}, "apart": {"topology": "independent"}}
        options = dict(preset="edges", population=4, generations=2, callback=watch)
        found = eafix.compare(variants, random_tsp(60), topology=topology, **options)
        answer = [found.runs["variant"], found.runs["cost"]]
    """)  # fmt: skip
    assert found[0] == found[1]
    assert found[0][0] == ["together", "apart", "apart"]
