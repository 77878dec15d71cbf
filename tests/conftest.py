import contextlib
import csv
import gc
import os
import signal
import threading
from pathlib import Path

import pytest
from hypothesis import settings

from eafix.jit.clock import Clock
from launching import SharedRanks

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")
# The compiler keeps millions of objects, which every full collection would scan.
gc.set_threshold(100_000, 10, 100)


@pytest.fixture(scope="session", autouse=True)
def _ctrl_c_is_heard():
    """A job started in the background inherits an ignored SIGINT, which eafix would respect."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


class FakeClock:
    """Stands still, unless a test adds to `now` or sets `tick`, which each reading then adds."""

    def __init__(self):
        self.now = self.tick = 0.0

    def read(self):
        # The alarm's thread polls at random. A worker's must tick, or it never meets its deadline.
        if not threading.current_thread().daemon:
            self.now += self.tick
        return self.now


@pytest.fixture
def fake_clock(monkeypatch):
    """The clock of every run in this test. Only on one thread do its readings repeat."""
    fake = FakeClock()

    def start(self):
        self.began = fake.now

    monkeypatch.setattr(Clock, "__init__", start)
    monkeypatch.setattr(Clock, "seconds", property(lambda self: fake.read() - self.began))
    monkeypatch.setattr(Clock, "compile_seconds", 0.0)
    return fake


# The thresholds at which a solver changes its method. Tests lower them to reach every method on
# small problems, and only this table knows where they live.
SWITCHES = {
    "stops_for_held_karp": "tsp.proof.held_karp.MOST_STOPS",
    "stops_in_integers": "tsp.proof.held_karp._MOST_STOPS_IN_INTEGERS",
    "stops_bounded_by_cuts": "tsp.proof.bound.MOST_STOPS_BY_CUTS",
    "steps_of_ascent": "tsp.proof.bound._MOST_STEPS",
    "steps_of_early_proof": "tsp.proof.parts._MOST_STEPS_BEFORE_SEARCH",
    "search_is_compiled": "tsp.proof.parts.search_is_compiled",
    "cities_of_large_tour": "tsp.crossover.attempts.LARGE_TOUR",
    "cities_in_one_population": "tsp.presets._MOST_CITIES_IN_ONE_POPULATION",
    "cities_of_exact_route": "tsp.constrained.exact.MOST_FREE_CITIES",
    "paths_of_exact_route": "tsp.constrained.exact._MOST_PATHS",
    "cities_in_table": "tsp.constrained.timed_costs._LARGEST_TABLE",
    "stops_for_all_pairs": "tsp.constrained.instance._MOST_STOPS_FOR_ALL_PAIRS",
    "cities_to_anneal": "tsp.constrained.building._MOST_CITIES_TO_ANNEAL",
    "products_between_stops": "qap.relaxations._PRODUCTS_BETWEEN_STOPS",
    "entries_between_stops": "qap.relaxations._ENTRIES_BETWEEN_STOPS",
    "steps_of_backtracking": "qap.sparse.growth._MOST_STEPS",
}


@pytest.fixture
def switch(monkeypatch):
    """`switch(name=value, ...)` sets some of the SWITCHES for this test."""

    def set_all(**values):
        for name, value in values.items():
            monkeypatch.setattr(f"eafix.{SWITCHES[name]}", value)

    return set_all


@pytest.fixture(scope="session")
def shared_ranks(tmp_path_factory):
    with contextlib.closing(SharedRanks(tmp_path_factory.mktemp("ranks"))) as ranks:
        yield ranks


@pytest.fixture(scope="session")
def data():
    """The folder of public benchmark instances."""
    if not os.environ.get("EAFIX_DATA"):
        pytest.skip("set EAFIX_DATA to the folder of benchmark instances")
    return Path(os.environ["EAFIX_DATA"])


@pytest.fixture(scope="session")
def references(data):
    """The optimal or best-known cost, by file name and instance number."""
    with (data / "references.csv").open() as table:
        rows = list(csv.DictReader(table))
    return {(Path(row["file"]).name, int(row["instance"])): int(row["cost"]) for row in rows}


@pytest.fixture(scope="session")
def harder(data):
    """The folder of harder instances, which lies beside the first and has its own references."""
    if not (folder := data.with_name("harder")).is_dir():
        pytest.skip("there is no folder 'harder' beside EAFIX_DATA")
    return folder
