"""Two objectives: the curve between late minutes and changeover minutes on one machine.

Run `python examples/trade_off.py [PICTURE]`. The picture needs matplotlib.
"""

import sys

import numpy as np

import eafix

_rng = np.random.default_rng(2)
MINUTES, DUE, FAMILY = _rng.integers((10, 60, 0), (40, 600, 5), (20, 3)).T
CHANGEOVER = _rng.integers(3, 9, (5, 5)) * (1 - np.eye(5, dtype=int))


def objectives(order):
    """The minutes that jobs are late, and the minutes spent on changeovers."""
    changes = np.append(0, CHANGEOVER[FAMILY[order[:-1]], FAMILY[order[1:]]])
    ends = (MINUTES[order] + changes).cumsum()
    return int(np.maximum(ends - DUE[order], 0).sum()), int(changes.sum())


def least_late(most_changeover, starts, seconds):
    """Minimise one objective under a cap on the other. A weighted sum would miss the dents."""

    def cost(order):
        late, changeover = objectives(order)
        return late + 1000 * max(changeover - most_changeover, 0)

    problem = eafix.FunctionProblem(len(MINUTES), cost)
    return eafix.solve(problem, initial=starts, time_limit=seconds, seed=1)


def undominated(points):
    """From the least lateness on, those that need less changeover than all before them."""
    curve = []
    for late, changeover in sorted(points):
        if not curve or changeover < curve[-1][1]:
            curve.append((late, changeover))
    return curve


def draw(points, curve, path):
    from matplotlib.figure import Figure

    ax = Figure(figsize=(6, 3.6), layout="constrained").subplots()
    ax.plot(*np.transpose(list(points)), ".", color="0.7", label="alternatives that were met")
    ax.step(*np.transpose(curve), "o-", where="post", label="none is better in both")
    ax.set(xlabel="minutes late", ylabel="minutes of changeover")
    ax.legend()
    ax.figure.savefig(path, dpi=110)


def main(picture="trade-off.png", caps=range(80, 10, -6), seconds=1):
    orders, starts = {}, [np.argsort(DUE), np.argsort(FAMILY)]
    for cap in caps:
        starts = least_late(cap, starts, seconds).alternatives.permutations
        orders |= {objectives(order): order for order in starts}
    curve = undominated(orders)
    for point in curve:
        print("{:5} minutes late, {:3} of changeover:".format(*point), orders[point])
    draw(orders, curve, picture)
    return {point: orders[point] for point in curve}


if __name__ == "__main__":
    main(*sys.argv[1:2])
