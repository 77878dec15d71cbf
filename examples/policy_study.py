"""One subclassed policy on a QAP and on a schedule: what do Φ and Γ earn, over several seeds?

Run `python examples/policy_study.py [PICTURE]`. The picture needs matplotlib.
"""

import itertools
import sys

import numpy as np

import eafix

PHIS, GAMMAS = (0.15, 0.25, 0.4, 0.6), (0.05, 0.4)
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


def study(problem, seeds):
    """An elite votes, and starts are uniform round what is fixed: only the policy learns."""
    variants = {"restarts": {"fixing": eafix.NoFixing()}}
    for gamma, phi in itertools.product(GAMMAS, PHIS):
        variants[f"Φ from {phi}, Γ {gamma}"] = {"fixing": Ramp(phi, gamma)}
    return eafix.compare(
        variants,
        problem,
        seeds=seeds,
        preset="paper",
        trait=problem.default_trait(),
        survival=eafix.EliteSurvival(8, spacing=0),
        population=10,
        generations=GENERATIONS,
        threads=1,
    )


def main(picture="policy-study.png", seeds=10):
    from matplotlib.figure import Figure

    figure, studies = Figure(figsize=(10, 4.2), layout="constrained"), {}
    for ax, (name, problem) in zip(figure.subplots(1, 2), problems().items(), strict=True):
        studies[name] = study(problem, seeds)
        print(name, studies[name], sep="\n")
        eafix.plot.comparison(studies[name], ax).set_title(name)
    figure.savefig(picture, dpi=100)
    return studies


if __name__ == "__main__":
    main(*sys.argv[1:2])
