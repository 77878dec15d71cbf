"""A ranking with `delta=`: order a league so that the fewest wins are upsets (linear ordering).

A win is an upset if the loser is ranked above the winner. Counting them all takes n² steps. A swap
changes only the pairs that it turns round, and `delta` counts just those.
"""

import numba
import numpy as np

import eafix

rng = np.random.default_rng(1)
strength = rng.normal(size=40)
WINS = rng.binomial(2, 1 / (1 + np.exp(strength - strength[:, None])))  # how often a beat b
np.fill_diagonal(WINS, 0)


@numba.njit
def upsets(ranking, wins):
    total = 0
    for below in range(len(ranking)):
        for above in range(below):
            total += wins[ranking[below], ranking[above]]
    return total


@numba.njit
def upsets_delta(ranking, i, j, wins):
    """The change in upsets if places i < j were swapped: one step for neighbours."""
    falls, rises = ranking[i], ranking[j]
    change = wins[falls, rises] - wins[rises, falls]
    for place in range(i + 1, j):
        team = ranking[place]
        change += wins[falls, team] - wins[team, falls] + wins[team, rises] - wins[rises, team]
    return change


def solve(wins, **options):
    """The teams, the best first."""
    problem = eafix.FunctionProblem(len(wins), upsets, delta=upsets_delta, data=wins)
    return eafix.solve(problem, **options).permutation


if __name__ == "__main__":
    ranking, by_wins = solve(WINS, time_limit=1, seed=1), np.argsort(-WINS.sum(axis=1))
    print(f"{upsets(ranking, WINS)} upsets; ranked by wins, {upsets(by_wins, WINS)}")
    print("ranking:", *ranking)
