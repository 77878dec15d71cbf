"""A fixing policy and a sampler of your own on a schedule, compared with fixing nothing.

Run `python examples/schedule_parts.py`. With `mpiexec -n 2` before it, two ranks pool their votes.
"""

import numpy as np

import eafix


class FreeTheDoubtful(eafix.FixingPolicy):
    """Fixes the best order, but for a quarter of the jobs: mostly those that voters disagree on."""

    def update(self, run, fixed, votes):
        size = run.problem.size
        pairs = run.trait.features(run.best.permutation[None])[0]
        (before, after), shares = eafix.unpack(pairs), votes.share_of(pairs)
        doubt = np.bincount(before, 1 - shares, size) + np.bincount(after, 1 - shares, size)
        # Cooperating ranks have the same best, votes and run.rng(), so they all free the same.
        free = np.argsort(-doubt * run.rng().random(size), kind="stable")[: size // 4]
        stays = ~np.isin(before, free) & ~np.isin(after, free)
        return eafix.FixedSet(pairs, shares, np.ones(len(pairs), int))[stays]


class KeepTheOpening(eafix.Sampler):
    """Each start has the fixed pairs and, where they allow it, opens as the best schedule does."""

    def sample(self, run, fixed, votes, minima):
        size, seeds = run.problem.size, run.seeds()
        if run.best is None:
            return run.trait.complete(fixed.features, size, seeds)
        best, starts = run.best.permutation, []
        for member in range(run.population):
            length = run.rng(member).integers(1, size)
            # A chain through the opening, whose last job then comes before all the others.
            before = best[np.minimum(np.arange(size - 1), length - 1)]
            pairs = np.concatenate([fixed.features, eafix.pack(before, best[1:])])
            pairs = pairs[run.trait.compatible(pairs, size)]
            starts.append(run.trait.complete(pairs, size, seeds[member : member + 1])[0])
        return np.array(starts)


def machine(seed):
    """50 jobs with due dates, weights and set-up times."""
    rng = np.random.default_rng(seed)
    return eafix.WeightedTardiness(
        processing=rng.integers(10, 60, 50),
        weights=rng.integers(1, 10, 50),
        due=rng.integers(200, 1500, 50),
        setups=rng.integers(0, 25, (50, 50)),
    )


def main(seeds=8):
    topology = eafix.Cooperative() if eafix.topology.launched_ranks() > 1 else eafix.Serial()
    found = eafix.compare(
        {
            "NoFixing": {"fixing": eafix.NoFixing()},
            "FreeTheDoubtful": {"fixing": FreeTheDoubtful()},
            "and KeepTheOpening": {"fixing": FreeTheDoubtful(), "sampler": KeepTheOpening()},
        },
        {f"machine {number}": machine(number) for number in range(3)},
        seeds=seeds,
        preset="paper",  # random starts, and a plain descent
        trait=eafix.RelativeOrder(),
        population=10,
        generations=15,
        topology=topology,
    )
    if topology.rank == 0:
        print(found)
    return found


if __name__ == "__main__":
    main()
