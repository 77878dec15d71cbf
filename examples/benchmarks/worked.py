"""The worked problems of examples/, as they stand, on public instances: under three minutes.

The folder "own" beside EAFIX_DATA has the instances and their references. A figure is the mean
over the seeds, in % worse than the reference. Each is recomputed from the example's answer.
"""

import os
import sys
import tempfile
from itertools import pairwise
from pathlib import Path

import numpy as np

from common import data_file, print_header, print_row, run_sections

sys.path.insert(0, os.fspath(data_file("harder/").with_name("own")))
sys.path.insert(0, os.fspath(Path(__file__).parents[1]))
import job_shop
import optional_stops
import problems
import ranking
import vehicles

SECONDS = 3
SEEDS = (1, 2, 3, 4, 5)


def with_depot_last(text):
    return np.roll(problems.distances(text), (-1, -1), (0, 1))


def trip_length(distance, stops):
    return sum(distance[a, b] for a, b in pairwise([-1, *stops, -1]))


def collected_prize(text, **options):
    """Negated, like the reference, which counts the depot's prize too."""
    distance, limit = with_depot_last(text), problems.keyword(text, "COST_LIMIT")
    at_depot, *prize = problems.section(text, "NODE_SCORE_SECTION")[:, 0].astype(int)
    route = optional_stops.solve(distance, np.array(prize), limit, **options)
    assert trip_length(distance, route) <= limit
    return -at_depot - sum(prize[stop] for stop in route)


def length_of_trips(text, **options):
    distance, capacity = with_depot_last(text), problems.keyword(text, "CAPACITY")
    demand = problems.section(text, "DEMAND_SECTION")[1:, 0].astype(int)
    _, trips = vehicles.solve(distance, demand, capacity, **options)
    assert sorted(np.concatenate(trips)) == list(range(len(demand)))
    assert max(demand[trip].sum() for trip in trips) <= capacity
    return sum(trip_length(distance, trip) for trip in trips)


def length_by_pyvrp(text, *, time_limit, seed, threads):
    import pyvrp

    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "instance.vrp").write_text(text)
        data = pyvrp.read(Path(folder, "instance.vrp"), round_func="round")
    return pyvrp.solve(data, pyvrp.stop.MaxRuntime(time_limit), seed=seed, display=False).cost()


def makespan(text, **options):
    jobs, machines, *pairs = problems.integers(text)
    machine, minutes = np.reshape(pairs, (jobs, machines, 2)).transpose(2, 0, 1)
    return (job_shop.solve(machine, minutes, **options) + minutes).max()


def wins_in_order(text, **options):
    """Negated, like the reference. Upsets are the other wins."""
    size, *entries = problems.integers(text)
    wins = np.reshape(entries, (size, size))
    order = ranking.solve(wins, **options)
    return -np.triu(wins[np.ix_(order, order)], 1).sum()


SOLVERS = {
    "Optional stops": ("orienteering", collected_prize),
    "Several vehicles": ("cvrp", length_of_trips),
    "The same by PyVRP": ("cvrp", length_by_pyvrp),
    "Job shop": ("job_shop", makespan),
    "Ranking": ("linear_ordering", wins_in_order),
}


def gaps(seconds=SECONDS, seeds=SEEDS):
    title = f"{seconds} s, one thread, {len(seeds)} seeds"
    print_header(title, "problem", "instance", "mean gap", "worst")
    for name, (kind, solver) in SOLVERS.items():
        for file, reference in [row[1:] for row in problems.references() if row[0] == kind]:
            text = (problems.HERE / kind / file).read_text()
            costs = [solver(text, time_limit=seconds, seed=seed, threads=1) for seed in seeds]
            found = 100 * (np.array(costs) - reference) / abs(reference)
            print_row(name, file, found.mean(), found.max())


if __name__ == "__main__":
    run_sections(gaps=gaps)
