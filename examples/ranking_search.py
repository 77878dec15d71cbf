"""The ranking of ranking.py again, with a compiled search of its own that runs on all threads.

It prices all n places for a team in O(n). Voting, fixing, limits and checkpoints come from eafix.
"""

import numba
import numpy as np

import eafix


class LinearOrdering(eafix.Problem):
    def __init__(self, wins):
        self.size = len(wins)
        self.wins = wins
        self.margins = wins - wins.T

    def cost(self, permutation):
        return int(np.tril(self.wins[permutation][:, permutation], -1).sum())

    def default_trait(self):
        return eafix.RelativeOrder()

    def descent(self):
        return BestInsertion()


class BestInsertion(eafix.LocalSearch):
    def improve(self, run, starts, fixed):
        def improve_rows(rows):
            for ranking in starts[rows]:
                descend(run.problem.margins, ranking, run.stop_flag)

        run.split(improve_rows, len(starts))  # over the threads
        return starts, run.problem.costs(starts)


@numba.njit(nogil=True)
def descend(margins, ranking, stop_flag):
    """Move each team to its best place, until none gains or time is up."""
    moved = True
    while moved and not stop_flag[0]:
        moved = False
        for place in range(len(ranking)):
            team, best_gain, best_place = ranking[place], 0, place
            for step, end in ((-1, -1), (1, len(ranking))):
                gain = 0
                for other in range(place + step, end, step):
                    gain += step * margins[ranking[other], team]
                    if gain > best_gain:
                        best_gain, best_place = gain, other
            step = 1 if best_place > place else -1
            for other in range(place, best_place, step):
                ranking[other] = ranking[other + step]
            ranking[best_place] = team
            moved |= best_gain > 0


def league(teams):
    """wins[a, b]: how often a beat b at home."""
    rng = np.random.default_rng(1)
    strength = rng.normal(size=teams)
    wins = rng.binomial(4, 1 / (1 + np.exp(strength - strength[:, None])))
    np.fill_diagonal(wins, 0)
    return wins


if __name__ == "__main__":
    problem = LinearOrdering(league(150))
    result = eafix.Evolver(problem, population=30).run(time_limit=1, seed=1)
    print("upsets, ranked by wins: ", problem.cost(np.argsort(-problem.wins.sum(axis=1))))
    print("upsets, ranked by eafix:", result.cost)
    print("ranking:", *result.permutation)
