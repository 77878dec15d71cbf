"""A fixing policy of your own on a QAP, compared with fixing nothing.

Run `python examples/qap_policy.py`. With `mpiexec -n 2` before it, two ranks pool their votes.
"""

import numpy as np

import eafix


class BackedByVotes(eafix.FixingPolicy):
    """Fixes two fifths of the best layout, drawn anew each time in favour of what has votes."""

    def update(self, run, fixed, votes):
        size = run.problem.size
        location, facility = run.best.permutation, np.arange(size)
        features = eafix.pack(location, facility)
        shares = votes.share_of(features)
        # Cooperating ranks have the same best, votes and run.rng(), so they all fix the same.
        chosen = np.argsort(-shares * run.rng().random(size), kind="stable")[: size * 2 // 5]
        return eafix.FixedSet(features, shares, np.ones(size, int))[chosen]


def plant(seed):
    """48 departments on a grid of 6 × 8, with traffic between a tenth of the pairs."""
    rng = np.random.default_rng(seed)
    flow = rng.integers(1, 10, (48, 48)) * (rng.random((48, 48)) < 0.1)
    sites = np.indices((6, 8)).reshape(2, 48).T
    return eafix.QAP(flow, np.abs(sites[:, None] - sites).sum(axis=2))


def main(seeds=5):
    topology = eafix.Cooperative() if eafix.topology.launched_ranks() > 1 else eafix.Serial()
    found = eafix.compare(
        {"NoFixing": {"fixing": eafix.NoFixing()}, "BackedByVotes": {"fixing": BackedByVotes()}},
        {f"plant {number}": plant(number) for number in range(3)},
        seeds=seeds,
        preset="paper",  # random starts, and a plain descent by swaps
        population=20,
        generations=25,
        topology=topology,
    )
    if topology.rank == 0:
        print(found)
    return found


if __name__ == "__main__":
    main()
