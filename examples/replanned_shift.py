"""A shift is planned, and then planned again when a rush order comes in at minute 120.

The jobs that have begun by then are pinned to their places, and only the rest may move.
"""

import numpy as np

import eafix

rng = np.random.default_rng(1)
MINUTES, WEIGHT, DUE = rng.integers((10, 1, 60), (45, 4, 420), (18, 3)).T
RUSH = {"minutes": 40, "weight": 10, "due": 200}
NOW = 120


def replanned(minutes, weight, due, plan, rush, now, **options):
    """The jobs that have begun, and the result for all jobs. The rush order is the last job."""
    start = eafix.WeightedTardiness(minutes, weight, due).schedule(plan).start[:, 0]
    begun = [int(job) for job in plan if start[job] < now]
    jobs = eafix.WeightedTardiness(
        [*minutes, rush["minutes"]],
        [*weight, rush["weight"]],
        [*due, rush["due"]],
        release=[0] * len(minutes) + [now],
        pinned={job: place for place, job in enumerate(begun)},
    )
    return begun, eafix.solve(jobs, initial=[*plan, len(minutes)], **options)


if __name__ == "__main__":
    first = eafix.solve(eafix.WeightedTardiness(MINUTES, WEIGHT, DUE), time_limit=0.5, seed=1)
    begun, second = replanned(MINUTES, WEIGHT, DUE, first.permutation, RUSH, NOW, time_limit=0.5)
    print(f"planned, at a weighted tardiness of {first.cost}:", *first.permutation)
    print("begun:", *begun)
    print(f"replanned, at {second.cost}:", *second.permutation)
