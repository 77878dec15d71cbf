"""Among the orders in which no job is late, `solve` gives the one with the least set-up time."""

import itertools

import numpy as np
import pytest

import eafix
from shops import simulated


def slack_jobs(size, seed, unit=1, constrained=False):
    """Jobs that are all on time in the order 0, 1, 2, ..., with some time to spare."""
    rng = np.random.default_rng(seed)
    times, setups = rng.integers(1, 30, size), rng.integers(0, 30, (size + 1, size))
    terms = {"weights": rng.integers(0, 4, size), "setups": setups * unit}
    if constrained:
        terms |= {"release": rng.integers(0, 9 * size, size) * unit, "before": [(1, size - 1)]}
    ends = simulated(list(range(size)), times[:, None] * unit, due=0, **terms)[1][:, 0]
    terms["due"] = (np.rint(ends / unit).astype(int) + rng.integers(0, 15 * size, size)) * unit
    return eafix.WeightedTardiness(times * unit, **terms)


@pytest.mark.parametrize("constrained", [False, True])
@pytest.mark.parametrize("unit", [1, 0.1])
@pytest.mark.parametrize("seed", range(4))
def test_few_jobs_get_the_least_changeover_time(seed, unit, constrained):
    jobs = slack_jobs(6, seed, unit, constrained)
    result = eafix.solve(jobs, seed=1)
    orders = np.array(list(itertools.permutations(range(6))))
    punctual = orders[jobs.costs(orders) == 0]
    ends = jobs.schedule(result.permutation).end[:, 0]
    least = min(jobs.setups[[6, *order[:-1]], order].sum() for order in punctual)
    assert (result.cost, result.stop_reason) == (0, "optimal")
    assert (ends <= jobs.due + 1e-9)[jobs.weights > 0].all()
    assert jobs.changeover_time(result.permutation) == pytest.approx(least)


def test_many_jobs_of_a_few_families_are_done_family_by_family():
    family = np.random.default_rng(0).permutation(np.arange(40) % 4)
    between = np.array([[0, 5, 9, 9], [9, 0, 5, 9], [9, 9, 0, 5], [9, 9, 9, 0]])
    jobs = eafix.WeightedTardiness(
        [3] * 40, [1] * 40, [500] * 40, setups=between[np.ix_(family, family)]
    )
    result = eafix.solve(jobs, seed=1)
    assert (result.cost, jobs.changeover_time(result.permutation)) == (0, 15)
    hasty = eafix.solve(jobs, seed=1, target=0)
    assert (hasty.cost, jobs.changeover_time(hasty.permutation) >= 15) == (0, True)


def test_without_setups_there_is_no_changeover_time():
    assert eafix.WeightedTardiness([1, 2], [1, 1], [9, 9]).changeover_time([1, 0]) == 0


def test_rounding_alone_makes_no_job_late():
    assert eafix.WeightedTardiness([0.1, 0.2], [1, 1], [1, 0.3]).cost([0, 1]) == 0
    assert eafix.WeightedTardiness([0.1, 0.2], [1, 1], [1, 0.3 - 1e-12]).cost([0, 1]) > 0
    assert eafix.FlowShop([[0.1, 0.2]], objective="tardiness", due=[0.3]).cost([0]) == 0
