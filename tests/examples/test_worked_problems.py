"""Each worked problem, on cases that eafix solves exactly, against a brute force that is stated
in the problem's own terms. So the best permutation must stand for the best solution."""

import math
from itertools import pairwise, permutations, product

import numpy as np
import pytest

import eafix

seeds = pytest.mark.parametrize("seed", range(3))


def random_distances(rng, count):
    places = rng.integers(0, 100, (count, 2))
    return np.ceil(np.linalg.norm(places[:, None] - places, axis=2)).astype(int)


def trip_length(distance, stops):
    return sum(distance[a][b] for a, b in pairwise([-1, *stops, -1]))


@seeds
def test_optional_stops_collect_the_most_prize_within_the_limit(example, seed):
    rng = np.random.default_rng(seed)
    distance, prize, limit = random_distances(rng, 7), rng.integers(1, 10, 6), 170
    trips = [list(trip) for count in range(7) for trip in permutations(range(6), count)]
    most = max(prize[trip].sum() for trip in trips if trip_length(distance, trip) <= limit)
    route = example("optional_stops").solve(distance, prize, limit)
    assert trip_length(distance, route) <= limit
    assert 0 < prize[route].sum() == most < prize.sum()


def km_if_on_time(day, places, windows):
    """With one window for each stop."""
    legs = [math.dist(a, b) for a, b in pairwise([day.DEPOT, *places, day.DEPOT])]
    now = day.LEAVES
    for km, (opens, closes) in zip(legs, [*windows, (0, day.BACK_BY)], strict=True):
        now = max(now + km / day.KM_AN_HOUR, opens)
        if now > closes:
            return math.inf
        now += day.SERVICE_HOURS
    return sum(legs)


@pytest.mark.parametrize("first", [0, 2, 5])
def test_several_windows_give_the_shortest_trip_over_all_choices_of_window(example, first):
    day = example("several_windows")
    stops = dict(list(day.STOPS.items())[first : first + 5])
    least = min(
        km_if_on_time(day, [place for place, _ in order], chosen)
        for order in permutations(stops.values())
        for chosen in product(*(windows for _, windows in order))
    )
    km, visits = day.solve(stops)
    assert km == pytest.approx(least)
    assert visits.keys() == stops.keys()
    for name, hour in visits.items():
        assert any(opens - 1e-9 <= hour <= closes for opens, closes in stops[name][1])


def test_a_stop_whose_windows_cannot_be_met_is_named(example):
    stops = {"near": ((1, 0), [(8, 18)]), "far": ((50, 0), [(8, 9), (9.5, 10)])}
    with pytest.raises(eafix.InfeasibleError, match="far"):
        example("several_windows").solve(stops)


def partitions(items):
    if not items:
        yield []
        return
    for rest in partitions(items[1:]):
        yield [[items[0]], *rest]
        for index, group in enumerate(rest):
            yield [*rest[:index], [items[0], *group], *rest[index + 1 :]]


@seeds
def test_vehicles_get_the_shortest_trips_of_any_grouping(example, seed):
    rng = np.random.default_rng(seed)
    distance, demand, capacity = random_distances(rng, 7), rng.integers(3, 10, 6), 16
    least = min(
        sum(min(trip_length(distance, trip) for trip in permutations(group)) for group in groups)
        for groups in partitions(list(range(6)))
        if all(demand[group].sum() <= capacity for group in groups)
    )
    length, trips = example("vehicles").solve(distance, demand, capacity)
    assert length == least == sum(trip_length(distance, trip) for trip in trips)
    assert sorted(np.concatenate(trips)) == list(range(6))
    assert max(demand[trip].sum() for trip in trips) <= capacity


@seeds
def test_pen_strokes_get_the_best_order_and_directions(example, seed):
    pen = example("pen_strokes")
    strokes = np.random.default_rng(seed).integers(0, 6, (5, 2, 2))  # some ends coincide

    def travel(drawn):
        return sum(math.dist(a[1], b[0]) for a, b in pairwise([(None, pen.HOME), *drawn]))

    least = min(
        travel(turned)
        for order in permutations(strokes.tolist())
        for turned in product(*((stroke, stroke[::-1]) for stroke in order))
    )
    drawn = pen.solve(strokes)
    assert pen.pen_up_travel(drawn) == pytest.approx(least)
    assert sorted(map(sorted, drawn.tolist())) == sorted(map(sorted, strokes.tolist()))


@seeds
def test_parallel_machines_get_the_best_of_all_assignments_and_orders(example, seed):
    rng = np.random.default_rng(seed)
    hours, due, weight = rng.integers(2, 9, (5, 3)), rng.integers(2, 7, 5), rng.integers(1, 4, 5)
    hours[:2, 0] = 0

    def tardiness(machine, queue):
        queue = list(queue)
        late = np.maximum(hours[queue, machine].cumsum() - due[queue], 0)
        return late @ weight[queue] if hours[queue, machine].all() else math.inf

    def least_on(machine, chosen):
        jobs = np.flatnonzero(np.equal(chosen, machine))
        return min(tardiness(machine, queue) for queue in permutations(jobs))

    least = min(
        sum(least_on(m, chosen) for m in range(3)) for chosen in product(range(3), repeat=5)
    )
    cost, queues = example("parallel_machines").solve(hours, due, weight)
    assert 0 < cost == least == sum(tardiness(*pair) for pair in enumerate(queues))
    assert sorted(job for queue in queues for job in queue) == list(range(5))


def longest_path(minutes, chains):
    """Through operations that must follow each other in these chains; infinity on a cycle."""
    ends = dict(np.ndenumerate(minutes))
    for _ in range(minutes.size):
        earlier = dict(ends)
        for first, second in (pair for chain in chains for pair in pairwise(chain)):
            ends[second] = max(ends[second], ends[first] + minutes[second])
        if ends == earlier:
            return max(ends.values())
    return math.inf


@pytest.mark.parametrize(
    "machine", [[[0, 1], [1, 0], [0, 1]], [[0, 1, 2], [2, 1, 0]], [[1, 1]] * 2]
)
def test_the_job_shop_gets_the_best_of_all_orders_on_the_machines(example, machine):
    machine = np.array(machine)
    minutes = np.random.default_rng(1).integers(1, 20, machine.shape)
    jobs = [[(job, turn) for turn in range(len(row))] for job, row in enumerate(machine)]
    queues = [list(map(tuple, np.argwhere(machine == each))) for each in np.unique(machine)]
    least = min(longest_path(minutes, [*jobs, *q]) for q in product(*map(permutations, queues)))
    starts = example("job_shop").solve(machine, minutes)
    ends = starts + minutes
    assert (starts.min(), ends.max()) == (0, least)
    for chain in [*jobs, *(sorted(queue, key=starts.__getitem__) for queue in queues)]:
        assert all(ends[first] <= starts[second] for first, second in pairwise(chain))


def test_the_ranking_has_the_fewest_upsets_and_its_delta_is_the_change(example):
    league = example("ranking")
    wins = league.WINS[:6, :6]

    def upsets(ranking):
        return np.tril(wins[np.ix_(ranking, ranking)], -1).sum()

    ranking = league.solve(wins)
    assert upsets(ranking) == min(map(upsets, permutations(range(6))))
    for i, j in zip(*np.triu_indices(6, 1), strict=True):
        swapped = ranking.copy()
        swapped[[i, j]] = ranking[[j, i]]
        assert league.upsets_delta(ranking, i, j, wins) == upsets(swapped) - upsets(ranking)


def test_the_rankings_own_search_is_sound_and_ends_where_no_insertion_gains(example):
    league = example("ranking_search")
    problem = league.LinearOrdering(league.league(8))
    eafix.testing.check_problem(problem)
    eafix.testing.check_search(problem, problem.descent())
    result = eafix.solve(problem, generations=1, seed=1)
    for place, other in product(range(8), repeat=2):
        moved = result.permutation.tolist()
        moved.insert(other, moved.pop(place))
        assert problem.cost(moved) >= result.cost
