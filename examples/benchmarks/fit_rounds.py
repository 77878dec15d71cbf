"""Fit the model by which `GrowingEAX` predicts how long a population takes to converge.

Only generated tours are used. It prints the constants of `eafix/tsp/crossover/planning.py`.
"""

import time

import numpy as np
from scipy.optimize import curve_fit

import eafix
from common import print_header, print_row, run_sections
from eafix.tsp.crossover.attempts import differing_edges
from eafix.tsp.crossover.breeding import Breeding

SIZES, POPULATIONS = (1000, 2500, 6000, 13_000), (6, 16, 40, 100)


def layouts(size):
    """Uniform cities, towns of many sizes, and holes in a grid."""
    rng = np.random.default_rng(size)
    towns = rng.integers(size // 50, size=size)
    spread = rng.lognormal(-4, 0.7, (size // 50, 1))[towns]
    yield rng.random((size, 2))
    yield rng.random((size // 50, 2))[towns] + spread * rng.normal(size=(size, 2))
    side = int((4 * size) ** 0.5)
    yield np.column_stack(np.divmod(rng.choice(side**2, size, replace=False), side))


class TimedBreeding(eafix.Sampler):
    """Draws a population as `GrowingEAX` does, and breeds it until it converges."""

    def sample(self, run, fixed, votes, minima):
        growing = eafix.GrowingEAX()
        if run.generation == 0:
            growing.first.sample(run, fixed, votes, minima)  # builds the lists
            self.began = time.perf_counter()
            return growing.first.sample(run, fixed, votes, minima)
        drawn = time.perf_counter()
        self.differing = differing_edges(votes)
        breeding, self.rounds = Breeding(run, votes, minima.permutations, growing.children), 1
        while not breeding.advance(1).converged:
            self.rounds += 1
        self.mating = (time.perf_counter() - drawn) / self.rounds / (drawn - self.began)
        return breeding.permutations()


def attempt(points, members):
    sampler, search = TimedBreeding(), eafix.LinKernighan(depth=2)
    problem = eafix.TSP.from_coordinates(points)
    evolver = eafix.Evolver(problem, sampler=sampler, local_search=search, population=members)
    evolver.run(generations=2, seed=1, threads=1)
    return len(points), members, sampler.differing, sampler.rounds, sampler.mating


def fitted(model, observed, guess):
    """The constants with the least squared error in the logarithm, and that error's root."""
    constants = curve_fit(lambda _, *c: np.log(model(*c)), None, np.log(observed), guess)[0]
    return *(f"{c:.3g}" for c in constants), f"{np.log(model(*constants) / observed).std():.2f}"


def fit():
    attempt(next(layouts(1000)), 6)  # loads the kernels
    runs = [attempt(p, members) for n in SIZES for p in layouts(n) for members in POPULATIONS]
    cities, members, differing, rounds, mating = np.transpose(runs)

    def rounds_model(least, each, half):
        return least + each * differing * members / (members + half)

    print_header("Rounds", "least", "per differing edge", "members for half", "error")
    print_row(*fitted(rounds_model, rounds, (10, 0.2, 8)))
    print_header("A mating, in draws of a member", "cities searched", "share searched", "error")
    print_row(*fitted(lambda some, share: some / cities + share, mating, (40, 0.01)))


if __name__ == "__main__":
    run_sections(fit=fit)
