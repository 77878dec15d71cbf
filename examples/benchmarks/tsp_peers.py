"""eafix and its peers behind one signature. Each returns a tour and the seconds it took.

Reading the file, and building a matrix for the peers that need one, are not timed.
"""

import functools
import json
import math
import subprocess
import sys
import time

import numpy as np

import eafix
from common import data_file, references

LKH_SETTINGS = {
    "default": {},
    "short ascent": {"INITIAL_PERIOD": 100, "PRECISION": 1},
    "POPMUSIC": {"CANDIDATE_SET_TYPE": "POPMUSIC", "INITIAL_PERIOD": 100},
    "Delaunay": {"CANDIDATE_SET_TYPE": "DELAUNAY"},
    "quadrant": {
        "CANDIDATE_SET_TYPE": "QUADRANT",
        "SUBGRADIENT": "NO",
        "INITIAL_TOUR_ALGORITHM": "GREEDY",
    },
}


def instance(name):
    """A benchmark file, or one of the families that are drawn at random."""
    rng = np.random.default_rng(1)
    if name == "clusters":
        towns = rng.random((25, 1, 2)) * 1e6
        return eafix.TSP.from_coordinates(
            (towns + rng.normal(0, 2000, (25, 200, 2))).reshape(-1, 2)
        )
    if name == "vectors":
        vectors = rng.normal(size=(1500, 32))
        rows = [np.linalg.norm(vectors - vector, axis=1) for vector in vectors]
        return eafix.TSP.from_matrix(np.rint(1e4 * np.array(rows)).astype(int))
    if name in ("asymmetric", "symmetric"):
        costs = rng.integers(1, 10**6, (1000, 1000))
        upper = np.triu(costs, 1)
        return eafix.TSP.from_matrix(costs if name == "asymmetric" else upper + upper.T)
    return eafix.read(data_file(name))


@functools.lru_cache(1)
def _matrix(name):
    problem = eafix.read(data_file(name))
    if problem.matrix is not None:
        return problem.matrix
    assert problem.metric == "EUC_2D"
    x, y = problem.coordinates.T
    rows = [(np.hypot(x - a, y - b) + 0.5).astype(np.int32) for a, b in problem.coordinates]
    return np.array(rows)


def eafix_auto(name, seconds, seed):
    """Stops at the optimum, which saves time and changes no gap. Timed from the bare numbers."""
    read = instance(name)
    began = time.perf_counter()
    problem = read if read.matrix is None else eafix.TSP.from_matrix(read.matrix)
    left = max(seconds - (time.perf_counter() - began), 0)
    optimum = references().get((name, 1))
    result = eafix.solve(problem, time_limit=left, target=optimum, seed=seed, threads=1)
    return result.permutation, time.perf_counter() - began


def _tsplib_text(name):
    """elkai takes a matrix only in full."""
    problem = instance(name)
    if problem.matrix is None:
        return data_file(name).read_text()
    kind = "TSP" if problem.symmetric else "ATSP"
    header = f"TYPE: {kind}\nDIMENSION: {problem.size}\nEDGE_WEIGHT_TYPE: EXPLICIT\n"
    weights = "\n".join(" ".join(map(str, row)) for row in problem.matrix)
    return f"{header}EDGE_WEIGHT_FORMAT: FULL_MATRIX\nEDGE_WEIGHT_SECTION\n{weights}\nEOF\n"


def lkh(name, seconds, seed):
    """The best of the settings that suit the instance, each with the whole limit.

    Each gets a process of its own: after earlier calls, elkai can return a tour of the wrong size.
    """
    problem = instance(name)
    suited = ["POPMUSIC", "Delaunay", "quadrant"] if problem.matrix is None else ["POPMUSIC"]
    suited = suited if problem.symmetric else ["short ascent"]  # the others need symmetry
    best = math.inf, [], seconds
    for setting in suited + ["default"] * (problem.size < 3000):
        command = [sys.executable, __file__, name, str(seconds), str(seed), setting]
        try:
            done = subprocess.run(command, stdout=subprocess.PIPE, timeout=2 * seconds + 20)
        except subprocess.TimeoutExpired:  # its preprocessing can ignore the limit for minutes
            continue
        printed = done.stdout.splitlines()
        tour, took = json.loads(printed[-1]) if printed else ([], seconds)
        if sorted(tour) == list(range(problem.size)):
            best = min(best, (problem.cost(tour), tour, took))
        if best[0] <= references().get((name, 1), -math.inf):
            break
    return best[1:]


def _lkh_here(name, seconds, seed, setting):
    """Stops at the optimum too."""
    import elkai

    settings = {
        "PROBLEM_FILE": ":stdin:",
        "RUNS": 1,
        "MAX_TRIALS": 10**9,
        "SEED": seed,
        "TIME_LIMIT": seconds,
        "TOTAL_TIME_LIMIT": seconds,
    } | LKH_SETTINGS[setting]
    if (name, 1) in references():
        settings["OPTIMUM"] = references()[name, 1]
    parameters = "".join(f"{key} = {value}\n" for key, value in settings.items())
    text = _tsplib_text(name)
    began = time.perf_counter()
    tour = elkai._elkai.solve_problem(parameters, text)
    return [city - 1 for city in tour], time.perf_counter() - began


def fast_tsp(name, seconds, seed):
    """Takes no seed, and costs below 65,536."""
    import fast_tsp

    matrix = _matrix(name)
    scale = min(1, 65535 / matrix.max())
    costs = np.array([(row * scale + 0.5).astype(np.uint16) for row in matrix])
    began = time.perf_counter()
    return fast_tsp.find_tour(costs, seconds, max_threads=1), time.perf_counter() - began


def or_tools(name, seconds, seed):
    """Guided local search, which takes no seed."""
    from ortools.constraint_solver import pywrapcp, routing_enums_pb2

    matrix = _matrix(name)
    manager = pywrapcp.RoutingIndexManager(len(matrix), 1, 0)
    model = pywrapcp.RoutingModel(manager)
    model.SetArcCostEvaluatorOfAllVehicles(model.RegisterTransitMatrix(matrix.tolist()))
    settings = pywrapcp.DefaultRoutingSearchParameters()
    settings.first_solution_strategy = routing_enums_pb2.FirstSolutionStrategy.PATH_CHEAPEST_ARC
    settings.local_search_metaheuristic = (
        routing_enums_pb2.LocalSearchMetaheuristic.GUIDED_LOCAL_SEARCH
    )
    settings.time_limit.FromMilliseconds(round(1000 * seconds))
    began = time.perf_counter()
    solution, tour, index = model.SolveWithParameters(settings), [], model.Start(0)
    while solution is not None and not model.IsEnd(index):
        tour.append(manager.IndexToNode(index))
        index = solution.Value(model.NextVar(index))
    return tour, time.perf_counter() - began


SEEDED = {"eafix": eafix_auto, "LKH": lkh}
UNSEEDED = {"fast-tsp": fast_tsp, "OR-Tools": or_tools}

if __name__ == "__main__":
    name, seconds, seed, *setting = sys.argv[1:]
    print(json.dumps(_lkh_here(name, float(seconds), int(seed), *setting)))
