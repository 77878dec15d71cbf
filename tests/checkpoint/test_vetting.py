import itertools

import numpy as np
import pytest

import eafix
from eafix.core import archive
from released.stored_problems import Release, numbers


def with_one_release_changed(job):
    release = numbers(25, below=400, salt=3)
    release[job] += 7
    return Release(release)


def test_every_changed_release_date_is_another_problem(tmp_path):
    problem, path = Release(numbers(25, below=400, salt=3)), tmp_path / "run"
    eafix.solve(problem, generations=1, seed=1, checkpoint=path)
    for job in range(25):
        changed = with_one_release_changed(job)
        assert changed.fingerprint() != problem.fingerprint()
        with pytest.raises(eafix.InputError, match="another problem"):
            eafix.solve(changed, generations=2, checkpoint=path)


class Careless(Release):
    def fingerprint(self):
        return "always the same"


def test_stale_costs_are_found_whatever_the_fingerprint_says(tmp_path):
    path = tmp_path / "run"
    eafix.solve(Careless(numbers(25)), generations=1, seed=1, checkpoint=path)
    with pytest.raises(eafix.InputError, match=r"another problem: a solution saved at \d+ now"):
        eafix.solve(Careless(numbers(25) + 99), generations=2, checkpoint=path)


class FlowTime(eafix.FlowShop):
    def cost(self, permutation):
        return int(self.schedule(permutation).end[:, -1].sum())


def test_a_parents_proof_is_not_taken_for_a_subclass(tmp_path):
    path, shop = tmp_path / "run", FlowTime(numbers(6, 3))
    assert eafix.solve(eafix.FlowShop(shop.times), checkpoint=path).stop_reason == "optimal"
    with pytest.raises(eafix.InputError, match="another problem"):
        eafix.solve(shop, checkpoint=path)

    header, arrays = archive.load(path)
    del header["probes"]  # as a release that solved the subclass for its parent's cost wrote it
    path.write_bytes(archive.encode(archive.Archive(header, arrays)))
    with pytest.warns(RuntimeWarning, match="only its best solution is kept"):
        result = eafix.solve(shop, checkpoint=path)
    assert result.cost == min(map(shop.cost, itertools.permutations(range(6))))


def test_a_proof_is_made_again_where_only_sampled_costs_identify_the_problem(tmp_path):
    def cost(order):
        return 0 if order.tolist() == hidden else int(order @ np.arange(7))

    for hidden in ([], [1, 5, 3, 2, 6, 0, 4]):
        result = eafix.solve(eafix.FunctionProblem(7, cost), checkpoint=tmp_path / "run", seed=1)
        assert (result.cost, result.stop_reason) == (0 if hidden else 35, "optimal")


def test_a_run_accepts_its_own_checkpoint_where_large_costs_cancel(tmp_path):
    class Cancelling(eafix.Problem):
        size = 4

        def cost(self, permutation):
            return 10**17 + int(permutation @ np.arange(4)) - 10**17

        def costs(self, population):
            return 1e17 + population @ np.arange(4) - 1e17

        def fingerprint(self):
            return "always the same"

    class Sorting(eafix.LocalSearch):
        def improve(self, run, starts, fixed):
            starts = -np.sort(-starts)
            return starts, run.problem.costs(starts)

    for generations in (1, 2):
        with pytest.warns(RuntimeWarning, match="the search reported a cost of 0.0"):
            result = eafix.solve(
                Cancelling(),
                local_search=Sorting(),
                generations=generations,
                checkpoint=tmp_path / "run",
            )
        assert (result.cost, result.generations) == (4, generations)
