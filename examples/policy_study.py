"""One subclassed policy on a QAP and on a schedule: what do Φ and Γ earn, over several seeds?

Run `python examples/policy_study.py [PICTURE]`. The picture needs matplotlib.
"""

import sys

import numpy as np

import eafix

PHIS, GAMMAS = (0.15, 0.25, 0.4, 0.6), (0.05, 0.15, 0.4)
GENERATIONS = 40


class Ramp(eafix.FixingPolicy):
    """Starts from `first_phi`, and asks for a little more agreement in each generation."""

    def __init__(self, first_phi, gamma):
        self.first_phi, self.gamma = first_phi, gamma

    def phi(self, generation):
        return min(1.0, self.first_phi + 0.005 * generation)


def problems():
    rng = np.random.default_rng(1)
    sites = rng.random((60, 2)) * 100
    distance = np.abs(sites[:, None] - sites).sum(axis=2).round()
    flow = (rng.random((60, 60)) ** 12 * 100).round()  # a few heavy flows, as in a real plant
    processing, weights, due = rng.integers((10, 1, 200), (60, 10, 2000), (60, 3)).T
    setups = rng.integers(0, 40, (60, 60))
    return {
        "QAP, 60 facilities": eafix.QAP(flow, distance),
        "Tardiness, 60 jobs with set-ups": eafix.WeightedTardiness(
            processing, weights, due, setups=setups
        ),
    }


def mean_cost(problem, policy, seeds):
    """An elite votes, and starts are uniform round what is fixed: only the policy learns."""
    elite = eafix.EliteSurvival(8, spacing=0)
    evolver = eafix.Evolver(problem, fixing=policy, survival=elite, population=10)
    return np.mean([evolver.run(generations=GENERATIONS, seed=s, threads=1).cost for s in seeds])


def study(problem, seeds):
    """Percent below plain restarts, with a row for each Γ and a column for each Φ."""
    restarts = mean_cost(problem, eafix.NoFixing(), seeds)
    costs = [[mean_cost(problem, Ramp(phi, gamma), seeds) for phi in PHIS] for gamma in GAMMAS]
    return 100 * (1 - np.array(costs) / restarts)


def draw(gains, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.2), layout="constrained")
    figure.suptitle("Mean cost, % below that of plain restarts")
    reach = max(np.abs(table).max() for table in gains.values())
    for ax, (name, table) in zip(figure.subplots(1, len(gains)), gains.items(), strict=True):
        ax.imshow(table, cmap="RdBu", vmin=-1.8 * reach, vmax=1.8 * reach, aspect="auto")
        ax.set_xticks(range(len(PHIS)), PHIS)
        ax.set_yticks(range(len(GAMMAS)), GAMMAS)
        ax.set(title=name, xlabel="first Φ", ylabel="Γ")
        for (row, column), gain in np.ndenumerate(table):
            ax.text(column, row, f"{gain:.2f}", ha="center", va="center")
    figure.savefig(path, dpi=110)


def main(picture="policy-study.png", seeds=range(5)):
    gains = {name: study(problem, seeds) for name, problem in problems().items()}
    for name, table in gains.items():
        print(f"{name}: % below restarts, for Γ in {GAMMAS} (rows) and first Φ in {PHIS}")
        print(table.round(2))
    draw(gains, picture)
    return gains


if __name__ == "__main__":
    main(*sys.argv[1:2])
