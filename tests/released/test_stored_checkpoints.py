"""These files are what users have on disk, written by the releases. Never write them again."""

import io
import json
import lzma
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest

import eafix
from released.stored_problems import PROBLEMS, first_tour

HERE = Path(__file__).parent


def stored(name):
    return lzma.decompress((HERE / f"version-1-{name}.checkpoint.xz").read_bytes())


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_version_1_file_resumes_with_its_best_cost_and_history(name, tmp_path):
    path, problem = tmp_path / "checkpoint", PROBLEMS[name]()
    path.write_bytes(stored(name))
    header = json.loads(zipfile.ZipFile(path).read("header.json"))
    history, done = tuple(map(tuple, header["history"])), header["generation"]

    opened = eafix.solve(problem, generations=done, checkpoint=path)
    assert opened.cost == pytest.approx(header["cost"], rel=1e-12)
    assert (opened.history, opened.seed, opened.generations) == (history, 7, done)

    path.write_bytes(stored(name))
    resumed = eafix.solve(problem, generations=done + 2, checkpoint=path)
    assert resumed.history[:done] == history
    assert resumed.cost <= opened.cost
    assert resumed.generations == done + 2 or resumed.stop_reason == "optimal"


@pytest.mark.parametrize("name", ["timed-tour", "timed-flowshop"])
def test_a_run_that_planned_by_the_clock_resumes_under_a_time_limit(name, tmp_path, fake_clock):
    path = tmp_path / "checkpoint"
    path.write_bytes(stored(name))
    header = json.loads(zipfile.ZipFile(path).read("header.json"))
    assert header["state"]
    fake_clock.tick, done = 1e-3, header["generation"]
    resumed = eafix.solve(
        PROBLEMS[name](), time_limit=1, threads=1, checkpoint=path, callback=lambda _: True
    )
    assert resumed.cost <= header["cost"] * (1 + 1e-12)
    assert (resumed.seed, resumed.generations) == (7, done + 1)


def test_the_large_tour_was_stored_in_mid_sweep():
    bundle = zipfile.ZipFile(io.BytesIO(stored("mid-sweep")))
    assert len(np.load(io.BytesIO(bundle.read("state/regions.waiting.npy"))))


@pytest.mark.parametrize("preset", ["auto", "edges"])
def test_a_version_1_file_of_either_preset_opens(preset, tmp_path):
    path = shutil.copy(HERE / f"version-1-{preset}.checkpoint", tmp_path)
    opened = eafix.solve(first_tour(), preset=preset, generations=2, checkpoint=path)
    assert (opened.cost, opened.seed, opened.generations, len(opened.history)) == (539, 7, 2, 2)
    resumed = eafix.solve(first_tour(), preset=preset, generations=4, checkpoint=path)
    assert resumed.history[:2] == opened.history
    assert resumed.generations == 4


@pytest.mark.parametrize("name", ["function", "steps"])
def test_the_elite_of_an_annealing_preset_is_taken_over(name, tmp_path, monkeypatch):
    path, seen, sample = tmp_path / "checkpoint", [], eafix.OrderSplicing.sample
    path.write_bytes(stored(name))
    bundle = zipfile.ZipFile(path)
    done = json.loads(bundle.read("header.json"))["generation"]
    elite = np.load(io.BytesIO(bundle.read("minima/permutations.npy")))
    monkeypatch.setattr(eafix.OrderSplicing, "sample", lambda *a: seen.append(a[-1]) or sample(*a))
    eafix.solve(PROBLEMS[name](), generations=done + 1, checkpoint=path)
    assert seen[0].permutations.tolist() == elite.tolist()


def test_a_schedule_with_set_ups_resumes_with_its_elite(tmp_path, monkeypatch):
    (path := tmp_path / "checkpoint").write_bytes(stored("tardiness"))
    elite = np.load(io.BytesIO(zipfile.ZipFile(path).read("minima/costs.npy")))
    seen, sample = [], eafix.SharedWithMate.sample
    monkeypatch.setattr(eafix.SharedWithMate, "sample", lambda *a: seen.append(a[-1]) or sample(*a))
    eafix.solve(PROBLEMS["tardiness"](), checkpoint=path, callback=lambda _: True)
    assert seen[0].costs.tolist() == elite.tolist()
