"""The problems behind the stored checkpoints. Their data must never change."""

import numpy as np

import eafix


def numbers(*shape, below=50, salt=0):
    """Scattered whole numbers from 1 that depend on no library's generator."""
    counter = np.arange(1, np.prod(shape) + 1) + 1000 * salt
    return (counter**2 * 7919 + counter * 104729).reshape(shape) % 1_000_003 % below + 1


class Release(eafix.Problem):
    """A user's own problem, with the default fingerprint: total completion time."""

    def __init__(self, release):
        self.size, self.release, self.minutes = 25, release, numbers(25)

    def cost(self, permutation):
        now = total = 0
        for job in permutation:
            now = max(now, self.release[job]) + self.minutes[job]
            total += now
        return int(total)


class Tagged(Release):
    """Builds on the default fingerprint."""

    def fingerprint(self):
        return "tagged " + super().fingerprint()


def first_tour():
    points = [(k * k % 101, k * 37 % 89) for k in range(40)]
    return eafix.TSP.from_coordinates(points, metric="EUC_2D")


PROBLEMS = {
    "tour": lambda: eafix.TSP.from_coordinates(numbers(150, 2, below=1000)),
    "tiny-tour": lambda: eafix.TSP.from_latlon(numbers(8, 2)),
    "path": lambda: eafix.TSP.from_matrix(
        numbers(70, 70, below=999), start=3, end=5, required=[(1, 2)], forbidden=[(7, 8)]
    ),
    "mid-sweep": lambda: eafix.TSP.from_coordinates(
        numbers(17_500, 2, below=100_000), metric="EUC_2D"
    ),
    "qap": lambda: eafix.QAP(numbers(20, 20), numbers(22, 22, salt=1), pinned={0: 4}),
    "flowshop": lambda: eafix.FlowShop(numbers(40, 15)),
    "tardiness": lambda: eafix.WeightedTardiness(
        numbers(30), numbers(30, salt=1), numbers(30, below=400), setups=numbers(30, 30, below=9)
    ),
    "function": lambda: eafix.FunctionProblem(
        15, lambda order: int(numbers(15)[order].cumsum() @ numbers(15, salt=2)[order])
    ),
    "own": lambda: Release(numbers(25, below=400, salt=3)),
    "own-fingerprint": lambda: Tagged(numbers(25, below=400, salt=3)),
}
