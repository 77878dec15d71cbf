"""Writes docs/images/votes.png: what the calls' votes have learnt about three unknown costs."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import eafix
from eafix.parts.surrogate.learning import learn

TARGET = Path(__file__).resolve().parents[2] / "docs" / "images" / "votes.png"
SIZE, CALLS = 14, 120
HIDDEN = np.random.default_rng(1).random((SIZE, SIZE))
COSTS = {
    "A ranking": lambda order: np.tril(HIDDEN[np.ix_(order, order)]).sum(),
    "An assignment": lambda order: HIDDEN[order, np.arange(SIZE)].sum(),
    "A tour": lambda order: HIDDEN[order, np.roll(order, -1)].sum(),
}
TITLES = ("a before b", "a at place l", "b right after a")


class Watched(eafix.SurrogateSampler):
    def sample(self, run, fixed, votes, minima):
        if run.evaluator.count == CALLS - 1:
            self.known = learn(run, run.evaluator.trials, noisy=False)
        return super().sample(run, fixed, votes, minima)


def votes_for(cost):
    """The three tables, with the elements in the best order. A positive vote lowers the cost."""
    sampler = Watched()
    eafix.solve(eafix.FunctionProblem(SIZE, cost), evaluations=CALLS, seed=1, sampler=sampler)
    model = sampler.known.model
    best = model.orders[sampler.known.ranking[0]]
    pairs, places, links = model.tables(model.distances(best[None])[0])
    places = places - places.mean(axis=1, keepdims=True)
    return -np.array([pairs[np.ix_(best, best)], places[best], links[np.ix_(best, best)]])


if __name__ == "__main__":
    figure = Figure(figsize=(7.2, 6.6), layout="constrained")
    grid = figure.subplots(3, 3)
    for row, (name, cost) in zip(grid, COSTS.items(), strict=True):
        tables = votes_for(cost)
        for ax, table in zip(row, tables / abs(tables).max(), strict=True):
            image = ax.imshow(table, cmap="RdBu", vmin=-1, vmax=1)
            ax.set(xticks=[], yticks=[])
        row[0].set_ylabel(name, fontsize=12)
    for ax, title in zip(grid[0], TITLES, strict=True):
        ax.set_title(title)
    bar = figure.colorbar(image, ax=grid, shrink=0.5, ticks=[-1, 0, 1])
    bar.set_ticklabels(["against", "none", "for"])
    figure.savefig(TARGET, dpi=90)
