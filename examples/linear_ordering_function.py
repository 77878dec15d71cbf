"""A problem that eafix does not ship, given as a plain function.

Linear ordering: rank the teams of a league so that as few wins as possible are upsets,
in which a team beat one that is ranked above it.
"""

import numpy as np

import eafix

TEAMS = 30

rng = np.random.default_rng(1)
strength = rng.normal(size=TEAMS)
chance = 1 / (1 + np.exp(strength - strength[:, None]))
wins = rng.binomial(4, chance)  # wins[a, b]: how often a beat b at home
np.fill_diagonal(wins, 0)
below_diagonal = np.tri(TEAMS, k=-1, dtype=int)


def upsets(ranking):
    return (wins[ranking][:, ranking] * below_diagonal).sum()


problem = eafix.FunctionProblem(TEAMS, upsets)

if __name__ == "__main__":
    result = eafix.solve(problem, time_limit=1, seed=1)
    print("upsets, ranked by wins: ", upsets(np.argsort(-wins.sum(axis=1))))
    print("upsets, ranked by eafix:", result.cost)
    print("ranking:", *result.permutation)
