import errno
import json
import os
import random
import signal
import subprocess
import time
import zipfile
from pathlib import Path

import numpy as np
import pytest

import eafix
from eafix.core import archive
from launching import answers, command, environment, script
from tours import random_tsp


def numbers(*shape):
    return np.random.default_rng(shape).integers(1, 60, shape)


PROBLEMS = {
    "tsp": lambda: random_tsp(150),
    "path": lambda: eafix.TSP.from_matrix(numbers(30, 30), closed=False),
    "qap": lambda: eafix.QAP(numbers(16, 16), numbers(16, 16).T),
    "flowshop": lambda: eafix.FlowShop(numbers(14, 5)),
    "tardiness": lambda: eafix.WeightedTardiness(numbers(20), numbers(20)[::-1], numbers(20) * 5),
    "function": lambda: eafix.FunctionProblem(8, numbers(8).dot),
}


def outcome(result):
    history = [(record.generation, *record[2:]) for record in result.history]
    return result.permutation.tolist(), result.cost, result.seed, result.generations, history


@pytest.mark.parametrize("preset", ["auto", "paper"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_a_resumed_run_equals_the_uninterrupted_one(name, preset, tmp_path):
    def solve(**options):
        return eafix.solve(PROBLEMS[name](), preset=preset, generations=4, **options)

    solve(seed=3, checkpoint=tmp_path / "run", callback=lambda progress: progress.generation == 2)
    assert outcome(solve(checkpoint=tmp_path / "run")) == outcome(solve(seed=3))


class Counting(eafix.Sampler):
    """A user's part with state, which can be cut short in the middle of a generation."""

    def __init__(self, cut_in=None):
        self.cut_in = cut_in

    def sample(self, run, fixed, votes, minima):
        run.state["calls"] = run.state.get("calls", 0) + 1
        run.state.setdefault("order", np.arange(run.problem.size))
        run.state["order"][:] = run.rng().permutation(run.state["order"])
        if run.generation == self.cut_in:
            signal.raise_signal(signal.SIGTERM)
        return [np.roll(run.state["order"], run.state["calls"])]


@pytest.mark.parametrize("cut_in", [0, 3])
def test_a_generation_cut_short_is_run_again_from_the_state_before_it(cut_in, tmp_path):
    def run(sampler, **options):
        return eafix.Evolver(random_tsp(70), sampler=sampler).run(generations=6, seed=1, **options)

    assert run(Counting(cut_in), checkpoint=tmp_path / "run").stop_reason == "terminated"
    assert outcome(run(Counting(), checkpoint=tmp_path / "run")) == outcome(run(Counting()))


def test_a_sweep_of_regions_resumes_in_its_middle(tmp_path):
    def run(generations, **options):
        inner = {
            "local_search": eafix.LinKernighan(),
            "sampler": eafix.EAXSampler(),
            "population": 4,
        }
        parts = {
            "fixing": eafix.OldestRegion(12),
            "local_search": eafix.ContractAndEvolve(lambda _: inner),
        }
        problem = random_tsp(500)
        return eafix.Evolver(problem, **problem.preset() | parts).run(
            generations=generations, seed=1, **options
        )

    run(2, checkpoint=tmp_path / "run")
    assert outcome(run(6, checkpoint=tmp_path / "run")) == outcome(run(6))


@pytest.fixture
def saved(tmp_path):
    path = tmp_path / "run.checkpoint"
    return path, eafix.solve(random_tsp(60), preset="edges", generations=2, seed=1, checkpoint=path)


def test_a_finished_run_is_returned_as_it_is(saved):
    path, first = saved
    again = eafix.solve(random_tsp(60), preset="edges", generations=2, checkpoint=path)
    assert outcome(again) == outcome(first)


@pytest.mark.parametrize(
    "changed", [{"preset": "auto"}, {"preset": "paper"}, {"preset": "edges", "seed": 2}]
)
def test_other_parts_or_another_seed_go_on_from_the_best(saved, changed):
    path, first = saved
    result = eafix.solve(random_tsp(60), generations=3, checkpoint=path, **changed)
    assert result.cost <= first.cost
    assert result.history[:2] == first.history
    assert result.generations == 3


def refused(path, message, problem=None):
    content = path.read_bytes()
    with pytest.raises(eafix.InputError, match=message) as error:
        eafix.solve(problem or random_tsp(60), preset="edges", generations=3, checkpoint=path)
    return path.name in str(error.value) and path.read_bytes() == content


def test_another_problems_checkpoint_is_refused(saved):
    assert refused(saved[0], "another problem", random_tsp(60, seed=1))
    assert refused(saved[0], "another problem", random_tsp(60, closed=False))


def test_a_damaged_checkpoint_is_refused(saved):
    path, content = saved[0], saved[0].read_bytes()
    flipped = bytearray(content)
    flipped[len(content) // 3] ^= 1
    for damaged in (b"", b"hello", content[:-30], content[: len(content) // 2], flipped):
        path.write_bytes(damaged)
        assert refused(path, "damaged")


def test_a_checkpoint_with_a_bad_permutation_is_refused(saved):
    header, arrays = archive.load(saved[0])
    for name in ("best", "minima/permutations"):
        saved[0].write_bytes(
            archive.encode(archive.Archive(header, arrays | {name: arrays[name] + 9}))
        )
        assert refused(saved[0], "damaged")


def test_a_newer_version_is_refused(saved):
    with zipfile.ZipFile(saved[0], "w") as bundle:
        bundle.writestr("header.json", json.dumps({"format": "eafix checkpoint", "version": 3}))
    assert refused(saved[0], "version 3")


def test_an_unwritable_path_is_reported_before_solving(tmp_path):
    with pytest.raises(eafix.InputError, match="no folder"):
        eafix.solve(random_tsp(60), checkpoint=tmp_path / "no" / "run", callback=pytest.fail)


def test_a_full_disk_warns_keeps_the_last_checkpoint_and_goes_on(saved, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    path, content = saved[0], saved[0].read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    with pytest.warns(RuntimeWarning, match="No space left"):
        result = eafix.solve(random_tsp(60), preset="edges", generations=5, checkpoint=path)
    assert result.generations == 5
    assert path.read_bytes() == content
    assert list(path.parent.iterdir()) == [path]


def test_ranks_resume_exactly_and_another_number_goes_on_from_the_best(shared_ranks, tmp_path):
    body = f"""
        def solve(model, generations, name=None):
            path = name and {str(tmp_path)!r} + "/" + name
            result = eafix.solve(
                random_tsp(120), preset="edges", topology=model, generations=generations,
                seed=1, checkpoint=path,
            )
            return [record[2:] for record in result.history]
        answer = []
        for model in ("cooperative", "independent"):
            solve(model, 2, model)
            answer.append([solve(model, 4, model), solve(model, 4)])
    """
    found = shared_ranks.answers(3, body)
    assert all(resumed == whole for rank in found for resumed, whole in rank)
    assert len(list((tmp_path / "cooperative.ranks").iterdir())) == 2
    alone = eafix.solve(random_tsp(120), generations=5, checkpoint=tmp_path / "cooperative")
    assert alone.generations == 5
    assert alone.history[-1].best_cost <= found[0][0][0][-1][0]
    assert not (tmp_path / "cooperative.ranks").exists()


def test_old_parts_go_even_if_their_rank_removes_one_first(tmp_path, monkeypatch):
    (folder := tmp_path / "run.ranks").mkdir()
    (folder / "old-2").touch()
    listing = Path.iterdir
    monkeypatch.setattr(Path, "iterdir", lambda self: iter([self / "gone-1", *listing(self)]))
    eafix.solve(random_tsp(20), generations=1, checkpoint=tmp_path / "run")
    assert not folder.exists()


def test_another_number_of_ranks_takes_over_the_elite(tmp_path):
    body = f"""
        import pathlib
        from mpi4py import MPI
        from eafix.core import archive
        flow, distance = np.random.default_rng(0).integers(0, 99, (2, 30, 30))
        problem, inherited, path = eafix.QAP(flow, distance), [], {str(tmp_path / "run")!r}
        class Noting(eafix.SharedWithMate):
            def sample(self, run, fixed, votes, minima):
                inherited.append(minima.costs.tolist())
                return super().sample(run, fixed, votes, minima)
        def run(comm):
            inherited.clear()
            parts = problem.preset() | {{"sampler": Noting(), "topology": eafix.Cooperative(comm)}}
            eafix.Evolver(problem, **parts).run(generations=comm.size - 2, checkpoint=path)
        world = MPI.COMM_WORLD
        if four := world.Split(0 if world.rank < 4 else MPI.UNDEFINED):
            run(four)
        eafix.Cooperative().combine(0, max)  # a barrier
        elite = archive.load(pathlib.Path(path)).arrays["minima/costs"].tolist()
        run(world)
        answer = [elite, inherited]
    """
    found = answers(5, tmp_path, body)
    assert len(elite := found[0][0]) == 2 * 8  # it grows with every second rank
    assert found == [[elite, [elite]]] * 5


@pytest.mark.parametrize("ranks", [0, 2])
def test_kill_9_at_random_moments_loses_no_save(ranks, tmp_path):
    path, chance = tmp_path / "run", random.Random(ranks)
    body = f"""
        import os, pathlib
        from eafix import checkpoint
        checkpoint._LEAST_INTERVAL_SECONDS, checkpoint._MOST_SHARE_OF_TIME = 0, 1e9  # always saving
        mark = pathlib.Path({str(tmp_path)!r}, f"{{os.getpid()}}.pid")
        problem = random_tsp(300)
        eafix.Evolver(problem, population=3, topology=eafix.Cooperative() if {ranks} else None).run(
            time_limit=60, checkpoint={str(path)!r}, callback=lambda _: mark.touch()
        )
    """
    last = {"cost": np.inf, "generation": 0}
    for _ in range(3):
        with subprocess.Popen(command(ranks, script(tmp_path, body)), env=environment()) as job:
            while len(marks := list(tmp_path.glob("*.pid"))) < max(ranks, 1):
                assert job.poll() is None
                time.sleep(0.01)
            time.sleep(chance.random() / 5)
            os.kill(int(chance.choice(marks).stem), signal.SIGKILL)
        for mark in marks:
            mark.unlink()
        header = archive.load(path).header
        assert header["cost"] <= last["cost"]
        assert header["generation"] > last["generation"]
        last = header
    assert eafix.solve(random_tsp(300), time_limit=0, checkpoint=path).cost <= last["cost"] + 1e-9
