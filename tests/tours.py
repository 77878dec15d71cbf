"""Instances, oracles and probes for the TSP tests. No oracle uses eafix's own arithmetic."""

import itertools
import math

import numpy as np
from hypothesis import strategies as st

import eafix
from eafix.core.stopping import Alarm
from eafix.jit.threads import Workers
from eafix.tsp.search.candidates import search_data


def random_points(size, seed=0):
    return np.random.default_rng(seed).random((size, 2))


def random_tsp(size, seed=0, **options):
    return eafix.TSP.from_coordinates(random_points(size, seed), **options)


def distances(points):
    points = np.asarray(points, float)
    return np.sqrt(((points[:, None] - points) ** 2).sum(axis=2))


def steps(order, closed=True):
    order = [int(city) for city in order]
    return list(itertools.pairwise(order + order[:1] if closed and len(order) > 1 else order))


def edges(order, closed=True):
    return {frozenset(step) for step in steps(order, closed)}


def length(matrix, order, closed=True):
    return math.fsum(matrix[a][b] for a, b in steps(order, closed))


def brute_force(matrix, closed=True, start=None, end=None, required=(), forbidden=()):
    matrix = np.asarray(matrix)
    directed = not np.array_equal(matrix, matrix.T)
    best = math.inf
    for order in itertools.permutations(range(len(matrix))):
        used = set(steps(order, closed))
        used |= set() if directed else {(b, a) for a, b in used}
        ends_fit = start in (None, order[0]) and end in (None, order[-1])
        if ends_fit and used >= set(required) and not used & set(forbidden):
            best = min(best, length(matrix, order, closed))
    return best


def is_permutation(order, size):
    return sorted(int(city) for city in order) == list(range(size))


def fixed_set(problem, features):
    return eafix.FixedSet(features, np.ones(len(features)), np.ones(len(features), np.int64))


class Fixing(eafix.FixingPolicy):
    """Fixes a share of the best tour's edges, chosen at random."""

    def update(self, run, fixed, votes):
        features = run.trait.features(run.best.permutation[None])[0]
        return fixed_set(run.problem, features[run.rng().random(len(features)) < 0.6])


@st.composite
def awkward_points(draw, least=4, most=60):
    """Uniform, duplicate, collinear, grid or clustered points."""
    size = draw(st.integers(least, most))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    shapes = {
        "uniform": rng.random((size, 2)),
        "duplicates": rng.integers(0, 3, (size, 2)),
        "line": rng.integers(0, 100, (size, 1)) * [3, 4],
        "grid": np.column_stack(np.divmod(rng.permutation(size), 5)),
        "clusters": rng.random((size, 2)) + 100 * rng.integers(0, 2, (size, 2)),
    }
    return shapes[draw(st.sampled_from(sorted(shapes)))].astype(float)


@st.composite
def awkward_problems(draw, least=4):
    """Any of those points, or a matrix, symmetric or not, as a tour or a path with constraints."""
    points = draw(awkward_points(least))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    a, b, c, d = rng.permutation(len(points))[:4].tolist()
    options = draw(
        st.sampled_from(
            [
                {},
                {},
                {"start": a},
                {"closed": False},
                {"closed": False, "start": a},
                {"end": b},
                {"start": a, "end": b},
                {"required": [(a, b), (b, c)]},
                {"closed": False, "start": a, "required": [(c, d)]},
            ]
        )
    )
    if draw(st.booleans()):
        return eafix.TSP.from_coordinates(points, **options)
    skew = rng.random((len(points),) * 2) * draw(st.sampled_from([0, 0.5]))
    return eafix.TSP.from_matrix(distances(points) + skew, **options)


class Watched(eafix.LocalSearch):
    """Notes what a search was given and what it made of it."""

    def __init__(self, search):
        self.search, self.calls = search, []

    def improve(self, run, starts, fixed):
        given = starts.copy()
        minima = eafix.Minima(*self.search.improve(run, starts, fixed))
        self.calls.append((given, set(fixed.features.tolist()), minima))
        return minima


def calls(problem, search, generations=3, population=4, **parts):
    watched = Watched(search)
    evolver = eafix.Evolver(problem, local_search=watched, population=population, **parts)
    evolver.run(generations=generations, seed=1, threads=1)
    return watched.calls


def features(problem, permutation):
    return set(problem.default_trait().features(permutation[None])[0].tolist())


def small_evolver(run):
    return {"local_search": eafix.LinKernighan(), "sampler": eafix.EAXSampler(), "population": 6}


def run_on(problem, population=8):
    evolver = eafix.Evolver(problem, population=population)
    return evolver.new_run(eafix.Limits(), 1, Alarm(None), Workers(1), None)


def search_data_of(problem):
    return search_data(run_on(problem))
