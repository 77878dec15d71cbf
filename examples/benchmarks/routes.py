"""Routes with time windows and precedence, on one thread.

    python routes.py [short] [windows] [duration] [precedence] [consensus] [large]

`windows` runs PyVRP and OR-Tools too, and `duration` PyVRP, where they are installed. Runs end at
the reference, if there is one.
"""

import contextlib
import itertools
import math
import time

import numpy as np

import eafix
from common import data_file, gap, print_ablation, print_header, print_row, references, run_sections

ROUNDING = 0.01  # of the references for rc_*


def instances(prefix):
    return [name for name, _ in references() if name.startswith(f"harder/{prefix}")]


def read(name):
    return eafix.read(data_file(name), kind="sop" if name.endswith(".sop") else "tsptw")


def solved(name, seconds, seed=1):
    problem = read(name)
    evolver = eafix.Evolver(problem, **problem.preset("auto"))
    target = references()[name, 1] + ROUNDING
    return evolver.run(time_limit=seconds, target=target, seed=seed, threads=1)


def excess(cost, name):
    return 0.0 if abs(cost - references()[name, 1]) <= ROUNDING else gap(cost, name)


def table(title, prefix, seconds, peers=(), seeds=(1,)):
    names = [peer.__name__ for peer in peers]
    print_header(f"{title}, {seconds} s: % above the reference", "Instance", "s", "eafix", *names)
    rows = []
    for name in instances(prefix):
        results = [solved(name, seconds, seed) for seed in seeds]
        own = np.mean([(result.seconds, excess(result.cost, name)) for result in results], axis=0)
        rows.append([*own, *(excess(_cost_by(peer, name, seconds), name) for peer in peers)])
        print_row(name.rpartition("/")[2], *rows[-1])
    print_row("mean", *np.mean(rows, axis=0))


def _cost_by(peer, name, seconds):
    """Infinite if it finds no feasible route, and NaN if it is not installed."""
    problem = read(name)
    schedule = problem.schedule(range(problem.size))
    windows = np.column_stack([schedule.earliest, schedule.latest]).astype(int).tolist()
    with contextlib.suppress(ImportError):
        route = peer(problem.matrix.astype(int), windows, seconds, references()[name, 1])
        return problem.cost(route) if len(route) == problem.size else math.inf
    return math.nan


def pyvrp(matrix, windows, seconds, target, by_duration=False):
    import pyvrp
    from pyvrp.stop import MaxRuntime

    model = pyvrp.Model()
    places = [model.add_location(0, 0) for _ in windows]
    model.add_depot(places[0])
    prices = {"unit_distance_cost": int(not by_duration), "unit_duration_cost": int(by_duration)}
    model.add_vehicle_type(1, tw_early=windows[0][0], tw_late=windows[0][1], **prices)
    for place, (earliest, latest) in zip(places[1:], windows[1:], strict=True):
        model.add_client(place, tw_early=earliest, tw_late=latest)
    data = model.data().replace(distance_matrices=[matrix], duration_matrices=[matrix])
    out_of_time = MaxRuntime(seconds)
    best = pyvrp.solve(data, lambda cost: cost <= target or out_of_time(cost), seed=1).best
    visits = [visit.idx + 1 for route in best.routes() for visit in route if visit.is_client()]
    return [0, *visits]


def ortools(matrix, windows, seconds, target):
    from ortools.constraint_solver import pywrapcp, routing_enums_pb2

    manager = pywrapcp.RoutingIndexManager(len(matrix), 1, 0)
    model = pywrapcp.RoutingModel(manager)
    steps = model.RegisterTransitMatrix(matrix.tolist())
    model.SetArcCostEvaluatorOfAllVehicles(steps)
    model.AddDimension(steps, windows[0][1], windows[0][1], False, "time")
    for city, window in enumerate(windows):
        model.GetDimensionOrDie("time").CumulVar(manager.NodeToIndex(city)).SetRange(*window)
    settings = pywrapcp.DefaultRoutingSearchParameters()
    first, later = (
        routing_enums_pb2.FirstSolutionStrategy,
        routing_enums_pb2.LocalSearchMetaheuristic,
    )
    settings.first_solution_strategy = first.LOCAL_CHEAPEST_INSERTION
    settings.local_search_metaheuristic = later.GUIDED_LOCAL_SEARCH
    settings.time_limit.FromMilliseconds(int(1000 * seconds))
    solution, route, index = model.SolveWithParameters(settings), [], model.Start(0)
    while solution and not model.IsEnd(index):
        route.append(manager.IndexToNode(index))
        index = solution.Value(model.NextVar(index))
    return route


def days():
    """Whole times and windows: the public ones, and days on which a van has time to wait."""
    for name in instances("tsptw/rc_")[::3] + instances("tsptw/n")[::2]:
        problem, scale = read(name), 100 if "rc_" in name else 1
        times = problem.schedule(range(problem.size))
        windows = np.column_stack([times.earliest, times.latest]) * scale
        yield name.rpartition("/")[2], (problem.matrix * scale).astype(int), windows.astype(int)
    for size, share, width in itertools.product((50, 100, 200), (0.3, 1), (0.1, 0.4)):
        rng = np.random.default_rng(size)
        points = rng.random((size, 2)) * 1000
        matrix = np.rint(np.linalg.norm(points[:, None] - points, axis=2)).astype(int)
        tour = np.append(0, 1 + np.argsort(np.arctan2(*(points[1:] - 500).T)))  # so one is feasible
        arrival = eafix.TSP.from_matrix(matrix, speed=1).schedule(tour).arrival
        day = 1.2 * arrival.max() + 1500
        windows = (arrival[:, None] + rng.random((size, 2)) * [-width, width] * day).clip(0, day)
        windows[(rng.random(size) > share) | (np.arange(size) == 0)] = 0, day
        yield (
            f"{size} stops, {share:.0%} with windows of {width:.0%}",
            matrix,
            np.ceil(windows).astype(int),
        )


def duration(seconds=4):
    print_header(f"The least duration, {seconds} s", "Instance", "eafix", "PyVRP", "% above PyVRP")
    for name, matrix, windows in days():
        problem = eafix.TSP.from_matrix(matrix, windows=windows, objective="duration")
        own, peer = eafix.solve(problem, time_limit=seconds, seed=1, threads=1).cost, math.nan
        with contextlib.suppress(ImportError):
            route = pyvrp(matrix, windows.tolist(), seconds, 0, by_duration=True)
            peer = problem.cost(route) if len(route) == problem.size else math.inf
        print_row(name, own, peer, 100 * (own / peer - 1))


def consensus():
    names = [f"harder/sop/{name}.sop" for name in ("prob.100", "kro124p.3")]
    cases = ((name, read(name), references()[name, 1], {"time_limit": 2}) for name in names)
    print_ablation("Policies", {"auto": {}, "no fixing": {"fixing": eafix.NoFixing()}}, cases)


def large():
    """Windows are laid round the arrivals of a tour in strips, so that there is a solution."""
    rng = np.random.default_rng(0)
    points = rng.random((5000, 2)) * 1000
    strip = points[:, 0] // 20
    tour = np.lexsort((np.where(strip % 2, -points[:, 1], points[:, 1]), strip))
    arrival = eafix.TSP.from_coordinates(points, start=tour[0], speed=1).schedule(tour).arrival
    cases = {"2,499 pairs": {"before": rng.permutation(tour[2:]).reshape(-1, 2)}}
    for width in (200, 10_000, 30_000):
        windows = arrival[:, None] + rng.random((5000, 2)) * [-width, width]
        windows[tour[0]] = 0, np.inf
        cases[f"windows of about {width}"] = {"windows": windows}
    cases["all by 53,000"] = {"windows": [(0, 53_000)] * 5000}
    cases["windows of about 200, least duration"] = cases["windows of about 200"] | {
        "objective": "duration"
    }
    print_header("5,000 stops", "Rules", "Limit", "Seconds", "Cost")
    for name, rules in cases.items():
        problem = eafix.TSP.from_coordinates(points, start=tour[0], **rules)
        for limit in (1, 5):
            began, cost, waited = time.perf_counter(), math.inf, 0.0
            with contextlib.suppress(eafix.InfeasibleError):
                result = eafix.solve(problem, time_limit=limit, seed=1, threads=1)
                cost, waited = result.cost, result.compile_seconds
            print_row(name, limit, time.perf_counter() - began - waited, cost)


if __name__ == "__main__":
    run_sections(
        short=lambda: table("Short routes with windows", "tsptw/rc_", 1),
        windows=lambda: table("150 and 200 stops with windows", "tsptw/n", 4, [pyvrp, ortools]),
        duration=duration,
        precedence=lambda: table("Precedence, three seeds", "sop/", 4, seeds=(1, 2, 3)),
        consensus=consensus,
        large=large,
    )
