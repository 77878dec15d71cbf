"""The problems behind the stored checkpoints. Their data must never change."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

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


def windows(**options):
    """Each is open round the time at which the route 0, 1, 2, ... arrives."""
    costs = numbers(40, 40, below=30, salt=4)
    arrival = np.cumsum([0, *(costs.diagonal(1) + 2)])
    opening, closing = np.maximum(arrival - 90, 0), arrival + 90
    closing[0] = 9999
    limits = np.column_stack([opening, closing])
    return eafix.TSP.from_matrix(costs, windows=limits, service=2, **options)


def function():
    minutes, weights = numbers(15), numbers(15, salt=2)
    return eafix.FunctionProblem(15, lambda order: int(minutes[order].cumsum() @ weights[order]))


def with_data():
    def total_wait(order, data):
        return int(data[0][order].cumsum() @ data[1][order])

    return eafix.FunctionProblem(16, total_wait, data=(numbers(16), numbers(16, salt=2)))


def with_delta():
    prices, places = numbers(18, 18, salt=9), np.arange(18)

    def delta(order, i, j):
        a, b = order[i], order[j]
        return int(prices[a, j] + prices[b, i] - prices[a, i] - prices[b, j])

    return eafix.FunctionProblem(18, lambda order: int(prices[order, places].sum()), delta=delta)


def steps():
    minutes, due = numbers(24), numbers(24, below=400, salt=1)

    def step(state, job):
        state[0] += minutes[job]
        return max(state[0] - due[job], 0)

    return eafix.StepProblem(24, step, [0], before=[(4, 2)])


def sparse_qap():
    """A ring with chords, to be laid out on a grid."""
    flow, facility = np.zeros((90, 90), int), np.arange(90)
    flow[facility, (facility + 1) % 90] = numbers(90, below=9)
    flow[facility, (7 * facility + 3) % 90] = numbers(90, below=9, salt=1)
    grid = np.column_stack(np.divmod(facility, 10))
    return eafix.QAP(flow + flow.T, np.abs(grid[:, None] - grid).sum(axis=2))


FROM_689F620 = {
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
    "function": function,
    "own": lambda: Release(numbers(25, below=400, salt=3)),
    "own-fingerprint": lambda: Tagged(numbers(25, below=400, salt=3)),
}

FROM_5CF08CF = {
    "windows": windows,
    "precedence": lambda: eafix.TSP.from_matrix(
        numbers(40, 40, below=999, salt=5), before=[(k, k + 7) for k in range(1, 30, 2)]
    ),
    "steps": steps,
    "flow-time": lambda: eafix.FlowShop(numbers(30, 6, salt=6), objective="flowtime"),
    "sparse-qap": sparse_qap,
    # Written under a time limit, with which the parts keep a plan in `run.state`.
    "timed-tour": lambda: eafix.TSP.from_coordinates(numbers(600, 2, below=9999, salt=7)),
    "timed-flowshop": lambda: eafix.FlowShop(numbers(40, 15, salt=8)),
}


def clock_times():
    """Windows to the second, which 10e9130 rounded when it made minutes of them."""
    rows = [
        f"s{i},{i * 7 % 23},{i * 5 % 31},08:{i:02}:{i * 11 % 60:02},17:20:10" for i in range(30)
    ]
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "stops.csv")).write_text(
            "\n".join(["name,x,y,earliest,latest", *rows])
        )
        return eafix.read(path, speed=25)


def nullable_integers():
    """10e9130 made floats of them."""
    costs = np.where(np.eye(30), None, numbers(30, 30, below=99, salt=11))
    return eafix.TSP.from_matrix(pd.DataFrame(costs, dtype="Int64"), before=[(1, 2)])


FROM_10E9130 = {
    "clock-times": clock_times,
    "nullable-integers": nullable_integers,
    "data": with_data,
    "delta": with_delta,
    "soft-windows": lambda: windows(lateness=3),
    "bred-tour": lambda: eafix.TSP.from_coordinates(numbers(400, 2, below=9999, salt=10)),
}

PROBLEMS = FROM_689F620 | FROM_5CF08CF | FROM_10E9130
